"""One year's decisions: what follows from them, and the problem that they leave for the next year."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from opt.papers.fleet import formulas
from opt.papers.fleet.formulas import Service
from opt.papers.fleet.problem import Conventional, OldBuses, Pattern, Problem, Route, RouteBus, Site
from opt.papers.points import Points, interpolate

StationKey = tuple[str, str]
"""A site and a charger type."""


@dataclass(frozen=True)
class Order:
    """New buses of one type for one route."""

    count: int
    pattern: Pattern


@dataclass(frozen=True)
class Decisions:
    """X: what is bought under the first budget of `problem`."""

    problem: Problem
    orders: dict[str, dict[str, Order]] = field(default_factory=dict)
    """By route and bus type. Only routes that get new buses are listed."""
    chargers: dict[StationKey, int] = field(default_factory=dict)
    links: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def service(self, route: str, bus_type: str) -> Service:
        return Service(self.problem, self.problem.routes[route], bus_type)

    def new_capacity(self, route: str) -> int:
        """Z_r"""
        orders = self.orders.get(route, {})
        return sum(order.count * self.problem.bus_types[name].capacity for name, order in orders.items())

    def value(self, route: str) -> float:
        if route not in self.orders:
            return 0.0
        return formulas.route_value(self.problem, self.problem.routes[route], self.new_capacity(route))

    def conventional_left(self, route: str) -> dict[str, int]:
        return formulas.conventional_left(self.problem, self.problem.routes[route], self.new_capacity(route))

    def electric(self, route: str) -> dict[str, Order]:
        """Old and new e-buses together."""
        fleet = dict(self.orders.get(route, {}))
        for name, variant in self.problem.routes[route].bus_types.items():
            if variant.old is not None:
                fleet[name] = Order(
                    variant.old.count + (fleet[name].count if name in fleet else 0), variant.old.pattern
                )
        return fleet

    def type_per_min(self, route: str, bus_type: str) -> float:
        service, order = self.service(route, bus_type), self.orders.get(route, {}).get(bus_type)
        return service.old_per_min() + (order.count / service.cycle_min(order.pattern) if order else 0.0)

    def electric_per_min(self, route: str) -> float:
        """1 / ATE_r"""
        return sum(self.type_per_min(route, name) for name in self.problem.routes[route].bus_types)

    def departures_per_min(self, route: str) -> float:
        """1 / AT_r"""
        left = self.conventional_left(route)
        return self.electric_per_min(route) + formulas.conventional_per_min(self.problem.routes[route], left)

    def busy_chargers(self) -> dict[StationKey, float]:
        """BN_pc before rounding, for each station in use: by night or in the peak, whichever is more."""
        busy: dict[StationKey, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for route in self.problem.routes:
            per_min = self.electric_per_min(route)
            for name, buses in self.electric(route).items():
                for need in self.service(route, name).needs(buses.pattern):
                    load = need.per_bus * buses.count + need.per_departure_min * per_min
                    busy[need.site, need.charger_type][need.period] += load
        return {station: max(periods.values()) for station, periods in busy.items()}

    def total_chargers(self, site: str, charger_type: str) -> int:
        old = self.problem.sites[site].old_chargers.get(charger_type, 0)
        return old + self.chargers.get((site, charger_type), 0)

    def added_kw(self) -> dict[str, float]:
        """TP_q. With two links, either transformer must be able to carry the whole site."""
        added: dict[str, float] = defaultdict(float)
        for (site, name), count in self.chargers.items():
            for transformer in (*self.problem.sites[site].old_links, *self.links.get(site, ())):
                added[transformer] += count * self.problem.charger_types[name].power_kw
        return dict(added)

    def capital_cost(self) -> float:
        """CC"""
        problem = self.problem
        buses = ((name, order.count) for orders in self.orders.values() for name, order in orders.items())
        return (
            sum(problem.bus_types[name].capital_cost * count for name, count in buses)
            + sum(problem.charger_types[name].capital_cost * count for (_, name), count in self.chargers.items())
            + sum(problem.sites[site].links[name] for site, names in self.links.items() for name in names)
            + sum(problem.transformers[name].capital_cost for name in self.added_kw() if not problem.is_built(name))
        )

    def operating_cost(self) -> float:
        """OC"""
        problem = self.problem
        return sum(
            problem.routes[route].bus_types[name].operating_cost * order.count
            for route, orders in self.orders.items()
            for name, order in orders.items()
        ) + sum(problem.charger_types[name].operating_cost * count for (_, name), count in self.chargers.items())


def following_year(decisions: Decisions) -> Problem:
    """The problem with the remaining budgets, in which all that was bought is old."""
    problem, added_kw = decisions.problem, decisions.added_kw()
    transformers = {
        name: each.model_copy(update={"used_kw": each.used_kw + added_kw.get(name, 0.0)})
        for name, each in problem.transformers.items()
    }
    return problem.model_copy(
        update={
            "budgets": problem.budgets[1:],
            "transformers": transformers,
            "sites": {name: _site_afterwards(decisions, name) for name in problem.sites},
            "routes": {name: _route_afterwards(decisions, name) for name in problem.routes},
        }
    )


def _site_afterwards(decisions: Decisions, name: str) -> Site:
    site = decisions.problem.sites[name]
    totals = {charger: decisions.total_chargers(name, charger) for charger in decisions.problem.charger_types}
    links = (*site.old_links, *decisions.links.get(name, ()))
    return site.model_copy(update={"old_chargers": totals, "old_links": links})


def _route_afterwards(decisions: Decisions, name: str) -> Route:
    route = decisions.problem.routes[name]
    if name not in decisions.orders:
        return route
    bus_types: dict[str, RouteBus] = dict(route.bus_types)
    for bus_type, buses in decisions.electric(name).items():
        cycle_min = buses.count / decisions.type_per_min(name, bus_type)
        old = OldBuses(count=buses.count, cycle_min=cycle_min, **dict(buses.pattern))
        bus_types[bus_type] = bus_types[bus_type].model_copy(update={"old": old})
    conventional = {
        kind: Conventional(count=count, cycle_min=route.conventional[kind].cycle_min)
        for kind, count in decisions.conventional_left(name).items()
    }
    changes: dict[str, Any] = {"bus_types": bus_types, "conventional": conventional}
    for worth in ("emissions", "fuel"):
        if isinstance(table := getattr(route, worth), tuple):
            changes[worth] = _remainder(table, decisions.new_capacity(name))
    return route.model_copy(update=changes)


def _remainder(table: Points, converted: int) -> Points:
    """What is still to be gained once `converted` places are electric, so that no gain counts twice."""
    gained = interpolate(table if table[0][0] == 0 else ((0, 0), *table), converted)
    return ((0.0, 0.0), *((places - converted, total - gained) for places, total in table if places > converted))
