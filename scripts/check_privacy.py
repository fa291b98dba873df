"""Refuse a package's use of another's private names, and probing of estimators outside clusterers.

Ruff's own rule would also refuse a module the private names of its neighbours.
"""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

_ESTIMATORS = ("model", "estimator")
_OF_NAMED_TUPLES = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}


def _is_private(name: str | None) -> bool:
    return bool(
        name and name[0] == "_" and not name.endswith("__") and name not in _OF_NAMED_TUPLES
    )


def _defined(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] * (ast.unparse(node.value) == "self")


def _used(node: ast.AST) -> Iterator[str | None]:
    if isinstance(node, ast.Attribute):
        yield node.attr
    elif isinstance(node, ast.keyword):
        yield node.arg
    elif isinstance(node, ast.ImportFrom):
        yield from (alias.name for alias in node.names)


def _probes_an_estimator(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call) or ast.unparse(node.func) not in ("hasattr", "getattr"):
        return False
    return ast.unparse(node.args[0]).endswith(_ESTIMATORS)


def faults(root: Path) -> Iterator[str]:
    """A private name may be used only in a package that defines it."""
    packages = {path: path.relative_to(root).parts[1] for path in root.glob("netclust/**/*.py")}
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(packages)}
    defined: dict[str, set[str]] = defaultdict(set)
    for path, tree in trees.items():
        defined[packages[path]].update(_defined(tree))
    ours = set().union(*defined.values())
    for path, tree in trees.items():
        for node in ast.walk(tree):
            where = f"{path.relative_to(root).as_posix()}:{getattr(node, 'lineno', 0)}"
            for name in filter(_is_private, _used(node)):
                if name in ours and name not in defined[packages[path]]:
                    yield f"{where}: {name} is private to another package"
            if packages[path] != "clusterers" and _probes_an_estimator(node):
                yield f"{where}: ask clusterers.adapter.Method about an estimator"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).parents[1])) or 0)
