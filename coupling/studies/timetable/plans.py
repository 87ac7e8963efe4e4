"""The plan and the charging rule with which one order of buses is simulated."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from coupling.studies.timetable.rotation import Rotation
from coupling.studies.timetable.routes import RouteService
from scenarios.io.operator.blocks import Block
from scenarios.io.operator.layovers import Diary, Layover, block_of
from scenarios.io.operator.on_arrival import book_on_arrival
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.replay import build_plan
from sim.policy import BusView, Policy, Request, Step


class Wish(NamedTuple):
    """A bus at a terminal wants a plug."""

    bus: str
    site: str
    asked_s: float
    leave_s: float


@dataclass
class ChargeEachRound(Policy):
    """The fleet model's rule: at its own terminals a bus queues for a plug, and charges until full or due to leave."""

    sites: Mapping[str, Mapping[str, float]]
    """By bus, its rotation's `charge_s`."""
    peak_s: Mapping[str, tuple[float, float]]
    wishes: dict[int, Wish] = field(default_factory=dict)
    """Today's, by layover. The day's record lacks those that never got a plug."""

    def start_day(self, world: World, plan: Plan) -> None:
        self.wishes = {}

    def charges(self, bus: str, site: str, time_s: float) -> bool:
        charge_s, (start_s, end_s) = self.sites.get(bus, {}).get(site), self.peak_s[bus]
        return charge_s is not None and (charge_s > 0 or not start_s <= time_s <= end_s)

    def request(self, bus: BusView) -> Request | None:
        stay = bus.layover
        is_due = stay.kind == "overnight" or (stay.kind == "layover" and self.charges(bus.bus, stay.site, bus.now_s))
        if not is_due or bus.ceiling_kwh - bus.level_kwh < max(bus.least_kwh, 0.01):
            return None
        if stay.kind == "layover":
            self.wishes.setdefault(stay.id, Wish(bus.bus, stay.site, bus.now_s, stay.leave_s))
        return Request((Step(stay.leave_s, bus.ceiling_kwh),))


class Lineup(NamedTuple):
    plan: Plan
    policy: ChargeEachRound
    buses_of: Sequence[Collection[int]]
    """For each route, the positions in the plan of the buses that run it."""


def plan_for(world: World, routes: Sequence[RouteService], chargers: Mapping[str, int]) -> Lineup:
    """`world` has the routes' trips. A depot without a number in `chargers` has a plug for each electric bus."""
    blocks, policy = _blocks(world, routes)
    plugs: dict[str, Counter[str]] = defaultdict(Counter)
    based = Counter(block.depot for block in blocks if world.scenario.vehicles[block.vehicle].is_electric)
    for site in map(world.site, based):
        count = min(chargers.get(site.id, based[site.id]), based[site.id])
        plugs[site.id][site.charger] = count if site.rules.max_plugs is None else min(count, site.rules.max_plugs)
    for site_id in dict.fromkeys(site for route in routes for site in route.rotation.sites):
        plugs[site_id][world.site(site_id).charger] = chargers[site_id]
    days = [[Layover(block, position) for position in range(len(block.trips))] for block in blocks]
    charging = [layover for day in days for layover in day if _settle(world, layover, policy)]

    def plan() -> Plan:
        return build_plan(world, [block_of(world, day) for day in days], plugs, "timetable")

    book_on_arrival(world, plan(), charging, plugs, Diary(world))
    position = {block.bus: number for number, block in enumerate(blocks)}
    return Lineup(plan(), policy, [{position[each.bus] for each in route.departures} for route in routes])


def _blocks(world: World, routes: Sequence[RouteService]) -> tuple[list[Block], ChargeEachRound]:
    """A bus that changes routes has the depot and the peak of its first, and the charging terminals of all."""
    trips_of: dict[str, list[int]] = {bus: [] for route in routes for bus in route.buses}
    first: dict[str, tuple[str, Rotation]] = {}
    sites: dict[str, dict[str, float]] = defaultdict(dict)
    for route in routes:
        for departure in route.departures:
            trips_of[departure.bus].append(world.network.trips.index[departure.trip_id])
            first.setdefault(departure.bus, (departure.vehicle, route.rotation))
            sites[departure.bus].update(route.rotation.charge_s.get(departure.vehicle, {}))
    blocks = [
        Block(bus, first[bus][0], first[bus][1].depot, tuple(sorted(trips))) for bus, trips in trips_of.items() if trips
    ]
    return blocks, ChargeEachRound(dict(sites), {bus: rotation.line.peak_s for bus, (_, rotation) in first.items()})


def _settle(world: World, layover: Layover, policy: ChargeEachRound) -> bool:
    """Decides where a bus waits. Returns whether it charges there."""
    block, depot = layover.block, world.site(layover.block.depot)
    if layover.is_overnight:
        layover.stay_at(depot)
        return world.scenario.vehicles[block.vehicle].is_electric
    terminal = world.sites[world.places.id[world.start_place[layover.next_trip]]]
    arrival_s, leave_s = layover.window_s(world, terminal)
    if leave_s > arrival_s and policy.charges(block.bus, terminal.id, arrival_s):
        layover.stay_at(terminal)
        return True
    home_s, out_s = layover.window_s(world, depot)
    if leave_s - arrival_s > 60 * world.scenario.planning.max_layover_min and out_s > home_s:
        layover.stay_at(depot)
    return False
