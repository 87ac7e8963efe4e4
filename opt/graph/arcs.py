"""The arcs of the connection graph: every way to get from one trip, or the depot, to the next."""

import numpy as np

from opt.graph import rules as rule
from opt.graph.depot_arcs import add_pull_ins, add_pull_outs, add_timeline
from opt.graph.nearby import DETOURS, choose_sites
from opt.graph.records import ARC, DEPOT_STEP_S, NONE, Nodes, Problem, Record, Records, Supply, as_index
from opt.graph.ways import Gap, add_by_depot, add_by_sites, add_direct, reserve_after
from scenarios.base import Bools, Ints
from scenarios.compiling import compiled, inner

_MOST_ARCS_IN_A_GAP = 160


@inner
def _add_charges(
    arcs: Records, count: int, problem: Problem, supply: Supply, bus: Record, gap: Gap, sites: Ints, found: int
) -> int:
    """The ways to charge between two trips, at the first `found` of `sites`."""
    for index in range(found):
        site = sites[index]
        if site != NONE and (index != 1 or site != sites[0]):
            count = add_by_sites(arcs, count, problem, supply, bus, gap, NONE, site)
    if sites[0] != NONE and sites[1] != NONE and sites[0] != sites[1]:
        count = add_by_sites(arcs, count, problem, supply, bus, gap, sites[0], sites[1])
    return count


@inner
def _add_links(
    arcs: Records,
    count: int,
    problem: Problem,
    supply: Supply,
    nodes: Nodes,
    is_live: Bools,
    trip: int,
    following: int,
    sites: Ints,
) -> int:
    """From one trip to another, in every layer that has both."""
    ending = problem.trips[trip]
    starting = problem.trips[following]
    here = as_index(ending["destination"])
    there = as_index(starting["origin"])
    direct = problem.deadheads[here, there]
    gap_s = starting["start_s"] - ending["end_s"]
    if gap_s < rule.least_gap_s(problem.rules, ending, following, direct):
        return count
    has_time = gap_s - ending["delay_s"] - direct["seconds"] >= problem.rules["min_charge_s"]
    found = choose_sites(problem, supply, here, there, sites) if has_time else 0
    for layer in range(len(problem.layers)):
        tail = nodes.of_trip[layer, trip]
        head = nodes.of_trip[layer, following]
        if tail == NONE or head == NONE or not is_live[tail]:
            continue
        bus = problem.layers[layer]
        run = problem.runs[layer, trip]
        cost = run["fuel_cost"] + rule.link_cost(problem.rules, ending, following)
        times_s = (ending["end_s"], ending["delay_s"], starting["start_s"])
        gap = Gap(tail, head, here, there, *times_s, run["kwh"], reserve_after(bus, ending), cost, True)
        home = problem.sites[bus["depot"]]["place"]
        by_depot_s = problem.deadheads[here, home]["seconds"] + problem.deadheads[home, there]["seconds"]
        must_return = rule.must_return(problem.rules, gap_s, by_depot_s)
        # Longer stays go by way of the depot's timeline.
        longest_stay_s = 2 * DEPOT_STEP_S + problem.rules["min_layover_s"] + problem.rules["min_charge_s"]
        if by_depot_s <= gap_s and (ending["is_tied"] or gap_s - by_depot_s < longest_stay_s + ending["delay_s"]):
            count = add_by_depot(arcs, count, problem, supply, bus, gap)
        if must_return and not ending["is_linked"]:
            continue
        count = add_direct(arcs, count, problem, bus, gap, rule.deadhead_s(ending, following, direct))
        if found and bus["ceiling_kwh"] > 0:
            count = _add_charges(arcs, count, problem, supply, bus, gap, sites, found)
    return count


@inner
def _with_room(arcs: Records, count: int, room: int) -> Records:
    if count + room <= len(arcs):
        return arcs
    larger = np.zeros(2 * (count + room), ARC)
    for index in range(count):
        larger[index] = arcs[index]
    return larger


@compiled
def build_arcs(problem: Problem, supply: Supply, nodes: Nodes, is_live: Bools, is_open: Bools, links: Ints) -> Records:
    """The arcs among the trips that are open. `links` has the pairs of trips to connect directly."""
    layers = len(problem.layers)
    arcs = np.zeros(3 * nodes.of_depot.size + 2 * layers * len(links), ARC)
    sites = np.empty(2 + DETOURS, np.int64)
    count = 0
    for subfleet in range(len(nodes.of_depot)):
        count = add_timeline(arcs, count, problem, supply, nodes, subfleet)
    for trip in range(len(is_open)):
        for layer in range(layers):
            if nodes.of_trip[layer, trip] == NONE or not is_live[nodes.of_trip[layer, trip]]:
                continue
            arcs = _with_room(arcs, count, 2 * _MOST_ARCS_IN_A_GAP)
            if is_open[trip] and rule.may_pull_out(problem.trips, problem.trips[trip]):
                count = add_pull_outs(arcs, count, problem, supply, nodes, layer, trip, sites)
            if rule.may_pull_in(problem.trips[trip]):
                count = add_pull_ins(arcs, count, problem, supply, nodes, layer, trip, sites)
    for link in range(len(links)):
        arcs = _with_room(arcs, count, layers * _MOST_ARCS_IN_A_GAP)
        count = _add_links(arcs, count, problem, supply, nodes, is_live, links[link, 0], links[link, 1], sites)
    return arcs[:count]
