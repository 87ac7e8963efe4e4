"""The physical state of a day, as arrays of records that compiled code and Python both read."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])

EPSILON_S = 1e-6
EPSILON_KWH = 1e-6
TOLERANCE_KWH = 0.05
"""Levels this close are the same to the dispatcher."""
MORNING_TOLERANCE_KWH = 0.5
"""A bus that is this close to its morning level is charged."""

# What a bus's next event is.
LEAVING, REACHING_STOP, ENDING_DEADHEAD, CHARGING = range(4)
# What has become of a passenger.
WAITING, CARRIED, GAVE_UP = range(3)

SERVICE_SUMS = (
    "trips",
    "boardings",
    "wait_s",
    "left_behind",
    "unserved",
    "timepoints",
    "on_time",
    "delay_s",
    "headways",
    "headway_s",
    "headway_error_s2",
    "km",
    "passenger_km",
    "crowded_km",
    "peak_load",
)


def inlined(function: _Function) -> _Function:
    """Compile a part of the kernel. None allocates, so reference counting, which would dominate, is off."""
    options = dict(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
    return cast(_Function, njit(**options)(function))


def _record(floats: str, integers: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = ((floats, np.float64), (integers, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


SERVICE = _record(" ".join(SERVICE_SUMS))

# `hold_s` is the earliest departure, `queue` the line of passengers that the visit serves, `cell` its route and hour.
VISIT = _record("km scheduled_s hold_s headway_s nominal_s", "queue call stop cell", "timepoint")
# A visit's passengers arrive in the `window_s` before the bus is `due_s`.
BOARDING = _record("due_s window_s riders nominal_mean", "visit trip first_choice first_rider nominal_riders")
VISIT_LOG = _record("arrival_s departure_s", "boardings alightings load")

# `origin` and `destination` are visits of the trip that the passenger came for; `boarded` is the visit taken.
PASSENGER = np.dtype(
    [("arrival_s", "f8"), ("origin", "i4"), ("destination", "i4"), ("boarded", "i4"), ("state", "i1"), ("passed", "?")],
    align=True,
)
QUEUE = _record("last_bus_s", "head end")

# A leg is a move, then a stay where it ends. The move is a deadhead (`trip` is -1), a trip, or the part of a trip
# between two stops with a booked charge. The bus leaves at `leave_s`, and delays no trip up to `due_s`.
_PLANNED = "km drive_s traction_kwh leave_s due_s wait_s unplugged_s gain_kwh home_kwh home_s"
_PLANNED_LEVELS = "planned_end_kwh planned_left_kwh planned_charge_kwh"
_OUTLOOK = "need_kwh safe_kwh through_kwh want_kwh run_kwh watch_kwh"
_MOVED = "start_s start_kwh start_used_kwh end_s end_kwh end_used_kwh charging_delay_s"
_STAYED = "ready_s left_s left_kwh lowest_kwh lowest_s charged_kwh held_kwh"
_HINDERED = "queue_wait_s blocked_s outage_s grid_kwh cut_kwh"
LEG = _record(
    " ".join([_PLANNED, _PLANNED_LEVELS, _OUTLOOK, _MOVED, _STAYED, _HINDERED]),
    "trip first_visit last_visit trip_last_visit traffic_trip site place first_mark end_mark following body",
    "opens_trip closes_trip at_depot has_plugs relied_on attended wanted_plug done",
)

# `level_kwh` is as of `since_s` and changes at `rate_kw`. `body` is the vehicle, which changes if a spare takes over.
# From `from_s` on, the fields describe the charging session; `asked_kw`, `first_kw` and `drawn_kw` are grid-side.
BUS = _record(
    "level_kwh since_s rate_kw standing_kw auxiliary_kw passenger_kwh_per_km floor_kwh ceiling_kwh "
    "charging_delay_s used_kwh charged_kwh swap_kwh "
    "from_s until_s goal_kwh plug_kw efficiency asked_kw first_kw extra_kw drawn_kw aim_kwh review_s "
    "denied_kwh cut_kwh",
    "event leg first_leg last_leg visit load capacity vehicle curve_steps mark body swap_body "
    "step last_step previous_member next_member",
    "electric hurried yields urgent",
)
STEP = _record("end_s target_kwh kw leeway_kwh")

SITE = _record(
    "since_s headroom_kw asked_kw drawn_kw extra_kw stored_kwh battery_kwh battery_kw battery_efficiency discharge_kw",
    "first_member change end_change",
    "is_open is_cut throttled",
)
CHANGE = _record("time_s headroom_kw", "", "is_open is_cut")

# A mark is a point of the plan at which to note the level: -inf on arrival, inf on leaving, else at that time.
MARK = _record("time_s level_kwh")
EVENT = np.dtype([("time_s", "f8"), ("who", "i8")])
RULES = _record("board_s alight_s doors_s patience_s min_charge_kwh now_s", "", "is_nominal")


class State(NamedTuple):
    rules: Records
    events: Records
    """A binary heap with one event for each bus, then one for each site."""
    places: Records
    """Where each of them is in the heap."""
    buses: Records
    legs: Records
    marks: Records
    steps: Records
    sites: Records
    changes: Records
    visits: Records
    queues: Records
    passengers: Records
    service: Records
    visit_log: Records
    """Empty unless detail is wanted."""
    run_s: Records
    dwell_offset_s: Records
    alighting: Records
    link_kwh: Records
    """By vehicle type and visit."""
    trip_factors: Records
    """By trip: today's factors on traction, and on the time of deadheads."""
    curves: Records
    """By vehicle type: the upper levels, and the power up to each."""
    room_kw: Records
    """By site and minute: how far the plan stays under its own billed peak in the next quarter of an hour."""
    meters: Records
    """By site: kWh drawn by chargers, and given by the battery, in each minute of the 24 hours."""
