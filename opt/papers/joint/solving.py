"""Solves an instance file with either formulation."""

from typing import Literal

from opt.papers.joint.checker import annual_costs
from opt.papers.joint.problem import JointSolution, Problem, Trip, distance
from opt.solver import Deadline


def _least_range_km(problem: Problem, trip: Trip) -> float:
    """From the nearest place to charge, through the trip, to the nearest place to charge."""
    places = [depot.xy for depot in problem.depots] + [site.xy for site in problem.sites if site.plugs]
    way_in = min(distance(place, trip.from_xy) for place in places)
    return way_in + trip.km + min(distance(trip.to_xy, place) for place in places)


def _why_infeasible(problem: Problem) -> str:
    round_trip_km = {
        trip.id: trip.km + min(distance(d.xy, trip.from_xy) + distance(trip.to_xy, d.xy) for d in problem.depots)
        for trip in problem.trips
    }
    too_long = [key for key, km in round_trip_km.items() if km > problem.range_km]
    hardest = max(problem.trips, key=lambda trip: _least_range_km(problem, trip))
    names = ", ".join(too_long[:5]) + (f" and {len(too_long) - 5} more" if len(too_long) > 5 else "")
    cause = "and the sites cannot make up for it in the time between trips"
    if (least_km := _least_range_km(problem, hardest)) > problem.range_km:
        cause = f"and {hardest.id} takes {least_km:g} km even between the nearest chargers"
    return (
        f"A range of {problem.range_km:g} km is too short to run {names} from a depot and back, {cause}. "
        f"A range_km of {max(round_trip_km.values()):g} is enough."
    )


def solve(
    problem: Problem,
    time_limit_s: float | None = None,
    *,
    gap: float = 0.0,
    formulation: Literal["paths", "arcs"] = "paths",
) -> JointSolution:
    """Solve to optimality, or until the time limit or the relative `gap` is reached.

    `paths` is branch-and-price. `arcs` is the compact MILP, a reference for up to about 20 trips.
    """
    deadline = Deadline(time_limit_s)
    if not problem.trips:
        return JointSolution(status="optimal", objective=0, bound=0, annual_costs=annual_costs(problem, (), ()))
    from opt.papers.joint.arc_model import solve_arc_model
    from opt.papers.joint.instance_network import build_network, name_buses
    from opt.papers.joint.search import branch_and_price

    network = build_network(problem)
    found = (branch_and_price if formulation == "paths" else solve_arc_model)(network, deadline, gap=gap)
    if found.status == "infeasible":
        return JointSolution(status="infeasible", reason=_why_infeasible(problem), seconds=deadline.elapsed_s)
    if found.status == "no_solution":
        reason = "The time limit passed before any plan was found. One may still exist: allow more time."
        return JointSolution(status="no_solution", bound=found.bound, reason=reason, seconds=deadline.elapsed_s)
    buses = name_buses(problem, network, found.duties)
    used = {charge.site for bus in buses for charge in bus.charges}
    sites = tuple(site.id for site in problem.sites if site.id in used)
    costs = annual_costs(problem, sites, buses)
    objective = round(costs.total, 6)
    return JointSolution(
        status=found.status,
        objective=objective,
        bound=objective if found.status == "optimal" else min(found.bound or 0.0, objective),
        seconds=deadline.elapsed_s,
        sites=sites,
        buses=buses,
        annual_costs=costs,
    )
