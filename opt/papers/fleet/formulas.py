"""The derived quantities of one route (section 2.6 of the PLATON deliverable). No solver is involved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from opt.papers.fleet.problem import Pattern, Problem, Route
from opt.papers.points import interpolate

FORGIVEN = Fraction(1, 10)
"""The fraction that `round_mostly_up` drops."""


def round_mostly_up(x: Fraction | float) -> int:
    """The paper's double brackets: round up only if the fraction exceeds 0.1."""
    return math.ceil(x - FORGIVEN)


def conventional_capacities(problem: Problem, route: Route) -> dict[str, int]:
    """The capacity of each conventional type that runs on the route, smallest first."""
    running = (name for name, vehicles in route.conventional.items() if vehicles.count)
    capacities = {name: problem.conventional_types[name].capacity for name in running}
    return dict(sorted(capacities.items(), key=lambda item: item[1]))


def conventional_places(problem: Problem, route: Route) -> int:
    """pas_r"""
    capacities = conventional_capacities(problem, route)
    return sum(route.conventional[name].count * capacity for name, capacity in capacities.items())


def conventional_left(problem: Problem, route: Route, new_capacity: int) -> dict[str, int]:
    """nvc_rb(X): every type shrinks in proportion, smallest first, and the last that is needed makes up the rest."""
    capacities, places = conventional_capacities(problem, route), conventional_places(problem, route)
    uncovered = wanted = max(0, places - new_capacity)
    left = {}
    for position, (name, capacity) in enumerate(capacities.items(), start=1):
        running = route.conventional[name].count
        left[name] = round_mostly_up(Fraction(wanted * running, places))
        if left[name] * capacity >= uncovered or position == len(capacities):
            left[name] = min(round_mostly_up(Fraction(uncovered, capacity)), running)
            break
        uncovered -= left[name] * capacity
    return {name: count for name, count in left.items() if count}


def conventional_per_min(route: Route, left: dict[str, int]) -> float:
    return sum(count / route.conventional[name].cycle_min for name, count in left.items())


def route_value(problem: Problem, route: Route, new_capacity: int) -> float:
    """v_r(Z), for a route that gets new buses."""
    worth = 1.0 if problem.value == "capacity" else getattr(route, problem.value)
    if isinstance(worth, tuple):
        return route.weight * interpolate(worth if worth[0][0] == 0 else ((0, 0), *worth), new_capacity)
    return float(route.weight * worth * new_capacity)


@dataclass(frozen=True)
class Need:
    """What the buses of one type on one route ask of one site's chargers of one type."""

    site: str
    charger_type: str
    period: Literal["peak", "night"]
    per_bus: float = 0.0
    """Busy chargers for each of these buses."""
    per_departure_min: float = 0.0
    """Busy chargers for each e-bus that leaves on the route in a minute."""


@dataclass(frozen=True)
class Service:
    """One e-bus type on one route."""

    problem: Problem
    route: Route
    bus_type: str

    @property
    def cycles(self) -> int:
        return self.problem.bus_types[self.bus_type].cycles

    @property
    def positions(self) -> range:
        return range(1, len(self.route.stops) * self.cycles + 1)

    @property
    def charging(self) -> str:
        return self.problem.bus_types[self.bus_type].charging

    def km(self, start: int, end: int) -> float:
        """From one position onwards to another; from a position to itself is once around."""
        stops = self.route.stops
        if start == 0:
            return self.route.depot_km + (self.km(1, end) if end > 1 else 0.0)
        legs = (end - start - 1) % len(self.positions) + 1
        return sum(stops[(start - 1 + leg) % len(stops)].km for leg in range(legs))

    def can_drive(self, start: int, end: int) -> bool:
        """ei, for a fast-charging bus."""
        variant = self.route.bus_types[self.bus_type]
        if variant.drivable is not None:
            return (start, end) in variant.drivable
        range_km = variant.range_km or self.problem.bus_types[self.bus_type].range_km or 0.0
        return self.km(start, end) <= range_km + 1e-9

    def reaches(self, pattern: Pattern) -> bool:
        """(8) From the depot to the first charge, from each to the next, and from the last to the first."""
        stops = [charge.stop for charge in pattern.charges]
        if self.charging != "fast":
            return bool(stops) == (self.charging == "two")
        return bool(stops) and all(map(self.can_drive, [0, *stops], [*stops, stops[0]]))

    def _base_min(self, site: str, charger_type: str) -> float:
        minutes = {
            **self.problem.bus_types[self.bus_type].charge_min,
            **self.problem.sites[site].charge_min.get(self.bus_type, {}),
            **self.route.bus_types[self.bus_type].charge_min,
        }
        return minutes[charger_type]

    def charge_times_min(self, pattern: Pattern) -> list[float]:
        """ct of each charge along the route. Slow-charging buses do not stop for it in the peak."""
        if self.charging != "fast":
            return [0.0] * len(pattern.charges)
        per_km = self.route.bus_types[self.bus_type].charge_min_per_km
        return [
            self._base_min(self.site_of(charge.stop), charge.charger_type)
            + per_km.get(charge.charger_type, 0.0) * self.km(pattern.charges[index - 1].stop, charge.stop)
            for index, charge in enumerate(pattern.charges)
        ]

    def site_of(self, position: int) -> str:
        site = self.route.site_at(position)
        assert site is not None, "buses charge only at stops with a site"
        return site

    def cycle_min(self, pattern: Pattern) -> float:
        """The mean time once around the route, charging included."""
        return self.route.bus_types[self.bus_type].cycle_min + sum(self.charge_times_min(pattern)) / self.cycles

    def old_per_min(self) -> float:
        old = self.route.bus_types[self.bus_type].old
        return 0.0 if old is None else old.count / (old.cycle_min or self.cycle_min(old.pattern))

    def needs(self, pattern: Pattern) -> Iterator[Need]:
        """The terms that these buses add to BN_pc."""
        depot = self.route.depot
        night_share = self._base_min(depot, pattern.depot_charger) / self.problem.sites[depot].night_min
        yield Need(depot, pattern.depot_charger, "night", per_bus=night_share)
        for charge, minutes in zip(pattern.charges, self.charge_times_min(pattern), strict=True):
            yield Need(
                self.site_of(charge.stop),
                charge.charger_type,
                "peak",
                per_bus=1.0 if self.charging == "two" else 0.0,
                per_departure_min=minutes / self.cycles,
            )

    def required_sites(self) -> list[str]:
        """(10) The sites of NM_b that lie on the route."""
        on_route = {self.route.depot, *(stop.site for stop in self.route.stops)}
        return [site for site in self.problem.bus_types[self.bus_type].required_sites if site in on_route]
