"""Rewrites the legs of a block, when the dispatcher sends a bus somewhere that the plan does not."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from scenarios.model import physics
from scenarios.model.sites import Site
from sim.engine import Engine
from sim.kernel import signals
from sim.kernel.records import LAYOVER, NOBODY
from sim.policy import Layover

if TYPE_CHECKING:
    from sim.agents.model import DayModel

# Both vehicles must have left their old blocks before either arrives in its new one.
_EXCHANGE_S = 1e-4
# The fields of a leg that say what is to happen at its stay.
_STAY_FIELDS = (
    *("leave_s", "due_s", "unhindered_s", "wait_s", "gain_kwh", "aim_kwh", "kind", "first_booking", "end_booking"),
    *("planned_end_s", "planned_left_s", "planned_end_kwh", "planned_left_kwh", "planned_charge_kwh"),
    *("need_kwh", "safe_kwh", "through_kwh", "want_kwh", "run_kwh", "watch_kwh"),
    *("has_plugs", "relied_on", "seeks_plug", "asks_policy"),
)


def legs_ahead(engine: Engine, row: int) -> list[int]:
    """From the one that the bus is on."""
    ahead = [engine.buses.leg[row]]
    while engine.legs.following[ahead[-1]] != NOBODY:
        ahead.append(engine.legs.following[ahead[-1]])
    return ahead


def site_at(engine: Engine, leg: int) -> Site:
    return engine.world.site(engine.site_id(leg))


def link(engine: Engine, leg: int, following: int) -> None:
    """Makes `following` a deadhead from where `leg` ends."""
    legs = engine.legs
    places = engine.world.places
    between = legs.place[leg], legs.place[following]
    legs.following[leg] = following
    legs.previous[following] = leg
    legs.trip[following] = NOBODY
    legs.opens_trip[following] = legs.closes_trip[following] = False
    legs.km[following] = places.deadhead_km[between]
    legs.drive_s[following] = places.deadhead_s[between]
    legs.traction_kwh[following] = physics.traction_kwh(engine.vehicle_of(legs.block[leg]), legs.km[following])


def add_stay(engine: Engine, row: int, site: Site, leave_s: float) -> int:
    """A new leg that ends at this site, where the bus only waits. It has yet to be linked."""
    legs = engine.legs
    places = engine.world.places
    here = engine.buses.leg[row]
    leg = engine.add_leg(row)
    home = site.place, legs.place[engine.buses.last_leg[row]]
    legs.kind[leg] = LAYOVER
    legs.place[leg] = site.place
    legs.site[leg] = engine.equipment.site_row(site.id)
    legs.at_depot[leg] = site.kind == "depot"
    legs.home_s[leg] = places.deadhead_s[home]
    legs.home_kwh[leg] = physics.traction_kwh(engine.vehicle_of(row), float(places.deadhead_km[home]))
    legs.traffic_trip[leg] = legs.traffic_trip[here]
    legs.leave_s[leg] = legs.due_s[leg] = legs.planned_left_s[leg] = leave_s
    legs.planned_end_kwh[leg] = legs.planned_left_kwh[leg] = legs.planned_end_kwh[here]
    return leg


def charge_at(model: "DayModel", leg: int, level_kwh: float, gain_kwh: float) -> None:
    """The bus is to charge to this level at the stay, and counts on gaining so much."""
    legs = model.engine.legs
    legs.aim_kwh[leg] = level_kwh
    legs.gain_kwh[leg] = gain_kwh
    legs.first_booking[leg] = legs.end_booking[leg]
    legs.has_plugs[leg] = legs.seeks_plug[leg] = True
    legs.asks_policy[leg] = model.asks_policy
    site = model.engine.site_id(leg)
    model.layovers[leg] = Layover(leg, site, "layover", model.time_s, legs.leave_s[leg], level_kwh, level_kwh, 0.0, ())


def interrupt_stay(model: "DayModel", row: int, by_way_of: Sequence[int] = ()) -> None:
    """A standing bus leaves at once, drives these new legs, and comes back for the rest of its stay."""
    engine = model.engine
    legs = engine.legs
    here = engine.buses.leg[row]
    rest = _rest_of_stay(model, row)
    for leg, following in zip([here, *by_way_of], [*by_way_of, rest], strict=True):
        link(engine, leg, following)
    legs.planned_left_kwh[here] = legs.planned_end_kwh[here]
    legs.planned_charge_kwh[here] = 0.0
    engine.buses.is_dismissed[row] = True
    engine.order(signals.LOOK_AHEAD, row)
    engine.order(signals.RECONSIDER, row)


def _rest_of_stay(model: "DayModel", row: int) -> int:
    engine = model.engine
    legs = engine.legs
    here = engine.buses.leg[row]
    rest = add_stay(engine, row, site_at(engine, here), legs.leave_s[here])
    for name in _STAY_FIELDS:
        getattr(legs, name)[rest] = getattr(legs, name)[here]
    legs.resumes_stay[rest] = True
    marks_s = engine.state.marks["time_s"][legs.first_mark[here] : legs.end_mark[here]]
    legs.end_mark[rest] = legs.end_mark[here]
    legs.first_mark[rest] = legs.end_mark[here] = legs.first_mark[here] + int((marks_s <= model.time_s).sum())
    if here in model.layovers:
        model.layovers[rest] = model.layovers[here]._replace(id=rest)
    legs.following[rest] = following = legs.following[here]
    if following == NOBODY:
        engine.buses.last_leg[row] = rest
    else:
        legs.previous[following] = rest
    return rest


def exchange_vehicles(model: "DayModel", row: int, other: int) -> None:
    """Two buses that stand at one place go on with each other's block."""
    buses = model.engine.buses
    legs = model.engine.legs
    for taker, giver in ((row, other), (other, row)):
        interrupt_stay(model, taker)
        legs.drive_s[legs.following[buses.leg[taker]]] = _EXCHANGE_S
        buses.swap_body[taker] = buses.body[giver]
        buses.swap_kwh[taker] = model.engine.standing_kwh(giver)


def pull_out_early(engine: Engine, row: int) -> None:
    """A bus that has not started its day is made ready in the depot. It still leaves when the plan says."""
    first = engine.buses.leg[row]
    engine.legs.leave_s[first] = engine.legs.planned_left_s[first]
    engine.buses.since_s[row] = engine.clock.now_s[0]
    engine.order(signals.SCHEDULE, row, engine.clock.now_s[0])


def hand_over_to_spare(model: "DayModel", row: int, spare: int, spare_kwh: float) -> None:
    """The vehicle that is relieved drives to the depot in the spare's row, and is the next day's spare."""
    engine = model.engine
    buses = engine.buses
    legs = engine.legs
    here = buses.leg[row]
    last = buses.last_leg[row]
    leg = add_stay(engine, row, site_at(engine, last), legs.leave_s[last])
    following = legs.following[here]
    link(engine, here, leg)
    legs.following[here] = following
    legs.block[leg] = spare
    first_step = buses.first_step[spare]
    engine.state.buses[spare] = engine.state.buses[row]
    buses.first_step[spare] = first_step
    buses.leg[spare] = buses.first_leg[spare] = buses.last_leg[spare] = leg
    buses.level_kwh[spare] = legs.start_kwh[leg] = engine.standing_kwh(row)
    buses.since_s[spare] = legs.start_s[leg] = model.time_s
    buses.used_kwh[spare] = buses.charged_kwh[spare] = 0.0
    buses.event[spare] = signals.ENDING_DEADHEAD
    buses.swap_body[row] = spare
    buses.swap_kwh[row] = spare_kwh
    legs.planned_end_kwh[leg] = legs.planned_left_kwh[leg] = 0.0
    legs.through_kwh[leg] = legs.safe_kwh[leg] = legs.want_kwh[leg] = buses.ceiling_kwh[row]
    legs.run_kwh[leg] = -math.inf
    if legs.has_plugs[last]:
        charge_at(model, leg, buses.ceiling_kwh[row], 0.0)
    engine.order(signals.SCHEDULE, spare, model.time_s + legs.drive_s[leg])
