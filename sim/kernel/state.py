"""All the arrays of a day, and how compiled code reaches them.

Handing each function thirty arrays would make Numba count references to all of them at every call, which takes longer
than the simulation. So compiled code gets one pointer to a directory of the arrays, and `state.buses` looks there.
The arrays belong to the `State`, which must outlive the call.
"""

from dataclasses import Field, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic, models, overload_attribute, register_model
from numpy.typing import DTypeLike

from scenarios.base import Ints
from sim.kernel import records
from sim.kernel.records import Records

# An entry of the directory is an array's address, then the lengths of up to three dimensions.
_ENTRY_WORDS = 4


def _layout(dtype: DTypeLike, dimensions: int = 1) -> dict[str, Any]:
    return {"dtype": np.dtype(dtype), "dimensions": dimensions}


@dataclass(frozen=True, eq=False)
class State:
    rules: Records = field(metadata=_layout(records.RULES))
    clock: Records = field(metadata=_layout(records.CLOCK))
    events: Records = field(metadata=_layout(records.EVENT))
    """A binary heap with one event for each bus, then one for each site."""
    places: Records = field(metadata=_layout(np.int64))
    """Where each of them is in the heap."""
    buses: Records = field(metadata=_layout(records.BUS))
    legs: Records = field(metadata=_layout(records.LEG))
    marks: Records = field(metadata=_layout(records.MARK))
    bookings: Records = field(metadata=_layout(records.BOOKING))
    booked_steps: Records = field(metadata=_layout(records.STEP))
    steps: Records = field(metadata=_layout(records.STEP))
    """Those of each bus's current request."""
    sites: Records = field(metadata=_layout(records.SITE))
    plugs: Records = field(metadata=_layout(records.PLUG))
    chargers: Records = field(metadata=_layout(records.CHARGER))
    changes: Records = field(metadata=_layout(records.CHANGE))
    visits: Records = field(metadata=_layout(records.VISIT))
    queues: Records = field(metadata=_layout(records.QUEUE))
    passengers: Records = field(metadata=_layout(records.PASSENGER))
    service: Records = field(metadata=_layout(records.SERVICE))
    visit_log: Records = field(metadata=_layout(records.VISIT_LOG))
    """Empty unless detail is wanted."""
    run_s: Records = field(metadata=_layout(float))
    dwell_offset_s: Records = field(metadata=_layout(float))
    alighting: Records = field(metadata=_layout(np.int32))
    link_kwh: Records = field(metadata=_layout(float, 2))
    """By vehicle type and visit."""
    auxiliary_kw: Records = field(metadata=_layout(float, 2))
    """By vehicle type and hour of the day."""
    body_factors: Records = field(metadata=_layout(float))
    """By vehicle: the factor on its traction for the whole day."""
    trip_factors: Records = field(metadata=_layout(float, 2))
    """By trip: today's factors on traction, and on the time of deadheads."""
    curves: Records = field(metadata=_layout(float, 3))
    """By vehicle type: the upper levels, and the power up to each."""
    room_kw: Records = field(metadata=_layout(float, 2))
    """By site and minute: how far the plan stays under its own billed peak in the next quarter of an hour."""
    meters: Records = field(metadata=_layout(float, 3))
    """By site: kWh drawn by chargers, and given by the battery, in each minute of the 24 hours."""

    @cached_property
    def directory(self) -> Ints:
        entries = np.zeros((len(fields(self)), _ENTRY_WORDS), np.int64)
        for entry, declared in zip(entries, fields(self), strict=True):
            array = getattr(self, declared.name)
            layout = _layout(array.dtype, array.ndim)
            if layout != declared.metadata or not array.flags.c_contiguous:
                raise TypeError(f"The kernel cannot read {declared.name} as {layout}.")
            entry[: 1 + array.ndim] = array.ctypes.data, *array.shape
        return entries


class _StateType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="State")


_STATE = _StateType()
register_model(_StateType)(models.OpaqueModel)


def _conversion(result: Any) -> Any:
    """Takes an address, or a pointer, as a pointer of this type."""

    def convert(typing_context: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            cast = builder.inttoptr if isinstance(source, types.Integer) else builder.bitcast
            return cast(arguments[0], context.get_value_type(result))

        return result(source), generate

    return intrinsic(convert)


_pointer = _conversion(types.voidptr)
if TYPE_CHECKING:

    def state_at(address: int) -> State: ...

else:
    state_at = _conversion(_STATE)


def _add_attribute(number: int, declared: Field[Any]) -> None:
    dtype = declared.metadata["dtype"]
    dimensions = declared.metadata["dimensions"]
    at = _ENTRY_WORDS * number

    def get(state: Any) -> Any:
        words = carray(_pointer(state), at + _ENTRY_WORDS, np.int64)
        shape = words[at + 1], words[at + 2], words[at + 3]
        return carray(_pointer(words[at]), shape[:dimensions], dtype)

    overload_attribute(_StateType, declared.name, strict=False)(lambda state: get)


for _number, _declared in enumerate(fields(State)):
    _add_attribute(_number, _declared)
