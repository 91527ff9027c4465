"""Asking for memory before a kernel needs it, where the processor can't guess the order."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic


def _typed(context: Any, array: Any, place: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> None:
        cell = builder.gep(target.make_array(array)(target, builder, values[0]).data, [values[1]])
        address, whole = builder.bitcast(cell, ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, whole(0), whole(2), whole(1)])  # To read, into the second cache, as data.

    return types.void(array, types.intp), generate


prefetch: Any = (lambda array, place: None) if config.DISABLE_JIT else intrinsic(_typed)
"""prefetch(array, place), counting through a contiguous array. A place outside it does no harm."""
