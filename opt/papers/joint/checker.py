"""Scores and checks a solution from the instance alone, without the network or a solver."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from opt.papers.joint.problem import AnnualCosts, Bus, JointSolution, Problem, distance
from scenarios.model.steps import value_at

_SLACK = 1e-6


@dataclass
class _Day:
    """What one bus does."""

    stretches_km: list[float] = field(default_factory=list)
    wait_min: float = 0.0
    faults: list[str] = field(default_factory=list)


def _drive(problem: Problem, bus: Bus) -> _Day:
    trips = {trip.id: trip for trip in problem.trips}
    sites = {site.id: site for site in problem.sites}
    home = next(depot.xy for depot in problem.depots if depot.id == bus.depot)
    charges = {charge.after_trip: charge for charge in bus.charges}
    served = [trips[key] for key in bus.trips]
    day = _Day([distance(home, served[0].from_xy) + served[0].km])
    for trip, following in pairwise(served):
        place, free_min = trip.to_xy, trip.end_min
        if (charge := charges.get(trip.id)) is not None:
            km = distance(place, sites[charge.site].xy)
            if free_min + km > charge.start_min + _SLACK:
                day.faults.append(f"the charge after {trip.id} starts before the bus is at {charge.site}")
            day.wait_min += charge.start_min - free_min - km
            day.stretches_km[-1] += km
            day.stretches_km.append(0.0)
            place, free_min = sites[charge.site].xy, charge.start_min + problem.charge_min
        km = distance(place, following.from_xy)
        if free_min + km > following.start_min + _SLACK:
            day.faults.append(f"{following.id} cannot be reached in time after {trip.id}")
        day.wait_min += following.start_min - free_min - km
        day.stretches_km[-1] += km + following.km
    day.stretches_km[-1] += distance(served[-1].to_xy, home)
    if (longest_km := max(day.stretches_km)) > problem.range_km + _SLACK:
        day.faults.append(f"the bus of {served[0].id} drives {longest_km:g} km on one charge")
    return day


def annual_costs(problem: Problem, built: Sequence[str], buses: Sequence[Bus]) -> AnnualCosts:
    days = [_drive(problem, bus) for bus in buses]
    starts_s = [60 * charge.start_min for bus in buses for charge in bus.charges]
    year = problem.days_per_year
    return AnnualCosts(
        buses=problem.bus_annual_cost * len(buses),
        sites=sum(site.annual_cost for site in problem.sites if site.id in built),
        driving=round(year * problem.cost_per_km * sum(sum(day.stretches_km) for day in days), 6),
        waiting=round(year * problem.cost_per_wait_min * sum(day.wait_min for day in days), 6),
        charging=round(year * float(value_at(problem.cost_per_charge, starts_s).sum()), 6),
    )


def _naming_faults(problem: Problem, solution: JointSolution) -> Iterator[str]:
    runs = Counter(key for bus in solution.buses for key in bus.trips)
    known = {trip.id for trip in problem.trips}
    yield from (f"{key} is not a trip" for key in runs if key not in known)
    yield from (f"{trip.id} is run {runs[trip.id]} times" for trip in problem.trips if runs[trip.id] != 1)
    sites = {site.id for site in problem.sites}
    yield from (f"{key} is not a site" for key in solution.sites if key not in sites)
    for bus in solution.buses:
        if all(depot.id != bus.depot for depot in problem.depots):
            yield f"{bus.depot} is not a depot"
        if not bus.trips:
            yield "a bus has no trips"
        if len({charge.after_trip for charge in bus.charges}) < len(bus.charges):
            yield "a bus charges twice between the same two trips"
        for charge in bus.charges:
            if charge.after_trip not in bus.trips[:-1]:
                yield f"the charge after {charge.after_trip} is not between two trips of its bus"
            if charge.site not in solution.sites:
                yield f"a bus charges at {charge.site}, which is not built"


def _plug_faults(problem: Problem, solution: JointSolution) -> Iterator[str]:
    for site in problem.sites:
        starts = sorted(c.start_min for bus in solution.buses for c in bus.charges if c.site == site.id)
        for first, extra in zip(starts, starts[site.plugs :], strict=False):
            if extra < first + problem.charge_min - _SLACK:
                yield f"{site.id} needs more than {site.plugs} plugs at minute {extra}"


def check(problem: Problem, solution: JointSolution) -> list[str]:
    """Everything that is wrong with the solution."""
    if faults := list(_naming_faults(problem, solution)):
        return faults
    faults += [fault for bus in solution.buses for fault in _drive(problem, bus).faults]
    faults += _plug_faults(problem, solution)
    cost = annual_costs(problem, solution.sites, solution.buses).total
    if solution.objective is None or not math.isclose(cost, solution.objective, rel_tol=1e-9, abs_tol=1e-4):
        faults.append(f"the plan costs {cost:.2f}, not {solution.objective}")
    if solution.bound is not None and solution.bound > cost + 1e-4:
        faults.append(f"the bound {solution.bound:.2f} is above the cost {cost:.2f}")
    return faults
