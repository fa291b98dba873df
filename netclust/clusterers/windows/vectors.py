"""Adding rows of numbers in the processor's vector instructions, for the kernels of `rings`.

Numba would unroll a loop as short as one row, and do it a number at a time.

A *replicate* is a data set drawn at random. This relies on Numba's interface for intrinsics, in
which `context.make_array` exposes an array's data pointer and `builder` writes LLVM instructions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from netclust_storage.compiling import Floats

#: The numbers in a row, and so the replicates that go side by side. They fill two cache lines.
LANES = 16
# In bytes: NumPy promises only that an array starts on a whole float64.
_ALIGNMENT = 8


def _add_difference(_: Any, target: Any, source: Any, start: Any, stop: Any) -> Any:
    """Give Numba the signature and the code of ``target += source[stop] - source[start]``.

    `target` is one row of `LANES` float64, and `source` a contiguous array of such rows. Numba
    calls this while compiling, with its typing context, which is unused, and the arguments' types.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instructions, which treat each row as one vector.

        `arguments` are the LLVM values of the target, the source, the start and the stop.
        """
        row_pointer = ir.VectorType(ir.DoubleType(), LANES).as_pointer()

        def rows_of(position: int) -> Any:
            """Return a pointer to the first row of the array that is this argument."""
            array_type = context.make_array(signature.args[position])
            array = array_type(context, builder, arguments[position])
            return builder.bitcast(array.data, row_pointer)

        target_row = rows_of(0)
        source_rows = rows_of(1)
        # `gep` moves a pointer on by so many rows.
        at_start = builder.load(builder.gep(source_rows, [arguments[2]]), align=_ALIGNMENT)
        at_stop = builder.load(builder.gep(source_rows, [arguments[3]]), align=_ALIGNMENT)
        held = builder.load(target_row, align=_ALIGNMENT)
        builder.store(builder.fadd(held, builder.fsub(at_stop, at_start)), target_row, _ALIGNMENT)
        return context.get_dummy_value()  # Numba's way to return None

    return types.none(target, source, types.int64, types.int64), generate


#: In a kernel, ``add_difference(target, source, start, stop)``.
add_difference: Callable[[Floats, Floats, int, int], None] = intrinsic(_add_difference)
