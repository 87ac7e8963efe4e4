"""Checks the operating rules that the scenario's `planning` table and the feed set."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, Plan
from scenarios.plan.verify.violation import TOLERANCE_S, Violation


class _Gap(NamedTuple):
    """Between two trips that follow each other on one bus."""

    bus: Bus
    trip: int
    following: int
    start_s: float
    seconds: float
    rows: Sequence[Activity]


def check_rules(world: World, plan: Plan) -> Iterator[Violation]:
    """Rules that hold for any plan."""
    gaps = [gap for bus in plan.buses for gap in _gaps(world, bus)]
    yield from _check_linked_trips(world, gaps)
    yield from _check_min_layover(world, gaps)
    yield from _check_min_charge(world, plan)
    yield from _check_charger_budget(world, plan)


def check_planner_rules(world: World, plan: Plan) -> Iterator[Violation]:
    """Where the planner must send a bus to its depot, unless it charges. Plans from elsewhere need not do so."""
    followers = {*world.operator_next.tolist()}
    linked = {*world.linked_next.tolist()}
    for gap in (gap for bus in plan.buses for gap in _gaps(world, bus)):
        if world.linked_next[gap.trip] != gap.following and not _charges_or_visits_depot(world, gap):
            yield from _check_max_layover(world, gap)
            yield from _check_operator_block(world, gap, followers, linked)


def _gaps(world: World, bus: Bus) -> Iterator[_Gap]:
    index = world.network.trips.index
    trips = [(position, row) for position, row in enumerate(bus.activities) if row.kind == "trip"]
    for (first, ending), (second, starting) in pairwise(trips):
        pair = index[ending.trip_id or ""], index[starting.trip_id or ""]
        yield _Gap(bus, *pair, ending.end_s, starting.start_s - ending.end_s, bus.activities[first + 1 : second])


def _check_linked_trips(world: World, gaps: Sequence[_Gap]) -> Iterator[Violation]:
    next_on_bus = {gap.trip: gap.following for gap in gaps}
    for trip, linked in enumerate(world.linked_next.tolist()):
        if linked >= 0 and next_on_bus.get(trip) != linked:
            text = (
                f"transfers.txt links {world.describe_trip(trip)} to {world.describe_trip(linked)}, "
                "but no bus runs them one after the other"
            )
            yield Violation(limit="link", text=text, time_s=float(world.network.end_s[trip]))


def _check_min_layover(world: World, gaps: Sequence[_Gap]) -> Iterator[Violation]:
    """Beyond the time to drive straight to the next trip. Links that the feed prescribes are exempt."""
    planning = world.scenario.planning
    for gap in gaps if planning.min_layover_min else ():
        is_operators = planning.blocks == "operator" and world.operator_next[gap.trip] == gap.following
        if is_operators or world.linked_next[gap.trip] == gap.following:
            continue
        layover_s = gap.seconds - world.connection(gap.trip, gap.following)[1]
        if (short_s := 60 * planning.min_layover_min - layover_s) > TOLERANCE_S:
            text = (
                f"the layover before {world.describe_trip(gap.following)} is {short_s:.0f} s shorter than "
                f"planning.min_layover_min ({planning.min_layover_min:g})"
            )
            yield Violation(limit="layover", text=text, bus=gap.bus.id, time_s=gap.start_s, amount=short_s)


def _check_min_charge(world: World, plan: Plan) -> Iterator[Violation]:
    """Rows that follow each other on one plug are one charge. Charges at stops along a trip are not rows."""
    shortest_min = world.scenario.planning.min_charge_min
    for bus in plan.buses if shortest_min else ():
        for (kind, site, _), group in groupby(bus.activities, lambda row: (row.kind, row.site, row.plug)):
            rows = list(group)
            short_s = 60 * shortest_min - (rows[-1].end_s - rows[0].start_s)
            if kind == "charge" and short_s > TOLERANCE_S:
                text = (
                    f"a charge at {world.site(site or '').name} is {short_s:.0f} s shorter than "
                    f"planning.min_charge_min ({shortest_min:g})"
                )
                yield Violation(
                    limit="charge", text=text, bus=bus.id, site=site, time_s=rows[0].start_s, amount=short_s
                )


def _check_charger_budget(world: World, plan: Plan) -> Iterator[Violation]:
    """New plugs away from depots, and the works at their sites."""
    scenario = world.scenario
    price = 0.0
    for planned in plan.sites:
        site = world.site(planned.id)
        if site.kind != "depot" and any(plugs.new for plugs in planned.plugs):
            price += site.rules.cost + sum(plugs.new * scenario.chargers[plugs.charger].cost for plugs in planned.plugs)
    budget = scenario.planning.charger_budget
    if budget is not None and price > budget + 0.01:
        text = f"new chargers away from depots cost {price:,.0f}, but planning.charger_budget is {budget:,.0f}"
        yield Violation(limit="budget", text=text, amount=price - budget)


def _charges_or_visits_depot(world: World, gap: _Gap) -> bool:
    ended_at = world.places.id[world.end_place[gap.trip]]
    sites = {ended_at, *(row.site for row in gap.rows)}
    return any(row.kind == "charge" for row in gap.rows) or not sites.isdisjoint(world.scenario.depots)


def _check_max_layover(world: World, gap: _Gap) -> Iterator[Violation]:
    longest_min = world.scenario.planning.max_layover_min
    if (over_s := gap.seconds - 60 * longest_min) > 1:
        depot = world.site(gap.bus.depot).place
        drive_s = world.places.deadhead_s
        by_depot_s = drive_s[world.end_place[gap.trip], depot] + drive_s[depot, world.start_place[gap.following]]
        if gap.seconds > by_depot_s + 1:
            text = (
                f"the gap before {world.describe_trip(gap.following)} is {over_s:.0f} s longer than "
                f"planning.max_layover_min ({longest_min:g}), and the bus does not go to its depot"
            )
            yield Violation(limit="layover", text=text, bus=gap.bus.id, time_s=gap.start_s, amount=over_s)


def _check_operator_block(world: World, gap: _Gap, followers: set[int], linked: set[int]) -> Iterator[Violation]:
    """Where a linked trip contradicts an operator's block, the block gives way."""
    kept = int(world.operator_next[gap.trip])
    if world.scenario.planning.blocks != "operator" or kept == gap.following:
        return
    leaves_block = kept >= 0 and kept not in linked
    joins_block = gap.following in followers and (world.linked_next[world.operator_next == gap.following] < 0).all()
    if leaves_block or joins_block:
        text = f"an operator's block is cut away from the depot, before {world.describe_trip(gap.following)}"
        yield Violation(limit="link", text=text, bus=gap.bus.id, time_s=gap.start_s)
