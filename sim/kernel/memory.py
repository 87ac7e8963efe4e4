"""A city's stops and passengers do not fit the processor's cache, and waiting for them is most of a bus's event."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64, types
from numba.extending import intrinsic

from scenarios.compiling import inner
from sim.kernel.records import Record, Records
from sim.kernel.state import State

LINE = np.int64(64)
"""The bytes that the processor fetches at once."""
START = np.int64(0)
# A smaller fleet fits the cache.
_LEAST_EVENTS = 128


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
def fetch(array: Records, row: int, byte: np.int64) -> None:
    """Asks for this part of a row to be ready by the time it is read. It is only a hint, so the row need not exist."""
    _prefetch(array.ctypes.data + row * array.itemsize + byte)


@inner
def fetch_ahead(state: State) -> None:
    """The next events are at the top of the heap. Each step down it asks for what the step above will look up."""
    events = state.events
    if len(events) < _LEAST_EVENTS:
        return
    for place in range(3, 7):
        fetch(state.buses, int64(events[place].who), START)
        fetch(state.buses, int64(events[place].who), LINE)
    for place in range(1, 3):
        if events[place].who < len(state.buses):
            _fetch_visit(state, state.buses[events[place].who])


@inner
def _fetch_visit(state: State, bus: Record) -> None:
    fetch(state.visits, bus.visit - 1, LINE - 1)
    fetch(state.visits, bus.visit, LINE - 1)
    fetch(state.run_s, bus.visit + 1, START)
    fetch(state.dwell_offset_s, bus.visit, START)
    fetch(state.alighting, bus.visit, START)
    fetch(state.link_kwh, bus.vehicle * len(state.visits) + bus.visit, START)


@inner
def fetch_passengers(state: State, visit: int) -> None:
    """Those who wait at this visit. They lie anywhere in memory, so the request goes out a whole link ahead."""
    first = int64(state.queues[state.visits[visit].queue].head)
    fetch(state.passengers, first, START)
    fetch(state.passengers, first, LINE)
    fetch(state.visits, visit + 2, START)
