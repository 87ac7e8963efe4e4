"""The arcs from and to a depot, and along its timeline."""

import math

from opt.graph.nearby import choose_sites
from opt.graph.records import DEPOT_STEP_S, NONE, TICK_S, Nodes, Problem, Record, Records, Supply, as_index
from opt.graph.ways import (
    DEPOT_SLACK_S,
    LEAST_DETOUR_CHARGE_S,
    Gap,
    add_by_sites,
    add_direct,
    book_depot,
    deadhead_kwh,
    pay_for,
    refill_s,
    reserve_after,
    start_arc,
)
from scenarios.base import DAY_S, Ints
from scenarios.compiling import inner

_TOP_UP_SHARE = 0.05  # Of the battery. After a shorter pull-out it does not pay to stop and charge.
_LONG_TRIP_SHARE = 0.7  # A trip that takes more may need that charge all the same.


@inner
def _step_at(nodes: Nodes, time_s: float) -> int:
    """The last step of the depots' timelines that starts by this time."""
    return int(math.floor(time_s / DEPOT_STEP_S) - nodes.first_step)


@inner
def _top_up_s(problem: Problem, supply: Supply, bus: Record, gap: Gap, first: int, site: int, kwh: float) -> float:
    """The time for a deadhead with a charge of `kwh` at `site`, and with one at the `first` site if there is any."""
    seconds = gap.delay_s
    place = gap.here
    for stop in (first, site):
        if stop == NONE:
            continue
        plug = problem.sites[stop]
        onwards = problem.deadheads[plug["place"], problem.sites[site]["place"]]
        charge_s = refill_s(bus, supply, stop, gap.free_s, kwh if stop == site else deadhead_kwh(bus, onwards))
        seconds += problem.deadheads[place, plug["place"]]["seconds"] + TICK_S + plug["connect_s"]
        seconds += max(charge_s, problem.rules["min_charge_s"], LEAST_DETOUR_CHARGE_S)
        place = plug["place"]
    return float(seconds + problem.deadheads[place, gap.there]["seconds"])


@inner
def add_pull_outs(
    arcs: Records, count: int, problem: Problem, supply: Supply, nodes: Nodes, layer: int, trip: int, sites: Ints
) -> int:
    """To a trip from the depot: as the bus's first of the day, or after a stay there."""
    bus = problem.layers[layer]
    starting = problem.trips[trip]
    home = as_index(problem.sites[bus["depot"]]["place"])
    there = as_index(starting["origin"])
    head = nodes.of_trip[layer, trip]
    due_s = starting["start_s"]
    direct = problem.deadheads[home, there]
    leave_s = due_s - direct["seconds"]
    step = _step_at(nodes, leave_s)
    tails = [nodes.sources[bus["subfleet"]]]
    if problem.rules["joins_blocks"]:
        tails.append(nodes.of_depot[bus["subfleet"]])
    for timeline in tails:
        gap = Gap(timeline[step], head, home, there, leave_s, 0.0, due_s, 0.0, 0.0, 0.0, False)
        count = add_direct(arcs, count, problem, bus, gap, direct["seconds"])
    arc = arcs[count]
    start_arc(arc, gap)
    arc["after_kwh"] = deadhead_kwh(bus, direct)
    pay_for(arc, problem, bus, direct["km"])
    if problem.rules["joins_blocks"]:
        count += book_depot(arc["session"], problem, supply, bus, nodes.records[gap.tail]["time_s"], leave_s)
    usable_kwh = bus["ceiling_kwh"] - bus["floor_kwh"]
    pull_out_kwh = deadhead_kwh(bus, direct)
    needed_kwh = pull_out_kwh + problem.runs[layer, trip]["kwh"] + reserve_after(bus, starting)
    is_long_trip = pull_out_kwh > 0 and needed_kwh > _LONG_TRIP_SHARE * usable_kwh
    if pull_out_kwh <= _TOP_UP_SHARE * usable_kwh and not is_long_trip:
        return count
    found = choose_sites(problem, supply, home, there, sites)
    for index in range(found):
        # The site nearest to the depot only helps on the way to another.
        first = sites[0] if index == 0 else NONE
        site = sites[max(index, 1)]
        if site in (NONE, first):
            continue
        needed_kwh = deadhead_kwh(bus, problem.deadheads[home, problem.sites[site]["place"]])
        if first != NONE and needed_kwh <= usable_kwh:
            continue
        leave_s = due_s - _top_up_s(problem, supply, bus, gap, first, site, min(needed_kwh, usable_kwh))
        if leave_s < nodes.first_step * DEPOT_STEP_S:
            continue
        for timeline in tails:
            by_sites = Gap(
                timeline[_step_at(nodes, leave_s)], head, home, there, leave_s, 0.0, due_s, 0.0, 0.0, 0.0, False
            )
            count = add_by_sites(arcs, count, problem, supply, bus, by_sites, first, site)
    return count


@inner
def add_pull_ins(
    arcs: Records, count: int, problem: Problem, supply: Supply, nodes: Nodes, layer: int, trip: int, sites: Ints
) -> int:
    """From a trip to the depot's timeline."""
    bus = problem.layers[layer]
    ending = problem.trips[trip]
    run = problem.runs[layer, trip]
    depot = problem.sites[bus["depot"]]
    here = as_index(ending["destination"])
    home = as_index(depot["place"])
    timeline = nodes.of_depot[bus["subfleet"]]
    direct = problem.deadheads[here, home]
    # The bus joins the timeline once it may leave again, and a charge that it has begun is long enough.
    settling_s = depot["connect_s"] + DEPOT_SLACK_S
    staying_s = max(problem.rules["min_layover_s"], settling_s + ending["delay_s"] + problem.rules["min_charge_s"])
    arrival_s = ending["end_s"] + direct["seconds"]
    step = _step_at(nodes, arrival_s + staying_s) + 1
    if step >= len(timeline):
        return count
    tail = nodes.of_trip[layer, trip]
    energy = (run["kwh"], reserve_after(bus, ending), run["fuel_cost"])
    gap = Gap(tail, timeline[step], here, home, ending["end_s"], ending["delay_s"], arrival_s, *energy, False)
    count = add_direct(arcs, count, problem, bus, gap, direct["seconds"])
    add_direct(arcs, count, problem, bus, gap, direct["seconds"])
    start_s = arrival_s + ending["delay_s"] + settling_s
    count += book_depot(arcs[count]["session"], problem, supply, bus, start_s, nodes.records[gap.head]["time_s"])
    if bus["ceiling_kwh"] == 0:
        return count
    usable_kwh = bus["ceiling_kwh"] - bus["floor_kwh"]
    found = choose_sites(problem, supply, here, home, sites)
    for index in range(found):
        # The site nearest to the depot only helps on the way from another.
        first = sites[0] if index == 1 else NONE
        site = sites[index]
        if site in (NONE, first):
            continue
        if first != NONE and deadhead_kwh(bus, problem.deadheads[problem.sites[first]["place"], home]) <= usable_kwh:
            continue
        needed_kwh = deadhead_kwh(bus, problem.deadheads[problem.sites[site]["place"], home]) + energy[1]
        # Enough to get home, or a full battery for a depot that is short of power.
        for kwh in (min(needed_kwh, usable_kwh), usable_kwh):
            due_s = gap.free_s + _top_up_s(problem, supply, bus, gap, first, site, kwh)
            if due_s + staying_s >= (nodes.first_step + len(timeline) - 1) * DEPOT_STEP_S:
                continue
            head = timeline[_step_at(nodes, due_s + staying_s) + 1]
            by_sites = Gap(tail, head, here, home, gap.free_s, gap.delay_s, due_s, *energy, False)
            count = add_by_sites(arcs, count, problem, supply, bus, by_sites, first, site)
    return count


@inner
def add_timeline(arcs: Records, count: int, problem: Problem, supply: Supply, nodes: Nodes, subfleet: int) -> int:
    """At the depot a bus waits or charges from step to step. Its day ends there, 24 hours after it pulled out."""
    timeline = nodes.of_depot[subfleet]
    bus = problem.layers[nodes.records[timeline[0]]["layer"]]
    for step in range(len(timeline) - 1):
        start_s = nodes.records[timeline[step]]["time_s"]
        gap = Gap(timeline[step], timeline[step + 1], 0, 0, start_s, 0.0, start_s + DEPOT_STEP_S, 0.0, 0.0, 0.0, False)
        start_arc(arcs[count], gap)
        start_arc(arcs[count + 1], gap)
        count += 1 + book_depot(arcs[count + 1]["session"], problem, supply, bus, gap.free_s, gap.due_s)
    for sink in nodes.sinks[subfleet]:
        step = _step_at(nodes, nodes.records[sink]["time_s"] - min(bus["overnight_s"], DAY_S))
        start_arc(arcs[count], Gap(timeline[step], sink, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False))
        count += 1
    return count
