"""Takes a bus out of service: where it charges, and at which trip it rejoins its block."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from scenarios.model import physics
from scenarios.model.sites import Site
from sim.agents import rerouting
from sim.kernel.records import NOBODY

if TYPE_CHECKING:
    from sim.agents.model import DayModel

# A bus rejoins its block only at a trip that leaves this much more time than its charge needs at full power.
_TIME_IN_HAND = 1.2


def take_out_of_service(model: "DayModel", row: int) -> list[int]:
    """It charges, and rejoins its block when it can. If it cannot, it goes home. Returns the trips that it loses."""
    engine = model.engine
    legs = engine.legs
    ahead = rerouting.legs_ahead(engine, row)
    here = ahead[0]
    site, rejoins = _best_site(model, row, ahead)
    # The way back takes the place of the leg before the trip, and keeps that leg's stay.
    resumes = ahead[rejoins - 1]
    lost = [legs.trip[leg] for leg in ahead[1:rejoins] if legs.opens_trip[leg]]
    for leg in ahead[1 : rejoins - 1]:
        legs.following[leg] = NOBODY
    if rejoins == len(ahead):
        rerouting.link(engine, here, resumes)
        return lost
    haven = here
    if site.place != legs.place[here] or not legs.has_plugs[here]:
        haven = rerouting.add_stay(engine, row, site, 0.0)
        rerouting.link(engine, here, haven)
        legs.relied_on[haven] = True
    rerouting.link(engine, haven, resumes)
    leave_s = legs.leave_s[resumes] - legs.drive_s[resumes]
    legs.leave_s[haven] = legs.due_s[haven] = leave_s
    rerouting.charge_at(model, haven, engine.buses.ceiling_kwh[row], engine.buses.ceiling_kwh[row])
    return lost


def _best_site(model: "DayModel", row: int, ahead: Sequence[int]) -> tuple[Site, int]:
    """Where the bus is if that gives power, else its depot; or a diversion that brings it back sooner."""
    engine = model.engine
    here = ahead[0]
    stays = engine.legs.has_plugs[here] and model.site_agents[engine.legs.site[here]].dark_until_s() <= model.time_s
    usual = rerouting.site_at(engine, here if stays else ahead[-1])
    # Without diversions, a bus that goes to its depot is out for at least two legs.
    best = usual, _first_trip_in_reach(model, row, ahead, usual, soonest=2 if stays else 3)
    is_diverted = False
    rescue = model.dispatcher.rescue
    for site in rescue.sites_in_reach(row):
        if (rejoins := _first_trip_in_reach(model, row, ahead, site, soonest=2)) < best[1]:
            best = site, rejoins
            is_diverted = True
    if is_diverted:
        rescue.count_diversion(best[0])
    return best


def _first_trip_in_reach(model: "DayModel", row: int, ahead: Sequence[int], site: Site, soonest: int) -> int:
    """The position in `ahead` of the leg that opens it, or the length of `ahead` if there is none."""
    engine = model.engine
    legs = engine.legs
    agent = model.site_agents[engine.equipment.site_row(site.id)]
    if not agent.plugs:
        return len(ahead)
    there_s, there_kwh = _drive(model, row, legs.place[ahead[0]], site.place)
    plugged_s = max(model.time_s + there_s, agent.dark_until_s()) + agent.fastest.turnover_s
    level_kwh = engine.standing_kwh(row) - there_kwh
    for position in range(soonest, len(ahead)):
        if not legs.opens_trip[ahead[position]]:
            continue
        before = ahead[position - 1]
        back_s, back_kwh = _drive(model, row, site.place, legs.place[before])
        target_kwh = legs.through_kwh[before] + back_kwh
        charge_s = physics.seconds_to_charge(level_kwh, target_kwh, agent.fastest.power_kw, *engine.curve_of(row))
        fits = back_kwh + legs.run_kwh[before] <= engine.vehicle_of(row).usable_kwh
        if fits and plugged_s + _TIME_IN_HAND * charge_s + back_s < legs.leave_s[before]:
            return position
    return len(ahead)


def _drive(model: "DayModel", row: int, origin: int, destination: int) -> tuple[float, float]:
    """Seconds and kWh."""
    world = model.world
    seconds = float(world.places.deadhead_s[origin, destination])
    km = float(world.places.deadhead_km[origin, destination])
    return seconds, world.deadhead_kwh(model.plan.buses[row].vehicle, km, seconds)
