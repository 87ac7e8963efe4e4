"""The plan and the charging rule with which one order of buses is simulated."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coupling.studies.timetable.orders import Order
from coupling.studies.timetable.rotation import Rotation
from coupling.studies.timetable.service import Service
from scenarios.io.operator.blocks import Block
from scenarios.io.operator.layovers import Diary, Layover, block_of
from scenarios.io.operator.on_arrival import book_on_arrival
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.replay import build_plan
from sim.policy import BusView, Policy, Request, Step


def bus_name(rotation: Rotation, position: int) -> str:
    return f"{rotation.line.name}/{position + 1}"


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


def plan_for(service: Service, orders: Sequence[Order], chargers: Mapping[str, int]) -> tuple[Plan, ChargeEachRound]:
    """`orders` has one for each rotation. The depots have a plug for every bus, as the night is not studied."""
    world = service.world
    blocks, sites, peaks_s = [], {}, {}
    for index, (rotation, order) in enumerate(zip(service.rotations, orders, strict=True)):
        for position, vehicle in enumerate(order):
            if trips := np.flatnonzero((service.rotation == index) & (service.position == position)).tolist():
                blocks.append(Block(bus := bus_name(rotation, position), vehicle, rotation.depot, tuple(trips)))
                sites[bus], peaks_s[bus] = rotation.charge_s.get(vehicle, {}), rotation.line.peak_s
    policy = ChargeEachRound(sites, peaks_s)
    plugs: dict[str, Counter[str]] = defaultdict(Counter)
    based = Counter(block.depot for block in blocks if world.scenario.vehicles[block.vehicle].is_electric)
    for site, count in {**chargers, **based}.items():
        plugs[site][world.site(site).charger] = count
    days = [[Layover(block, position) for position in range(len(block.trips))] for block in blocks]
    charging = [layover for day in days for layover in day if _settle(world, layover, policy)]
    book_on_arrival(
        world,
        build_plan(world, [block_of(world, day) for day in days], plugs, "timetable"),
        charging,
        plugs,
        Diary(world),
    )
    return build_plan(world, [block_of(world, day) for day in days], plugs, "timetable"), policy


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
