"""The compiled core of pricing: shortest paths under a battery limit on an acyclic graph.

A label is one way to the end of a trip: the energy used since the battery was full, and the reduced cost.
Each trip keeps its Pareto front, in rising energy and so in falling cost.
"""

from typing import NamedTuple

import numpy as np

from opt.charging.reserves import held_after
from opt.papers.joint.network import NONE, Arcs, Battery
from scenarios.base import Floats, Ints
from scenarios.compiling import compiled
from scenarios.model.physics import level_after, seconds_to_charge

_SLACK = 1e-9
_Label = tuple[float, float, float, float, float]


class Tolls(NamedTuple):
    """What charging adds to a reduced cost, by site and step."""

    starting: Floats
    so_far: Floats
    """For holding a plug from step 0 up to each step."""
    sliding: Floats
    """Both together, for a charge that has a choice of starts."""
    cheapest: Ints


@compiled
def cheapest_starts(price: Floats) -> Ints:
    """For range minima: at [site, k, t], the first cheapest of the 2**k start steps from t on."""
    sites, horizon = price.shape
    levels = 1
    while 1 << levels <= horizon:
        levels += 1
    table = np.empty((sites, levels, horizon), dtype=np.int64)
    for site in range(sites):
        for step in range(horizon):
            table[site, 0, step] = step
        for level in range(1, levels):
            for step in range(horizon - (1 << level) + 1):
                early = table[site, level - 1, step]
                late = table[site, level - 1, step + (1 << (level - 1))]
                table[site, level, step] = late if price[site, late] < price[site, early] else early
    return table


@compiled
def price_arcs(arcs: Arcs, live: Ints, tolls: Tolls, windows: Ints, trip_reward: Floats) -> tuple[Floats, Ints]:
    """The reduced cost of each `live` arc, and the best step to start its charge."""
    costs = np.empty(len(live))
    starts = np.zeros(len(live), dtype=np.int64)
    starting, so_far, sliding, cheapest = tolls
    for index in range(len(live)):
        arc = live[index]
        tail, site = arcs.tail[arc], arcs.site[arc]
        costs[index] = arcs.cost[arc] - trip_reward[arcs.head[arc]]
        if site == NONE:
            continue
        start = max(arcs.first_start[arc], windows[0, tail])
        last = min(arcs.last_start[arc], windows[1, tail])
        if start > last:
            costs[index] = np.inf
        elif start == last:
            end = min(start + arcs.steps[arc], starting.shape[1])
            costs[index] += starting[site, start] + so_far[site, end] - so_far[site, start]
        else:
            level = 0
            while 2 << level <= last - start + 1:
                level += 1
            early, late = cheapest[site, level, start], cheapest[site, level, last + 1 - (1 << level)]
            start = late if sliding[site, late] < sliding[site, early] else early
            costs[index] += sliding[site, start]
        starts[index] = start
    return costs, starts


@compiled
def _count_within(labels: Floats, first: int, end: int, energy: float) -> int:
    """The end of the labels in [first, end) that have used at most `energy`."""
    while first < end:
        middle = (first + end) >> 1
        if labels[middle, 0] <= energy:
            first = middle + 1
        else:
            end = middle
    return first


@compiled
def _insert(labels: Floats, first: int, end: int, label: _Label, near: float) -> int:
    """Put an undominated label in the front [first, end), drop those it dominates, and return the new end."""
    place = _count_within(labels, first, end, label[0] - near - _SLACK)
    beaten = place
    while beaten < end and labels[beaten, 1] >= label[1]:
        beaten += 1
    shift = place + 1 - beaten
    for step in range(end - beaten if shift else 0):
        source = end - 1 - step if shift > 0 else beaten + step
        for column in range(5):
            labels[source + shift, column] = labels[source, column]
    labels[place, 0], labels[place, 1], labels[place, 2], labels[place, 3], labels[place, 4] = label
    return end + shift


@compiled
def _charge(
    battery: Battery, used: float, held: float, kw: float, seconds: float, most_held: float
) -> tuple[float, float]:
    """The energy used after a charge, and what is then held back in case a delay costs the bus its layovers."""
    full = battery.upper[-1]
    level = level_after(full - used, seconds, kw, battery.upper, battery.kw)
    if held > 0 or most_held > 0:
        spare_s = max(0.0, seconds - seconds_to_charge(full - used, full, kw, battery.upper, battery.kw))
        relied_on = level - (full - used) - min(kw, battery.kw[-1]) * spare_s / 3600
        held = held_after(held, battery.held_share * relied_on, most_held)
    return full - level, held


@compiled
def extend_labels(
    arcs: Arcs, live: Ints, costs: Floats, battery: Battery, trip_count: int, depot: int, near: float
) -> tuple[Floats, Ints]:
    """Every trip's front for one depot, and where each front begins.

    Rows are (energy, cost, parent row, index into `live`, the part of the energy that is only held back).
    Row 0 is the full bus at the depot. The rows after the last trip's front are whole duties: the cheapest one
    for each pull-in.
    """
    full = battery.upper[-1]
    labels = np.zeros((1024, 5))
    fronts = np.ones(trip_count + 3, dtype=np.int64)  # Node k's front is [fronts[k + 1], fronts[k + 2]).
    fronts[0], end, index = 0, 1, 0
    for head in range(trip_count + 1):
        first = end
        while index < len(live) and arcs.head[live[index]] == head:
            arc, cost = live[index], costs[index]
            index += 1
            if cost == np.inf or (arcs.depot[arc] != NONE and arcs.depot[arc] != depot):
                continue
            lowest, highest = fronts[arcs.tail[arc] + 1], fronts[arcs.tail[arc] + 2]
            if end + highest - lowest >= len(labels):
                labels = np.concatenate((labels, labels))
            before, after, charges = arcs.before[arc], arcs.after[arc], arcs.site[arc] != NONE
            room = full - before - max(arcs.reserve[arc], 0.0 if charges else after)
            for parent in range(_count_within(labels, lowest, highest, room + _SLACK) - 1, lowest - 1, -1):
                held = labels[parent, 4]
                used = labels[parent, 0] - held + before
                if charges:
                    used, held = _charge(battery, used, held, arcs.kw[arc], arcs.seconds[arc], arcs.most_held[arc])
                if arcs.depot[arc] != NONE:
                    held = 0.0
                if used + held + after > full + _SLACK:
                    continue
                label = (used + held + after, labels[parent, 1] + cost, float(parent), float(index - 1), held)
                if head == trip_count:
                    labels[end, 0], labels[end, 1], labels[end, 2], labels[end, 3], labels[end, 4] = label
                    end += 1
                    break
                rival = _count_within(labels, first, end, label[0] + near + _SLACK) - 1
                if rival < first or labels[rival, 1] > label[1]:
                    end = _insert(labels, first, end, label, near)
                if used + held == 0.0:  # The dearer labels also leave the charger full.
                    break
        fronts[head + 2] = end
    return labels[:end], fronts


@compiled
def trace_varied(labels: Floats, ends: Ints, heads: Ints, uses: Ints, most_uses: int) -> tuple[Ints, Ints]:
    """Follow each of `ends` back to the depot, leaving out duties whose trips are mostly in use already.

    Returns the duties' steps (indices into `heads`), last step first, and where each duty's steps end.
    """
    steps, stops = [0][:0], [0][:0]
    for end in ends:
        length, worn, label = 0, 0, int(labels[end, 2])
        while label:
            length += 1
            worn += uses[heads[int(labels[label, 3])]] >= most_uses
            label = int(labels[label, 2])
        if 2 * worn > length:
            continue
        label = end
        while label:
            steps.append(int(labels[label, 3]))
            uses[heads[steps[-1]]] += 1
            label = int(labels[label, 2])
        stops.append(len(steps))
    return np.array(steps), np.array(stops)
