"""The ways in which one bus type can charge on one route."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import product

from opt.papers.fleet.formulas import Service
from opt.papers.fleet.problem import Charge, Pattern

MOST_SUBSETS = 256
"""Up to here every choice of stops and charger types is tried."""
SHORTLIST = 24

Charges = tuple[Charge, ...]


def patterns(service: Service) -> tuple[list[Pattern], bool]:
    """Patterns that satisfy (7) and (8), and whether no other could be better.

    New buses charge as the route's old buses of their type do. A charge that the range does not call for is
    not useless in this model: it lengthens the cycle, which thins out the arrivals at other stations.
    """
    problem, route = service.problem, service.route
    if (old := route.bus_types[service.bus_type].old) is not None:
        return [old.pattern] if service.reaches(old.pattern) else [], True
    choices = [
        [Charge(stop=stop, charger_type=name) for name in problem.chargers_for(service.bus_type, route.site_at(stop))]
        for stop in service.positions
    ]
    complete = True
    along: list[Charges]
    if service.charging == "single":
        along = [()]
    elif service.charging == "two":
        along = [(charge,) for charges in choices for charge in charges]
    elif math.prod(len(charges) + 1 for charges in choices) <= MOST_SUBSETS:
        along = [tuple(filter(None, picked)) for picked in product(*([None, *charges] for charges in choices))]
    else:
        along, complete = _shortlist(service, choices), False
    at_depot = problem.chargers_for(service.bus_type, route.depot)
    found = [Pattern(depot_charger=name, charges=charges) for charges in along for name in at_depot]
    return _distinct(service, [pattern for pattern in found if service.reaches(pattern)]), complete or not found


def _distinct(service: Service, found: list[Pattern]) -> list[Pattern]:
    """One of each group that asks the same of the same stations, such as the shifts of a k-cycle pattern."""
    return list({frozenset(Counter(service.needs(each)).items()): each for each in reversed(found)}.values())


def _shortlist(service: Service, choices: list[list[Charge]]) -> list[Charges]:
    """From each first stop and for each charger type, the cheapest round, where shared and old sites are cheap."""
    problem = service.problem
    routes_at = Counter(site for route in problem.routes.values() for site in {stop.site for stop in route.stops})

    def price(charge: Charge, favourite: str) -> float:
        name = service.site_of(charge.stop)
        site = problem.sites[name]
        if site.old_chargers.get(charge.charger_type):
            return 0.1
        closed = site.max_chargers.get(charge.charger_type) == 0 or not (site.is_old or site.links)
        return 1e6 if closed else (1 if charge.charger_type == favourite else 3) * (0.2 + 1 / routes_at[name])

    rounds: dict[Charges, float] = {}
    for favourite in problem.bus_types[service.bus_type].charge_min:
        cheapest = [min(((price(c, favourite), c) for c in here), key=lambda pair: pair[0]) for here in choices if here]
        for total, charges in _cheapest_rounds(service, cheapest):
            rounds[charges] = min(total, rounds.get(charges, math.inf))
    return sorted(rounds, key=rounds.__getitem__)[:SHORTLIST]


def _cheapest_rounds(service: Service, priced: list[tuple[float, Charge]]) -> Iterator[tuple[float, Charges]]:
    can_drive = cache(service.can_drive)
    for start, (first_price, first) in enumerate(priced):
        if not can_drive(0, first.stop):
            continue
        paths: list[tuple[float, Charges]] = [(first_price, (first,))]
        for price, charge in priced[start + 1 :]:
            if before := [path for path in paths if can_drive(path[1][-1].stop, charge.stop)]:
                total, charges = min(before, key=lambda path: path[0])
                paths.append((total + price, (*charges, charge)))
        if closed := [path for path in paths if can_drive(path[1][-1].stop, first.stop)]:
            yield min(closed, key=lambda path: path[0])
