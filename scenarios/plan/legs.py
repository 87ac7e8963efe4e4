"""Where a bus is when: a vehicle block as trips, deadheads and stands. The scheduler and the replay both follow it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from scenarios.base import DAY_S
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock


class Leg(NamedTuple):
    kind: Literal["trip", "deadhead", "stand"]
    start_s: float
    end_s: float
    site: Site
    """Where it ends."""
    step: int = -1
    """The position in the block of the trip, session or depot stay; -1 for a deadhead or plain waiting."""
    km: float = 0.0
    """Of a deadhead."""


def legs_of(world: World, block: VehicleBlock) -> Iterator[Leg]:
    """From pull-out until the next morning's, without gaps.

    A bus drives on at once after a trip, and after a session that no trip follows. It leaves for a trip from a
    charger, and for anything from a depot, just in time.
    """
    site = world.site(block.depot)
    time_s = pull_out_s = _latest_departure_s(world, site, block.steps[0])
    before: Step | None = None
    for index, step in enumerate(block.steps):
        destination = _site_of(world, block, step)
        if destination.id != site.id:
            if isinstance(before, ServiceTrip) and isinstance(step, ServiceTrip):
                km, seconds = world.connection(before.trip, step.trip)
            else:
                km, seconds = _deadhead(world, site, destination)
            yield Leg("deadhead", time_s, time_s + seconds, destination, km=km)
            time_s += seconds
        if isinstance(step, ServiceTrip):
            start_s = float(world.network.start_s[step.trip])
            if start_s > time_s:
                yield Leg("stand", time_s, start_s, destination)
            last_site = world.site_of_stop(world.network.last_stop[step.trip])
            leg = Leg("trip", start_s, float(world.network.end_s[step.trip]), last_site, index)
        else:
            is_last = index == len(block.steps) - 1
            leave_s = pull_out_s + DAY_S if is_last else _departure_s(world, destination, block.steps[index + 1])
            leg = Leg("stand", time_s, max(time_s, leave_s, _plugged_until_s(step)), destination, index)
        yield leg
        site = leg.site
        time_s = leg.end_s
        before = step


def _site_of(world: World, block: VehicleBlock, step: Step) -> Site:
    """Where a step begins."""
    if isinstance(step, ServiceTrip):
        return world.site_of_stop(world.network.first_stop[step.trip])
    return world.site(step.site if isinstance(step, ChargingSession) else block.depot)


def _deadhead(world: World, origin: Site, destination: Site) -> tuple[float, float]:
    """Its km and seconds."""
    between = origin.place, destination.place
    return float(world.places.deadhead_km[between]), float(world.places.deadhead_s[between])


def _departure_s(world: World, site: Site, following: Step) -> float:
    """Until when a bus waits at a charger's site, if it has finished charging by then."""
    waits = isinstance(following, ServiceTrip) or (site.kind == "depot" and isinstance(following, ChargingSession))
    return _latest_departure_s(world, site, following) if waits else -DAY_S


def _latest_departure_s(world: World, site: Site, step: Step) -> float:
    if isinstance(step, ServiceTrip):
        place = world.start_place[step.trip]
        due_s = world.network.start_s[step.trip]
    elif isinstance(step, ChargingSession):
        first = step.charges[0] if step.charges else step
        place = world.site(step.site).place
        due_s = first.start_s - world.scenario.chargers[first.charger].connect_s
    else:
        raise ValueError("A block starts with a trip or a charging session, not with a depot stay.")
    return float(due_s - world.places.deadhead_s[site.place, place])


def _plugged_until_s(step: ChargingSession | DepotStay) -> float:
    if step.charges:
        return step.charges[-1].end_s
    return step.end_s if isinstance(step, ChargingSession) else -DAY_S
