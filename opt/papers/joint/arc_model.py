"""The compact formulation, with a binary for each arc and depot: the reference for small instance files."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from opt.papers.joint.network import NONE, Duty, Found, Network
from opt.solver import EXACT_GAP, Deadline, Model, solve_model


def _charging_arcs(network: Network) -> dict[tuple[int, int], list[int]]:
    """By the trip that they leave and the site."""
    groups = defaultdict(list)
    for arc in np.flatnonzero(network.arcs.site != NONE).tolist():
        groups[int(network.arcs.tail[arc]), int(network.arcs.site[arc])].append(arc)
    return groups


def _window(network: Network, arc: int) -> range:
    return range(network.arcs.first_start[arc], network.arcs.last_start[arc] + 1)


def _add_variables(model: Model, network: Network) -> None:
    depots, sites = range(network.depot_count), range(network.site_count)
    homes = [depots if depot == NONE else [depot] for depot in network.arcs.depot.tolist()]
    model.drive = pyo.Var([(arc, d) for arc, own in enumerate(homes) for d in own], within=pyo.Binary)
    model.taken = pyo.Expression(range(len(homes)), rule=lambda m, arc: sum(m.drive[arc, d] for d in homes[arc]))
    starts = {
        (trip, site, minute)
        for (trip, site), group in _charging_arcs(network).items()
        for arc in group
        for minute in _window(network, arc)
    }
    model.start = pyo.Var(sorted(starts), within=pyo.Binary)
    model.build = pyo.Var(sites, within=pyo.Binary)
    model.used = pyo.Var(range(network.trip_count), bounds=(0, network.full))


def run_each_trip(model: Model, network: Network) -> None:
    model.run_each_trip = pyo.ConstraintList()
    for trip in range(network.trip_count):
        model.run_each_trip.add(sum(model.taken[arc] for arc in network.arcs_into(trip).tolist()) == 1)


def return_to_own_depot(model: Model, network: Network) -> None:
    model.return_to_own_depot = pyo.ConstraintList()
    for trip in range(network.trip_count):
        for depot in range(network.depot_count):
            entering, leaving = (
                [model.drive[arc, depot] for arc in arcs.tolist() if (arc, depot) in model.drive]
                for arcs in (network.arcs_into(trip), network.arcs_out_of(trip))
            )
            if entering or leaving:
                model.return_to_own_depot.add(sum(entering) == sum(leaving))


def stay_within_range(model: Model, network: Network) -> None:
    model.stay_within_range = rows = pyo.ConstraintList()
    arcs, battery = network.arcs, network.full
    for arc, (tail, head) in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist(), strict=True)):
        before = 0 if tail == NONE else model.used[tail]
        after = battery if head == network.trip_count else model.used[head]
        taken = model.taken[arc]
        if arcs.site[arc] == NONE:
            rows.add(after >= before + arcs.after[arc] * taken - battery * (1 - taken))
        else:
            rows.add(before + arcs.before[arc] * taken <= battery)
            rows.add(after >= arcs.after[arc] * taken)


def time_each_charge(model: Model, network: Network) -> None:
    model.time_each_charge = rows = pyo.ConstraintList()
    for (trip, site), group in _charging_arcs(network).items():
        minutes = sorted({minute for arc in group for minute in _window(network, arc)})
        charges = sum(model.taken[arc] for arc in group)
        rows.add(sum(model.start[trip, site, minute] for minute in minutes) == charges)
        for arc in group:
            rows.add(model.taken[arc] <= sum(model.start[trip, site, t] for t in _window(network, arc)))


def charge_at_built_sites(model: Model, network: Network) -> None:
    model.charge_at_built_sites = rows = pyo.ConstraintList()
    for (_, site), group in _charging_arcs(network).items():
        rows.add(sum(model.taken[arc] for arc in group) <= model.build[site])


def share_plugs(model: Model, network: Network) -> None:
    holding = defaultdict(list)
    for (_, site, start), variable in model.start.items():
        for minute in range(start, start + network.sliding_steps):
            holding[site, minute].append(variable)
    model.share_plugs = pyo.ConstraintList()
    for (site, _), charging in holding.items():
        model.share_plugs.add(sum(charging) <= int(network.sites.max_plugs[site]) * model.build[site])


def annual_cost(model: Model, network: Network) -> None:
    sites = network.sites
    model.annual_cost = pyo.Objective(
        expr=sum(cost * model.taken[arc] for arc, cost in enumerate(network.arcs.cost.tolist()))
        + sum(sites.price[site, minute] * start for (_, site, minute), start in model.start.items())
        + sum(sites.cost[b] * model.build[b] for b in model.build)
    )


def _read_duties(model: Model, network: Network) -> list[Duty]:
    arcs = network.arcs
    driven = [arc for (arc, _), variable in model.drive.items() if variable.value]
    leaving = {arcs.tail[arc]: arc for arc in driven}
    starts = {trip: minute for (trip, _, minute), variable in model.start.items() if variable.value}
    duties = []
    for path in ([arc] for arc in driven if arcs.tail[arc] == NONE):
        while arcs.head[path[-1]] < network.trip_count:
            path.append(leaving[arcs.head[path[-1]]])
        duties.append(Duty(tuple(path), tuple(starts.get(arcs.tail[arc], 0) for arc in path)))
    return duties


def solve_arc_model(network: Network, deadline: Deadline, *, gap: float = 0.0) -> Found:
    if not all(len(network.arcs_into(trip)) for trip in range(network.trip_count)):
        return Found("infeasible")
    model = pyo.ConcreteModel()
    _add_variables(model, network)
    families = run_each_trip, return_to_own_depot, stay_within_range, time_each_charge, charge_at_built_sites
    for add in (*families, share_plugs, annual_cost):
        add(model, network)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, gap=max(gap, EXACT_GAP))
    return Found(outcome.status, _read_duties(model, network) if outcome.has_solution else (), outcome.bound)
