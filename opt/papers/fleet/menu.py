"""What can be chosen for each route, worked out so that everything nonlinear becomes a constant."""

from dataclasses import dataclass
from itertools import groupby

from opt.papers.fleet import formulas
from opt.papers.fleet.formulas import Need, Service
from opt.papers.fleet.patterns import patterns
from opt.papers.fleet.problem import Pattern, Problem, Route


@dataclass(frozen=True)
class Variant:
    """One bus type with one charging pattern."""

    bus_type: str
    pattern: Pattern
    cycle_min: float
    needs: tuple[Need, ...]
    most: int
    is_old: bool
    """The route has such buses already, so their stations are in use whether or not more are bought."""


@dataclass(frozen=True)
class Band:
    """A range of new capacity within which the same conventional vehicles stay and the value is linear."""

    low: int
    high: int
    conventional_per_min: float
    low_value: float
    value_per_place: float


@dataclass(frozen=True)
class Menu:
    variants: list[Variant]
    bands: list[Band]
    places: int
    complete: bool
    """No pattern that could be better was left out."""


def route_menu(problem: Problem, route: Route, optimistic: bool = False) -> Menu:
    """With `optimistic`, a type whose patterns are too many to list needs no charge along the route: a bound."""
    places = formulas.conventional_places(problem, route)
    variants, complete = [], True
    for name, terms in route.bus_types.items() if places else ():
        service = Service(problem, route, name)
        found, listed_all = patterns(service)
        if optimistic and not listed_all:
            found = [Pattern(depot_charger=charger) for charger in problem.chargers_for(name, route.depot)]
        complete &= listed_all
        most = -(-places // problem.bus_types[name].capacity)
        variants += [
            Variant(name, each, service.cycle_min(each), tuple(service.needs(each)), most, terms.old is not None)
            for each in found
        ]
    capacities = sorted({problem.bus_types[variant.bus_type].capacity for variant in variants})
    bands = capacity_bands(problem, route, capacities) if variants else []
    return Menu(variants if bands else [], bands, places, complete)


def capacity_bands(problem: Problem, route: Route, capacities: list[int]) -> list[Band]:
    """(4) Every total that the bus types can make up, from one conventional vehicle to the limit of (3)."""
    places = formulas.conventional_places(problem, route)
    totals = {0}
    for total in range(places + capacities[-1]):
        if any(total - capacity in totals for capacity in capacities):
            totals.add(total)
    least = min(formulas.conventional_capacities(problem, route).values())
    worth = None if problem.value == "capacity" else getattr(route, problem.value)
    bends = [x for x, _ in worth] if isinstance(worth, tuple) else []
    bends += [places + capacity - 1 for capacity in capacities]

    def likeness(total: int) -> tuple[dict[str, int], int]:
        return formulas.conventional_left(problem, route, total), sum(total > bend for bend in bends)

    bands = []
    for (left, _), group in groupby((total for total in sorted(totals) if total >= least), likeness):
        members = list(group)
        low, high = members[0], members[-1]
        low_value, high_value = (formulas.route_value(problem, route, total) for total in (low, high))
        slope = (high_value - low_value) / max(high - low, 1)
        bands.append(Band(low, high, formulas.conventional_per_min(route, left), low_value, slope))
    return bands
