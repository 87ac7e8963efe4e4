"""The physical state of a day, as records that compiled code and Python both read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Record = Any

EPSILON_S = 1e-6
EPSILON_KWH = 1e-6
MOMENT_S = 0.05
"""Times this close are the same when plugs are shared out."""
TOLERANCE_KWH = 0.05
"""Levels this close are the same to the dispatcher."""
MORNING_TOLERANCE_KWH = 0.5
"""A bus that is this close to its morning level is charged."""
NOBODY = -1

EXTRA_SHARE = 0.02
"""A bus that follows the plan and has to plug in unbooked takes this share of its battery on top, so as not to do so
again at once."""
LARGE_CATCH_UP_KWH = 10
LONG_STAY_S = 3600
"""It spreads out a catch-up this large, with this much time, so as not to raise the site's peak."""

# What has become of a passenger.
WAITING, CARRIED, GAVE_UP = range(3)
# The kinds of stay: a dwell in the middle of a trip, a layover, and the night.
STOP, LAYOVER, OVERNIGHT = range(3)
# The ranks of a claim on a plug. Lower is stronger.
BOOKED, NORMAL, OPTIONAL = range(3)
# Added to the rank: without the plug, a bus would not safely reach its next one, not get through its day, or neither.
UNSAFE, SHORT, UNPRESSED = range(0, 9, 3)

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


def _record(floats: str, integers: str = "", flags: str = "", integer: type = np.int64) -> np.dtype[Any]:
    """Numba compiles a function anew for each type of integer, so only the most numerous records use 32 bits."""
    kinds = ((floats, np.float64), (integers, integer), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


SERVICE = _record(" ".join(SERVICE_SUMS))

# `hold_s` is the earliest departure, `queue` the line of passengers that the visit serves, `cell` its route and hour.
VISIT = _record("km scheduled_s hold_s headway_s nominal_s", "queue call stop cell", "timepoint", np.int32)
# A visit's passengers arrive in the `window_s` before the bus is `due_s`.
BOARDING = _record(
    "due_s window_s riders nominal_mean", "visit trip first_choice first_rider nominal_riders", "", np.int32
)
VISIT_LOG = _record("arrival_s departure_s", "boardings alightings load", "", np.int32)

# `origin` and `destination` are visits of the trip that the passenger came for; `boarded` is the visit taken.
PASSENGER = np.dtype(
    [("arrival_s", "f8"), ("origin", "i4"), ("destination", "i4"), ("boarded", "i4"), ("state", "i1"), ("passed", "?")],
    align=True,
)
QUEUE = _record("last_bus_s", "head end", "", np.int32)

# A leg is a move, then a stay where it ends. The move is a deadhead (`trip` is -1), a trip, or the part of a trip
# between two stops with a booked charge. The bus leaves at `leave_s`, and delays no trip up to `due_s`. It aims to
# leave with `aim_kwh`, which is the planned level unless the dispatcher has set another. Without any charging delay
# so far, it would have been ready at `unhindered_s`.
_PLANNED = "km drive_s traction_kwh leave_s due_s wait_s unplugged_s gain_kwh aim_kwh home_kwh home_s"
_PLANNED_ENDS = "planned_end_s planned_left_s planned_end_kwh planned_left_kwh planned_charge_kwh"
_OUTLOOK = "need_kwh safe_kwh through_kwh want_kwh run_kwh watch_kwh"
_MOVED = "start_s start_kwh start_used_kwh end_s end_kwh end_used_kwh charging_delay_s"
_STAYED = "ready_s unhindered_s left_s left_kwh lowest_kwh lowest_s charged_kwh held_kwh withdrawn_kwh"
_HINDERED = "queue_wait_s blocked_s outage_s grid_kwh cut_kwh"
LEG = _record(
    " ".join([_PLANNED, _PLANNED_ENDS, _OUTLOOK, _MOVED, _STAYED, _HINDERED]),
    "block previous following kind trip first_visit last_visit trip_last_visit traffic_trip site place "
    "first_mark end_mark first_booking end_booking body",
    "opens_trip closes_trip at_depot has_plugs relied_on seeks_plug asks_policy "
    "is_awaited resumes_stay wanted_plug done",
)

# A row of `buses` is a block, and `body` is the vehicle that runs it, which changes if a spare or another bus takes
# over. `level_kwh` is as of `since_s`, and changes at `rate_kw`. `asked_kw`, `first_kw` and `drawn_kw` are grid-side.
_ON_THE_ROAD = _record(
    "level_kwh since_s used_kwh auxiliary_kw traction_factor passenger_kwh_per_km",
    "event visit last_visit trip_last_visit load capacity vehicle",
)
"""All that a bus needs from one stop to the next. It comes first, so that it takes little room in the cache."""
_DAY = "rate_kw standing_kw floor_kwh ceiling_kwh withdraw_kwh charging_delay_s charged_kwh swap_kwh"
_STAY = "leave_s kwh_per_s asked_s least_kwh lent_from_s"
_REQUEST = "start_s limit_s until_s goal_kwh claimed_s last_chance_s retry_s pressed_s queue_first queue_second"
_SESSION = "connected_s plugged_s from_s from_kwh charged_before_kwh plug_kw efficiency denied_kwh cut_kwh"
_POWER = "asked_kw first_kw extra_kw drawn_kw aim_kwh review_s"
_AT_A_STAY = _record(
    " ".join([_DAY, _STAY, _REQUEST, _SESSION, _POWER]),
    "leg first_leg last_leg curve_steps mark body swap_body "
    "repeats steps rank charger wanted_plug plug session_plug lent_plug next_in_queue "
    "first_step step last_step previous_member next_member",
    "electric hurried urgent is_rebooked is_dismissed has_trip_at_stake is_queueing is_leisurely saw_outage",
)
BUS = np.dtype([(name, part[name]) for part in (_ON_THE_ROAD, _AT_A_STAY) for name in part.names or ()], align=True)
STEP = _record("end_s target_kwh kw leeway_kwh")
BOOKING = _record("start_s start_kwh end_kwh", "charger plug first_step end_step")

# `free_s` is when the last changeover ends. `blocks` counts outages, and uses by the day before or after.
# `speed_rank` is 0 for the site's fastest type of charger.
PLUG = _record("taken_s vacated_s free_s repaired_s", "site charger speed_rank holder blocks", "is_booked")
CHARGER = _record("power_kw efficiency connect_s changeover_s")

# While a site `is_attended`, its agent shares out its plugs.
SITE = _record(
    "since_s headroom_kw asked_kw drawn_kw extra_kw stored_kwh battery_kwh battery_kw battery_efficiency discharge_kw "
    "turnover_s last_leave_s dark_until_s",
    "first_member first_change change end_change first_plug end_plug fastest first_in_queue broken",
    "is_open is_cut throttled has_power_all_day has_mixed_plugs is_attended",
)
CHANGE = _record("time_s headroom_kw", "", "is_open is_cut")

# A mark is a point of the plan at which to note the level: -inf on arrival, inf on leaving, else at that time.
MARK = _record("time_s level_kwh")
# Events at the same time are played by `turn`.
EVENT = _record("time_s", "turn who", "", np.int32)

# `caution` is the share of consumption to keep in hand. A bus that leaves short is reported from `report_from_s` on.
RULES = _record(
    "board_s alight_s doors_s patience_s min_charge_kwh late_s max_hold_s caution report_from_s",
    "",
    "is_nominal by_urgency logs_sessions reports_low_buses",
)
# `call` is why an agent is woken, and `resumes` the bus that goes on as soon as the agent has answered.
CLOCK = _record("now_s", "call resumes")
