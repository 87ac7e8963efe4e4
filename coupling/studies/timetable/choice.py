"""Which routes to study and with which buses: as the user says, as the scenario has it, or else a likely case."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from opt.strategies.convert.instance import FleetInstance, fleet_instance
from scenarios.config.conversion import RouteTerms
from scenarios.errors import InputError
from scenarios.model.lines import Line, line_named
from scenarios.model.world import World

ALL_ROUTES = "all"
MOST_BUSES = 500
_SECOND_TYPES = ("articulated", "diesel")


def named_lines(lines: dict[str, Line], routes: Sequence[str], among: Sequence[Line]) -> list[Line]:
    """The lines that the user names; `all` stands for those of `among`."""
    if list(routes) == [ALL_ROUTES] and not any(ALL_ROUTES in line.aliases for line in lines.values()):
        return list(among)
    named = {line_named(lines, route, "--route").name for route in routes}
    return [line for line in lines.values() if line.name in named]


def likeliest_line(world: World, lines: dict[str, Line], notes: list[str]) -> Line:
    """The busiest with a mixed fleet, else the busiest."""
    line = max(lines.values(), key=lambda line: (len(fleet_of(world, lines, line)) > 1, len(line.trips)))
    if len(lines) > 1:
        notes.append(f"No route was named, so route {line.name} was taken. Choose another, or all, with --route.")
    return line


def fleet_of(world: World, lines: dict[str, Line], line: Line) -> Counter[str]:
    """The buses that the scenario gives the line, if any."""
    return +Counter(_terms(world, lines, line)[1].fleet)


def chosen_mix(
    world: World,
    lines: dict[str, Line],
    line: Line,
    mix: Mapping[str, int] | None,
    order: Sequence[str] | None,
    notes: list[str],
) -> Mapping[str, int]:
    fleet = fleet_of(world, lines, line)
    if mix is not None:
        return mix
    if order:
        repeats_into_fleet = Counter(tuple(order) * (fleet.total() // len(order))) == fleet
        return fleet if fleet and repeats_into_fleet else Counter(order)
    if fleet:
        return fleet
    notes.append("No mix was given, so the route's buses were shared between two types. Give yours with --mix.")
    first, second, *_ = dict.fromkeys([*allowed_types(world, line), *_SECOND_TYPES])
    return {first: line.buses - line.buses // 2, second: line.buses // 2}


def allowed_types(world: World, line: Line) -> list[str]:
    return [name for name in world.scenario.vehicles if world.allowed[name][line.trips].all()]


def with_fleets(world: World, lines: dict[str, Line], fleets: Mapping[str, Mapping[str, int]]) -> FleetInstance:
    """The fleet instance in which these lines have these buses."""
    settings = world.scenario.conversion
    routes = dict(settings.routes)
    for name, mix in fleets.items():
        check_mix(mix)
        key, terms = _terms(world, lines, lines[name])
        if +Counter(mix) != +Counter(terms.fleet):
            allowed_min = terms.max_interval_min or settings.interval_factor * lines[name].interval_s / 60
            routes[key] = terms.model_copy(update={"fleet": dict(sorted(mix.items())), "max_interval_min": allowed_min})
    scenario = world.scenario.model_copy(update={"conversion": settings.model_copy(update={"routes": routes})})
    return fleet_instance(replace(world, scenario=scenario))


def _terms(world: World, lines: dict[str, Line], line: Line) -> tuple[str, RouteTerms]:
    """The line's key under `conversion.routes`, and what stands there."""
    routes = world.scenario.conversion.routes
    keys = (key for key in routes if line_named(lines, key, "conversion.routes").name == line.name)
    key = next(keys, line.name)
    return key, routes.get(key, RouteTerms())


def check_mix(mix: Mapping[str, int]) -> None:
    for name, count in mix.items():
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"The mix needs a whole number of {name!r} buses, not {count!r}.")
    if not 1 <= sum(mix.values()) <= MOST_BUSES:
        raise InputError(f"A route's mix can have from 1 to {MOST_BUSES} buses, not {sum(mix.values()):,}.")
