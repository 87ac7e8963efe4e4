"""Rewrites the legs of a bus that leaves service, for a while or for the day."""

import math
from typing import TYPE_CHECKING

from scenarios.model import physics
from sim import kernel
from sim.kernel.records import ENDING_DEADHEAD
from sim.policy import Layover

if TYPE_CHECKING:
    from sim.agents.bus import BusAgent
    from sim.agents.model import DayModel

# A bus rejoins its duty only at a trip that leaves this much more time than its charge needs at full power.
_TIME_IN_HAND = 1.2


def take_out_of_service(model: "DayModel", bus: "BusAgent") -> list[int]:
    """It charges where it is or at its depot, and rejoins its duty when it can. Returns the trips that it loses."""
    legs, here, last = model.engine.legs, bus.leg, model.engine.buses.last_leg[bus.row]
    stays = bus.layover is not None and bus.site.dark_until_s() <= model.env.now
    haven = here if stays else last
    rejoins = _first_trip_in_reach(model, bus, haven) if legs.has_plugs[haven] else None
    resumes = last if rejoins is None else rejoins - 1
    lost = [legs.trip[leg] for leg in range(here + 1, resumes + 1) if legs.opens_trip[leg]]
    for leg in range(here + 1, resumes):
        legs.following[leg] = -1
    _make_deadhead(model, bus, resumes, legs.place[here if rejoins is None else haven])
    legs.following[here] = resumes
    if rejoins is not None:
        if not stays:
            haven = legs.following[here] = here + 1
            _copy_stay(model, last, haven)
            _make_deadhead(model, bus, haven, legs.place[here])
            legs.following[haven] = resumes
        _wait_to_rejoin(model, bus, haven, legs.leave_s[resumes] - legs.drive_s[resumes])
    return lost


def send_home(model: "DayModel", bus: "BusAgent", stand_in: "BusAgent") -> None:
    """The vehicle that a spare relieves drives to the depot as `stand_in`, and is the next day's spare."""
    engine, now_s = model.engine, model.env.now
    buses, legs, row = engine.buses, engine.legs, stand_in.row
    leg, last = buses.first_leg[row], buses.last_leg[bus.row]
    stand_in.take_duty(bus.duty)
    engine.state.buses[row] = engine.state.buses[bus.row]
    buses.leg[row] = buses.first_leg[row] = buses.last_leg[row] = leg
    buses.level_kwh[row] = legs.start_kwh[leg] = bus.level_kwh()
    buses.since_s[row] = legs.start_s[leg] = now_s
    buses.used_kwh[row] = buses.charged_kwh[row] = 0.0
    buses.event[row], buses.swap_body[row] = ENDING_DEADHEAD, -1
    _copy_stay(model, last, leg)
    _make_deadhead(model, bus, leg, legs.place[bus.leg])
    legs.following[leg], legs.traffic_trip[leg], legs.run_kwh[leg] = -1, legs.traffic_trip[bus.leg], -math.inf
    legs.through_kwh[leg] = legs.safe_kwh[leg] = legs.want_kwh[leg] = bus.ceiling_kwh
    _open_layover(model, leg, legs.leave_s[last], bus.ceiling_kwh)
    engine.order(kernel.SCHEDULE, row, now_s + legs.drive_s[leg])


def _first_trip_in_reach(model: "DayModel", bus: "BusAgent", haven: int) -> int | None:
    """The leg that opens it. The way back takes over the leg before, and a way to the depot the one after this."""
    legs, world, vehicle = model.engine.legs, model.world, model.plan.buses[bus.duty].vehicle
    places, site = world.places, model.sites[legs.site[haven]]

    def drive(origin: int, destination: int) -> tuple[float, float]:
        between = legs.place[origin], legs.place[destination]
        seconds = float(places.deadhead_s[between])
        return seconds, world.deadhead_kwh(vehicle, float(places.deadhead_km[between]), seconds)

    there_s, there_kwh = drive(bus.leg, haven)
    plugged_s = max(model.env.now + there_s, site.dark_until_s()) + site.turnover_s
    for leg in range(bus.leg + (2 if haven == bus.leg else 3), model.engine.buses.last_leg[bus.row] + 1):
        if legs.opens_trip[leg]:
            back_s, back_kwh = drive(haven, leg - 1)
            levels_kwh = bus.level_kwh() - there_kwh, legs.through_kwh[leg - 1] + back_kwh
            charge_s = physics.seconds_to_charge(*levels_kwh, site.fastest.power_kw, *bus.curve)
            fits = back_kwh + legs.run_kwh[leg - 1] <= bus.vehicle.usable_kwh
            if fits and plugged_s + _TIME_IN_HAND * charge_s + back_s < legs.leave_s[leg - 1]:
                return leg
    return None


def _make_deadhead(model: "DayModel", bus: "BusAgent", leg: int, origin: int) -> None:
    legs, places = model.engine.legs, model.world.places
    between = origin, legs.place[leg]
    legs.trip[leg], legs.opens_trip[leg], legs.closes_trip[leg] = -1, False, False
    legs.km[leg], legs.drive_s[leg] = places.deadhead_km[between], places.deadhead_s[between]
    legs.traction_kwh[leg] = physics.traction_kwh(bus.vehicle, legs.km[leg])


def _copy_stay(model: "DayModel", source: int, leg: int) -> None:
    legs = model.engine.legs
    for column in (legs.site, legs.place, legs.at_depot, legs.has_plugs, legs.relied_on, legs.home_kwh, legs.home_s):
        column[leg] = column[source]
    legs.planned_charge_kwh[leg], legs.end_mark[leg] = 0.0, 0


def _wait_to_rejoin(model: "DayModel", bus: "BusAgent", leg: int, leave_s: float) -> None:
    legs = model.engine.legs
    legs.planned_left_kwh[leg] = legs.gain_kwh[leg] = bus.ceiling_kwh
    _open_layover(model, leg, leave_s, bus.ceiling_kwh)


def _open_layover(model: "DayModel", leg: int, leave_s: float, level_kwh: float) -> None:
    legs = model.engine.legs
    legs.leave_s[leg] = legs.due_s[leg] = leave_s
    if legs.has_plugs[leg]:
        legs.attended[leg] = True
        site, now_s = model.engine.site_id(leg), model.env.now
        model.layovers[leg] = Layover(leg, site, "layover", now_s, leave_s, level_kwh, level_kwh, 0.0, ())
