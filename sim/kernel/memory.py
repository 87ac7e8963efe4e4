"""A city's stops and passengers do not fit the processor's cache, and waiting for them is most of a bus's event."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from scenarios.compiling import inner
from sim.kernel.records import Records


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = ir.IntType(32)
        pointer = builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(prefetch, [pointer, word(0), word(3), word(1)])  # To read, to keep, and data.

    return types.void(address), generate


@inner
def fetch(array: Records, row: int) -> None:
    """Asks for this row to be ready by the time it is read. It is only a hint, so the row need not exist."""
    _prefetch(array.ctypes.data + row * array.itemsize)
