"""The connection graph as record arrays, which compiled code can read. Costs are per day."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.base import DAY_S, Floats, Ints

Record = Any
Records = NDArray[Any]

TICK_S = 30
"""Plugs away from depots are booked in ticks of this length, on a clock that repeats every day."""
TICKS = DAY_S // TICK_S
DEPOT_STEP_S = 900
"""A depot's timeline has a node this often."""
CURVE_STEPS = 6
NONE = -1

as_index: Any = np.int64
"""Compiled code widens the records' short integers with this, so that each function is compiled only once."""


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


TRIP = _record(
    start_s="f8",
    end_s="f8",
    origin="i4",
    destination="i4",
    reserve_kwh="f8",
    layover_kwh="f8",
    delay_s="f8",
    # The link of a block that is to be kept. It can only be cut by way of the depot.
    kept_next="i4",
    kept_previous="i4",
    # The kept link to the next trip cannot be cut at all.
    is_tied="?",
    # The feed demands that link, however long the gap.
    is_linked="?",
    # A link that the operator runs or the feed demands needs no more time than it has.
    given_next="i4",
    given_deadhead_s="f8",
    # The link in the previous plan, which costs `Rules.change_cost` to change.
    usual_next="i4",
)

LAYER = _record(
    subfleet="i4",
    depot="i4",  # Its site.
    floor_kwh="f8",
    ceiling_kwh="f8",
    upper_kwh=("f8", CURVE_STEPS),
    curve_kw=("f8", CURVE_STEPS),
    kwh_per_km="f8",
    auxiliary_kw="f8",
    deadhead_cost_per_km="f8",
    overnight_s="f8",
    # The two ways to count the reserve against losing layovers: see `problem._layers`.
    counted_share="f8",
    holds_full_reserve="?",
)

RUN = _record(kwh="f8", fuel_cost="f8")
"""One trip in one layer. Its energy is infinite if those buses may not run it."""

SITE = _record(
    place="i4",
    is_depot="?",
    connect_s="f8",
    changeover_s="f8",
    slot_ticks="i4",
    efficiency="f8",
    is_free="?",  # Nothing is saved by a shorter charge.
)

DEADHEAD = _record(km="f8", seconds="f8")

RULES = _record(
    min_layover_s="f8",
    max_layover_s="f8",
    min_charge_s="f8",
    layover_share="f8",
    joins_blocks="?",  # Whether a bus that has ended one block may go on with another.
    base_price="f8",
    change_cost="f8",
    session_cost="f8",
)

SESSION = _record(site="i4", kw="f4", premium="f4", start_s="f8", end_s="f8")
"""`kw` is what the plug leaves for the battery, and `premium` what a kWh costs there above the base price."""

ARC = _record(
    tail="i4",
    head="i4",
    cost="f8",
    # The bus uses `approach_kwh`, charges in `first`, uses `before_kwh`, charges in `session` and uses `after_kwh`.
    approach_kwh="f4",
    before_kwh="f4",
    after_kwh="f4",
    reserve_kwh="f4",
    first=SESSION,
    session=SESSION,
)

SOURCE, TRIP_NODE, DEPOT_NODE, SINK = range(4)

NODE = _record(kind="i4", layer="i4", trip="i4", time_s="f8", night="i4")
"""`night` pairs the source of the buses that pull out in one step of time with their sink, 24 hours later."""


class Problem(NamedTuple):
    trips: Records
    layers: Records
    runs: Records
    """By layer and trip."""
    sites: Records
    """Depots first."""
    site_at: Ints
    """By place, or `NONE`."""
    deadheads: Records
    """From place to place."""
    price_sums: Floats
    """The tariff, summed over the ticks before each one."""
    rules: Record


class Supply(NamedTuple):
    """What is left for one more bus. Arrays are by site and tick."""

    has_plug: NDArray[np.bool_]
    kw: Floats
    kw_sums: Floats
    detour_sites: Ints
    """The sites away from depots that are worth a detour."""
    is_open: NDArray[np.bool_]
    """By site, whether it can have a plug at all."""


class Nodes(NamedTuple):
    """In an order in which every arc leads forward. The layers of one trip follow each other."""

    records: Records
    of_trip: Ints
    """By layer and trip."""
    of_depot: Ints
    """By subfleet and step of its depot's timeline."""
    sources: Ints
    """By subfleet and step. The sinks have the same shape."""
    sinks: Ints
    first_step: int
    """Of the timelines, counted from midnight."""
