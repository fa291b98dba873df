"""Write netclust/precompilation/plans.json: the kernels that each method calls on a network.

    python scripts/list_kernels.py [METHOD ...]

Run it after changing the name or the arguments of a kernel. It needs a system that can fork.
"""

import json
import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

import netclust as nc
from netclust.clusterers import registry
from netclust.precompilation import plans, warm_up


def members() -> Iterator[tuple[str, Any]]:
    for module in sorted(name for name in sys.modules if name.startswith("netclust")):
        for name, value in list(vars(sys.modules[module]).items()):
            yield f"{module}:{name}", value


def spelled(kind: Any) -> str:
    """As `plans.parsed` reads it. LookupError if it cannot be written."""
    if isinstance(kind, numba.types.BaseTuple):
        of = getattr(kind, "instance_class", None)
        return " ".join(
            [f"{of.__module__}:{of.__name__}(" if of else "(", *map(spelled, kind), ")"]
        )
    if isinstance(kind, numba.types.Array) and kind.layout == "C":
        return spelled(kind.dtype) + "[]" * int(kind.ndim) + "!" * (not kind.mutable)
    if isinstance(kind, numba.types.Record):
        dtypes = [(name, value) for name, value in members() if isinstance(value, np.dtype)]
        return {value: name for name, value in reversed(dtypes)}[kind.dtype]
    if isinstance(kind, numba.types.Number | numba.types.Boolean | numba.types.NoneType):
        return str(kind)
    raise LookupError(kind)


def called() -> dict[str, int]:
    """Each kernel that Python has called, with the size of its code."""
    found = {}
    for name, kernel in members():
        if numba.extending.is_jitted(kernel) and name.startswith(f"{kernel.__module__}:"):
            stem = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
            for types in kernel.signatures:
                files = Path(kernel.stats.cache_path).glob(f"{stem}-*.nbc")
                newest = max(files, key=lambda file: file.stat().st_mtime)
                with suppress(LookupError):
                    found[" ".join([name, *map(spelled, types)])] = newest.stat().st_size
    return found


def plan(method: str) -> list[str]:
    """What building the store calls is left out: a command gets there before any helper."""
    with warm_up.stage() as store, suppress(nc.NetclustError):  # it may take no network
        before = called()
        found = warm_up.fitted(store, method)
        found.summary()
        found.points()
    sizes = {entry: size for entry, size in called().items() if entry not in before}
    return sorted(sizes, key=lambda entry: (-sizes[entry].bit_length(), entry))


def main() -> None:
    methods = sys.argv[1:] or nc.registered_clusterers()
    for method in methods:  # once, and not in each process
        registry.load(method)
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        found = dict(zip(methods, pool.map(plan, methods, 1), strict=True))
    if sys.argv[1:]:
        found = dict(sorted((json.loads(plans.FILE.read_text(encoding="utf-8")) | found).items()))
    plans.FILE.write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
