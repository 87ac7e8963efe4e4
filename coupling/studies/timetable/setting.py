"""Sets up a study: the routes to test with their timetables, those that run beside them, and today's."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coupling.studies.timetable import choice, given
from coupling.studies.timetable.orders import Order, balanced_order
from coupling.studies.timetable.rotation import Rotation, rotation_of, sharing_with
from coupling.studies.timetable.routes import FEWEST_DEPARTURES, RouteService, listed_route, regular_route, todays_route
from opt.papers.timetable.problem import Objective
from opt.strategies.convert.instance import FleetInstance
from scenarios.errors import InputError
from scenarios.io.departures import read_departures
from scenarios.model.lines import Line, find_lines
from scenarios.model.retimed import Retimed
from scenarios.model.world import World, build_world


@dataclass(frozen=True)
class Question:
    """What the user asks for."""

    routes: Sequence[str] = ()
    mix: Mapping[str, int] | None = None
    order: Sequence[str] | None = None
    objective: Objective = "max"
    interval_min: float | None = None
    departures: Path | None = None


@dataclass(frozen=True)
class Setting:
    given_world: World
    """With today's timetable, and the scenario as the user gave it."""
    instance: FleetInstance
    studied: Sequence[RouteService]
    beside: Sequence[RouteService]
    is_given: bool
    """The timetable came from elsewhere."""
    own_order: Sequence[str] | None
    notes: Sequence[str]

    @property
    def today(self) -> World:
        """With the built-in vehicle types that are in use."""
        return self.instance.world


def set_up(world: World, question: Question) -> Setting:
    today = _with_todays_timetable(world)
    lines = find_lines(today)
    if question.departures is not None:
        named = choice.named_lines(lines, question.routes, list(lines.values()))
        network = read_departures(question.departures, today, named[0] if len(named) == 1 else None)
        return _given(today, lines, network, question)
    if isinstance(world.network, Retimed) and question.mix is None and question.interval_min is None:
        return _given(today, lines, world.network, question)
    return _regular(today, lines, question)


def _with_todays_timetable(world: World) -> World:
    if not isinstance(world.network, Retimed):
        return world
    network = world.scenario.network.model_copy(update={"departures": None})
    return build_world(world.scenario.model_copy(update={"network": network}), world.network.today)


def _regular(today: World, lines: dict[str, Line], question: Question) -> Setting:
    notes: list[str] = []
    studied = choice.named_lines(lines, question.routes, list(lines.values()))
    studied = studied or [choice.likeliest_line(today, lines, notes)]
    _check_one_route(studied, question)
    fleets = {}
    if len(studied) == 1:
        fleets[studied[0].name] = choice.chosen_mix(today, lines, studied[0], question.mix, question.order, notes)
    instance = choice.with_fleets(today, lines, fleets)
    rotations = [rotation_of(instance, line.name) for line in studied]
    if len(studied) == 1:
        rotations = [_at_interval(rotations[0], question.interval_min)]
    elif sparse := [rotation.line.name for rotation in rotations if not _has_headway(rotation)]:
        notes.append(f"Routes with too few departures for a headway keep today's times: {', '.join(sparse)}.")
    routes = [_balanced(instance, rotation, question.objective) for rotation in rotations]
    beside = [_balanced(instance, other, question.objective) for other in sharing_with(instance, rotations)]
    return Setting(today, instance, routes, beside, False, question.order, notes)


def _given(today: World, lines: dict[str, Line], network: Retimed, question: Question) -> Setting:
    notes = [note.text for note in network.notes[len(today.network.notes) :]]
    timetable = given.by_line(lines, network.departures)
    studied = choice.named_lines(lines, question.routes or [choice.ALL_ROUTES], [lines[name] for name in timetable])
    if absent := [line.name for line in studied if line.name not in timetable]:
        raise InputError(f"The timetable has no departures of route {absent[0]}, only of {', '.join(timetable)}.")
    _check_one_route(studied, question)
    has_types = any(departure.vehicle for line in studied for departure in timetable[line.name])
    if question.interval_min is not None or (has_types and question.mix is not None):
        raise InputError("--departures gives the times and the vehicle types, so leave out --interval and --mix.")
    usual = {name: _usual_order(today, lines, lines[name], Question()) for name in timetable}
    if not has_types:
        usual |= {line.name: _usual_order(today, lines, line, question) for line in studied}
    timetable = given.completed(today, lines, timetable, usual, notes)
    instance = choice.with_fleets(today, lines, given.fleets_of(timetable))
    shared = {name for served in given.lines_of_buses(timetable).values() if len(served) > 1 for name in served}
    routes = {
        name: listed_route(rotation_of(instance, name), own, name not in shared) for name, own in timetable.items()
    }
    tested = [routes.pop(line.name) for line in studied]
    sharing = sharing_with(instance, [route.rotation for route in tested])
    beside = [_balanced(instance, other, question.objective) for other in sharing if other.line.name not in routes]
    return Setting(
        today, instance, tested, [*routes.values(), *beside], True, question.order if has_types else None, notes
    )


def _usual_order(today: World, lines: dict[str, Line], line: Line, question: Question) -> Order:
    if question.order:
        return tuple(question.order)
    mix = question.mix or choice.fleet_of(today, lines, line) or {choice.allowed_types(today, line)[0]: 1}
    choice.check_mix(mix)
    return balanced_order(+Counter(mix), question.objective)


def _check_one_route(studied: Sequence[Line], question: Question) -> None:
    if len(studied) > 1 and (question.mix is not None or question.order or question.interval_min is not None):
        raise InputError(
            "--mix, --order and --interval are for one route. Name it with --route, or give each route its `fleet` "
            "under conversion.routes."
        )


def _balanced(instance: FleetInstance, rotation: Rotation, objective: Objective) -> RouteService:
    order = balanced_order(rotation.mix, objective)
    return (regular_route if _has_headway(rotation) else todays_route)(instance.world, rotation, order)


def _has_headway(rotation: Rotation) -> bool:
    departures_s = rotation.line.departures_s
    return len(departures_s) >= FEWEST_DEPARTURES and bool(rotation.interval_s <= departures_s[-1] - departures_s[0])


def _at_interval(rotation: Rotation, interval_min: float | None) -> Rotation:
    line, buses = rotation.line, rotation.buses
    if len(line.departures_s) < FEWEST_DEPARTURES:
        raise InputError(f"Route {line.name} has fewer than three departures a day, so it has no headway.")
    if interval_min is not None:
        if buses * interval_min * 60 < line.run_s:
            raise InputError(
                f"Route {line.name} takes {line.run_s / 60:.0f} min to go round, so a headway of {interval_min:g} min "
                f"needs {math.ceil(line.run_s / 60 / interval_min)} buses. The mix has {buses}."
            )
        rotation = replace(rotation, interval_s=interval_min * 60)
    if not _has_headway(rotation):
        raise InputError(
            f"A headway of {rotation.interval_s / 60:.0f} min is longer than the day of route {line.name}."
        )
    return rotation


def todays_service(setting: Setting, objective: Objective) -> list[RouteService]:
    """The studied routes as today: with the scenario's buses if those are all diesels, else with one diesel type."""
    today, lines = setting.today, setting.instance.lines
    vehicles = today.scenario.vehicles
    routes = []
    for route in setting.studied:
        fleet = choice.fleet_of(setting.given_world, lines, route.line)
        if not fleet or any(name not in vehicles or vehicles[name].is_electric for name in fleet):
            diesels = [name for name in choice.allowed_types(today, route.line) if not vehicles[name].is_electric]
            own = setting.given_world.scenario.vehicles
            fleet = Counter({min(diesels, key=lambda name: (name not in own, name != "diesel")): route.line.buses})
        rotation = replace(route.rotation, mix=fleet, charge_s={})
        routes.append(todays_route(today, rotation, balanced_order(fleet, objective)))
    return routes
