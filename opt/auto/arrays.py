"""The layout of the arrays that the compiled search works on. Costs are per day.

A *chain* is a run of linked trips. Routing cuts it into *pieces*, each run by a bus that leaves its depot full.
A *resource* is a pool (the buses of one type at one depot) or the plugs of a site. A piece holds a bus from
pull-out until it is recharged, and a charge holds a plug; both are counted in ticks on a 24-hour circle.

Columns are packed into records because Numba passes a record as one pointer, and an array as seven numbers or more.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt.auto.compiling import source_stamp
from scenarios.base import DAY_S, Bools, Ints

TICK_S = 30
TICKS = DAY_S // TICK_S
CURVE_STEPS = 6
NEIGHBOURS = 12
NEAR_SITES = 8
BANDS = 20
"""Routing keeps one label for each band of battery levels."""
DETOUR_SITES = 2

NO_SITE = -1
AT_DEPOT = -2

Records = NDArray[Any]
Record = Any


def _record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


TRIP = _record(
    ("start_s", "f8"),
    ("end_s", "f8"),
    ("origin", "i8"),
    ("destination", "i8"),
    ("reserve_kwh", "f8"),
    ("layover_kwh", "f8"),
    ("delay_s", "f8"),
    ("operator_next", "i8"),
    ("operator_deadhead_s", "f8"),
    ("keeps_next", "?"),  # Its link may be cut, but not changed.
    ("usual_next", "i8"),  # In the previous plan.
    ("pool", "i8"),  # The only pool that may run it, or -1.
    ("least_out_cost", "f8"),  # From the nearest depot.
    ("least_in_cost", "f8"),
    ("neighbours", "i8", (2, NEIGHBOURS)),  # Likely next trips, then likely previous ones; -1 for none.
)
# A trip with one vehicle type. `kwh` is infinite where the type is not allowed.
RUN = _record(("kwh", "f8"), ("cost", "f8"))
DEADHEAD = _record(("km", "f8"), ("seconds", "f8"))
PLACE = _record(("site", "i8"), ("sites_near", "i8", (NEAR_SITES,)))

POOL = _record(
    ("vehicle", "i8"),
    ("place", "i8"),
    ("floor_kwh", "f8"),
    ("ceiling_kwh", "f8"),
    ("kwh_per_km", "f8"),
    ("waiting_kw", "f8"),
    ("cost_per_km", "f8"),  # Of a deadhead, its energy included.
    ("upper_kwh", "f8", (CURVE_STEPS,)),
    ("curve_kw", "f8", (CURVE_STEPS,)),
    ("depot_kw", "f8"),
    ("depot_overhead_s", "f8"),
    ("overnight_s", "f8"),
    ("powered_s", "f8", (TICKS + 1,)),  # Seconds at `depot_kw` that the depot gives from midnight to each tick.
    ("premium", "f8", (TICKS,)),  # What a kWh costs above the base price, for a bus that comes back then.
)

SITE = _record(
    ("place", "i8"),
    ("connect_s", "f8"),
    ("changeover_s", "f8"),
    ("slot_ticks", "i8"),
    ("is_steady", "?"),
    ("kw", "f8", (TICKS,)),  # What a plug gives; 0 when the site is closed.
    ("premium", "f4", (TICKS,)),
)

# Each unit used beyond `room` pays `price * pressure` for the tick.
LEDGER = _record(
    ("capacity", "i8"),
    ("price", "f8"),
    (source_stamp(), "i8"),
    ("used", "i2", (TICKS,)),
    ("room", "i2", (TICKS,)),
    ("pressure", "f4", (TICKS,)),
)
MOST_UNITS = 30_000
# From midnight to each tick: the rent for one more bus, and what a second one at the same time would pay beyond that.
RENTS = _record(("first", "f8", (TICKS + 1,)), ("second", "f8", (TICKS + 1,)))

CHARGE = _record(("site", "i8"), ("first_tick", "i8"), ("last_tick", "i8"), ("start_s", "f8"), ("end_s", "f8"))

CHOICE = _record(
    ("next", "i8"),
    ("previous", "i8"),
    ("pool", "i8"),
    ("ends_piece", "?"),
    ("out_tick", "i8"),  # These three are set on the trip that ends a piece.
    ("ready_tick", "i8"),
    ("cost", "f8"),  # Infinite until the trip has been routed.
    ("before", CHARGE),  # Only for a trip that a bus cannot reach from its depot with enough left.
    ("after", CHARGE),
)

# A bus at the end of a trip, with the charge that it took before that trip.
LABEL = _record(
    ("cost", "f8"),
    ("kwh", "f8"),
    ("held_kwh", "f8"),  # Its reserve against losing layovers.
    ("out_tick", "i8"),
    ("parent", "i8"),
    ("site", "i8"),
    ("start_s", "f8"),
    ("end_s", "f8"),
)
# One way to spend the gap between two trips.
WAY = _record(
    ("site", "i8"),
    ("cost", "f8"),
    ("before_kwh", "f8"),
    ("after_kwh", "f8"),
    ("start_s", "f8"),
    ("end_s", "f8"),
    ("offered_kw", "f8"),
    ("waiting_kw", "f8"),
    ("premium", "f8"),
    ("rent", "f8"),  # For holding the plug to the end.
)
# A trip of a chain being routed: a floor under the cost still to come, and the best end of a piece after it.
POSITION = _record(
    ("trip", "i8"),
    ("least_rest", "f8"),
    ("cost", "f8"),
    ("pool", "i8"),
    ("label", "i8"),
    ("ready_tick", "i8"),
    ("bus_rent", "f8"),
    ("site", "i8"),
    ("start_s", "f8"),
    ("end_s", "f8"),
)

RULES = _record(
    ("max_layover_s", "f8"),
    ("min_layover_s", "f8"),
    ("may_cut", "?"),
    ("least_cost_per_km", "f8"),
    ("change_cost", "f8"),  # For a link that the previous plan did not have.
    ("layover_share", "f8"),
    ("shortfall_price", "f8"),  # For each kWh of a margin that is not kept; infinite unless something is frozen.
)
TALLY = _record(("seed", "i8"), ("work", "i8"))


class Problem(NamedTuple):
    trips: Records
    runs: Records
    """By vehicle type and trip."""
    pools: Records
    sites: Records
    """By resource: the rows of the pools are blank."""
    places: Records
    deadheads: Records
    rules: Record


class Desk(NamedTuple):
    """Working space, so that compiled code allocates nothing."""

    labels: Records
    """By position in the chain, pool and band."""
    ways: Records
    rents: Records
    positions: Records
    touched: Ints
    saved: Records
    own: Ints
    laid: Ints
    seen: Bools
    tally: Record


def new_desk(problem: Problem) -> Desk:
    trips, pools = len(problem.trips), len(problem.pools)
    # A chain has at most one trip for each moment at which trips start or end.
    longest = len(np.unique(problem.trips["start_s"])) + int((problem.trips["end_s"] <= problem.trips["start_s"]).sum())
    return Desk(
        labels=np.empty((longest, pools, BANDS + 1), LABEL),
        ways=np.empty(2 + 2 * (2 + DETOUR_SITES), WAY),
        rents=np.empty(pools, RENTS),
        positions=np.empty(trips, POSITION),
        touched=np.empty(2 * trips, np.int64),  # A chain is listed twice if both trips of a swap are on it.
        saved=np.empty(trips, CHOICE),
        own=np.empty(trips, np.int64),
        laid=np.empty(trips, np.int64),
        seen=np.empty(trips, np.bool_),
        tally=np.array([(1, 0)], TALLY)[0],
    )
