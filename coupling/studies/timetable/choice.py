"""Which route to study and with which buses: as the user says, as the scenario has it, or else a likely case."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from opt.papers.fleet.instance import FleetInstance, fleet_instance
from scenarios.config.conversion import RouteTerms
from scenarios.errors import InputError
from scenarios.model.lines import Line, find_lines, line_named
from scenarios.model.world import World

MOST_BUSES = 500
_SECOND_TYPES = ("articulated", "diesel")


def choose(
    world: World, route: str | None, mix: Mapping[str, int] | None, order: Sequence[str] | None, notes: list[str]
) -> tuple[FleetInstance, str]:
    """The fleet instance in which the route has that mix, and the route's name. Adds what it assumes to `notes`."""
    settings, lines = world.scenario.conversion, find_lines(world)
    key_of = {line_named(lines, key, "conversion.routes").name: key for key in settings.routes}

    def terms_of(line: Line) -> RouteTerms:
        return settings.routes[key_of[line.name]] if line.name in key_of else RouteTerms()

    if route is None:
        line = max(
            lines.values(), key=lambda line: (sum(map(bool, terms_of(line).fleet.values())) > 1, len(line.trips))
        )
        if len(lines) > 1:
            notes.append(f"No route was named, so route {line.name} was taken. Choose another with --route.")
    else:
        line = line_named(lines, route, "--route")
    terms = terms_of(line)
    if mix is None and order and not (terms.fleet and _repeats_into(order, terms.fleet)):
        mix = Counter(order)
    if mix is None and not terms.fleet:
        mix = _likely_mix(world, line)
        notes.append("No mix was given, so the route's buses were shared between two types. Give yours with --mix.")
    if mix is not None:
        _check_mix(mix)
        allowed_min = terms.max_interval_min or settings.interval_factor * line.interval_s / 60
        terms = terms.model_copy(update={"fleet": dict(mix), "max_interval_min": allowed_min})
    conversion = settings.model_copy(update={"routes": settings.routes | {key_of.get(line.name, line.name): terms}})
    scenario = world.scenario.model_copy(update={"conversion": conversion})
    return fleet_instance(replace(world, scenario=scenario)), line.name


def _repeats_into(order: Sequence[str], fleet: Mapping[str, int]) -> bool:
    return Counter(tuple(order) * (sum(fleet.values()) // len(order))) == +Counter(fleet)


def _likely_mix(world: World, line: Line) -> dict[str, int]:
    own = [name for name in world.scenario.vehicles if world.allowed[name][line.trips].all()]
    first, second, *_ = dict.fromkeys([*own, *_SECOND_TYPES])
    return {first: line.buses - line.buses // 2, second: line.buses // 2}


def _check_mix(mix: Mapping[str, int]) -> None:
    for name, count in mix.items():
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"The mix needs a whole number of {name!r} buses, not {count!r}.")
    if not 1 <= sum(mix.values()) <= MOST_BUSES:
        raise InputError(f"A route's mix can have from 1 to {MOST_BUSES} buses, not {sum(mix.values()):,}.")
