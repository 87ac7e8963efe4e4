"""Quick plans, which the search needs in order to prune and to have an answer at a time limit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from opt.papers.joint.branching import Children, on_counts
from opt.papers.joint.master import ZERO, Master, Relaxed
from opt.papers.joint.network import NONE, Duty, Network
from opt.papers.joint.pricing import Prices, find_duties
from opt.papers.joint.relaxation import NodeResult, Start, relax
from opt.papers.joint.restrictions import BUSES, FIRST_SITE, SITES_BUILT, Restrictions
from opt.solver import Deadline
from scenarios.base import Bools, Floats, Ints

_DIVE_TOLERANCE = 5e-4
_DIVE_ROUNDS = 15
_DIVE_SUCCESSORS = 60
_DIVE_SHARE = 0.07
_NEARLY_WHOLE = 0.7
_BUSIEST = 2 / 3  # The relaxation counts sites as if their plugs were never idle. Fewer are not worth a trial.


def _complete(network: Network, kept: Iterable[Duty], allowed: Bools) -> list[Duty] | None:
    """Add, bus by bus, the duty that runs the most of what is left. None if some trip fits on none."""
    trips, sites, arcs = network.trip_count, network.site_count, network.arcs
    # Trips that use much energy are the hardest to fit in later.
    energy = np.full(trips + 1, network.full)
    np.minimum.at(energy, arcs.head, arcs.after)
    rewards = 3 * network.dearest_arc * (1 + 4 * energy[:trips] / (network.full or 1.0))
    windows = Restrictions.none(network).windows
    left = np.ones(trips + 1, dtype=bool)  # The last entry stands for the depot at both ends.
    live, duties = np.flatnonzero(allowed), list(kept)
    left[[trip for duty in duties for trip in network.trips_of(duty)]] = False
    while left[:trips].any():
        live = live[left[arcs.tail[live]] & left[arcs.head[live]]]
        full = network.plugs_in_use(duties) >= network.sites.max_plugs[:, None]
        prices = Prices(rewards, 0.0, np.zeros(sites), full * 2 * rewards.sum())
        _, found = find_duties(network, prices, live, windows, below=0.0)
        if not found:
            return None
        duties.append(found[0])
        left[network.trips_of(found[0])] = False
    return duties


def greedy_plans(network: Network, deadline: Deadline) -> Iterator[list[Duty]]:
    """With every site, then with the more visited half of them, and so on. The first ignores the deadline."""
    sites = np.arange(network.site_count)
    while duties := _complete(network, (), np.isin(network.arcs.site, [NONE, *sites])):
        yield duties
        if deadline.passed or not len(sites):
            return
        visits = _visits(network, duties, np.ones(len(duties)))
        sites = sites[np.argsort(-visits[sites], kind="stable")[: len(sites) // 2]]


def _surest(network: Network, solution: Relaxed, kept: set[Duty]) -> list[Duty]:
    """The heaviest open duties that fit together: a share of the buses still open, and all that are nearly whole."""
    wanted = max(1, round(_DIVE_SHARE * (solution.counts[BUSES] - len(kept))))
    chosen, served = list[Duty](), set[int]()
    for index in np.argsort(-solution.weights, kind="stable").tolist():
        duty, trips = solution.duties[index], network.trips_of(solution.duties[index])
        if len(chosen) >= wanted and solution.weights[index] < _NEARLY_WHOLE:
            break
        if duty in kept or served.intersection(trips):
            continue
        if (network.plugs_in_use([*kept, *chosen, duty]).max(axis=1) <= network.sites.max_plugs).all():
            chosen.append(duty)
            served.update(trips)
    return chosen


def _roughly(master: Master, restrictions: Restrictions, start: Start, cutoff: float, deadline: Deadline) -> NodeResult:
    return relax(master, restrictions, start, cutoff, deadline, tolerance=_DIVE_TOLERANCE, rounds=_DIVE_ROUNDS)


def _visits(network: Network, duties: Sequence[Duty], weights: Floats) -> Floats:
    visits = np.zeros(network.site_count)
    for duty, weight in zip(duties, weights, strict=True):
        for hold in network.holds_of(duty):
            visits[hold.site] += weight
    return visits


def _choose_sites(
    master: Master, restrictions: Restrictions, solution: Relaxed, start: Start, deadline: Deadline
) -> tuple[Restrictions, NodeResult]:
    """Open every site, then close the less visited half for as long as that pays and leaves the plugs some slack."""
    network = master.network
    sites = slice(FIRST_SITE, FIRST_SITE + network.site_count)
    undecided = np.flatnonzero(restrictions.low[sites] < restrictions.high[sites])
    room = int(restrictions.high[SITES_BUILT] - restrictions.low[sites].sum())
    best, to_beat = (restrictions, NodeResult(0.0, None, start)), network.cost_ceiling
    fewest = math.ceil((solution.counts[SITES_BUILT] - restrictions.low[sites].sum()) / _BUSIEST - ZERO)
    counts = [min(len(undecided), room)]
    while counts[-1] > max(fewest, 0):
        counts.append(max(counts[-1] // 2, fewest))
    for count in counts:
        visits = _visits(network, solution.duties, solution.weights)
        undecided = undecided[np.argsort(-visits[undecided], kind="stable")][:count]
        low, high = restrictions.low.copy(), restrictions.high.copy()
        low[FIRST_SITE + undecided] = 1
        high[sites] = low[sites]
        trial = replace(restrictions, low=low, high=high)
        result = _roughly(master, trial, best[1].start, to_beat, deadline)
        if result.solution is None or result.solution.objective > to_beat:
            break
        best, solution, to_beat = (trial, result), result.solution, result.solution.objective
    return best


def _distant_connections(network: Network) -> Ints:
    """The arcs that skip many of the trips that could follow. A dive does well enough without them."""
    arcs, trips = network.arcs, network.trip_count
    connection = arcs.depot == NONE
    linked = np.zeros((trips + 1, trips + 1), dtype=bool)
    linked[arcs.tail[connection], arcs.head[connection]] = True
    skipped = np.minimum(linked.cumsum(axis=1), linked[::-1].cumsum(axis=0)[::-1])
    return np.flatnonzero(connection & (skipped[arcs.tail, arcs.head] > _DIVE_SUCCESSORS))


def _likelier_first(children: Children, solution: Relaxed) -> list[Restrictions]:
    """Buses are rounded up, as there are seldom too many. Any other count goes to the nearer whole number."""
    up, down = children
    count = int(np.flatnonzero(up.low != down.low)[0])
    return [up, down] if count == BUSES or solution.counts[count] % 1 >= 0.5 else [down, up]


def dive(
    master: Master, restrictions: Restrictions, relaxed: Relaxed, start: Start, cutoff: float, deadline: Deadline
) -> list[Duty] | None:
    """Settle the sites and counts, then fix duties a few at a time, pricing in between.

    If that leads nowhere or time runs out, the rest is filled in greedily.
    """
    network, kept = master.network, set[Duty]()
    restrictions = restrictions.without(_distant_connections(network))
    restrictions, (_, solution, start) = _choose_sites(master, restrictions, relaxed, start, deadline)
    while solution is not None and not solution.is_plan:
        if not kept and (children := on_counts(network, restrictions, solution, charges=False)) is not None:
            options = _likelier_first(children, solution)
        elif surest := _surest(network, solution, kept):
            kept.update(surest)
            options = [reduce(lambda rules, duty: rules.keeping(network, duty), surest, restrictions)]
        else:
            break
        for restrictions in options:
            if (result := _roughly(master, restrictions, start, cutoff, deadline)).solution is not None:
                break
        _, solution, start = result
    if solution is not None and solution.is_plan:
        return solution.duties
    return _complete(network, sorted(kept), restrictions.allowed_arcs(network)) if kept else None
