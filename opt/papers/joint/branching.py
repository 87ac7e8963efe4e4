"""The ways to split a node whose relaxation is fractional. The dearest decisions come first."""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from opt.papers.joint.master import ZERO, Relaxed
from opt.papers.joint.network import NONE, Network
from opt.papers.joint.restrictions import BUSES, CHARGES, FIRST_SITE, SITES_BUILT, Restrictions

Children = tuple[Restrictions, Restrictions]
"""The one that rounds up comes first."""


class Choice(NamedTuple):
    """Whether the arc by which a bus leaves a trip, or reaches it, has this value of a feature."""

    trip: int
    leaving: bool
    feature: Literal["head", "tail", "site", "depot", "arc"]
    value: int

    def children(self, network: Network, parent: Restrictions) -> Children:
        arcs = network.arcs_out_of(self.trip) if self.leaving else network.arcs_into(self.trip)
        chosen = (arcs if self.feature == "arc" else getattr(network.arcs, self.feature)[arcs]) == self.value
        return parent.without(arcs[~chosen]), parent.without(arcs[chosen])


def on_counts(network: Network, parent: Restrictions, solution: Relaxed, charges: bool = True) -> Children | None:
    """The number of buses, the number of sites, one site, the plugs at one, or the number of charges."""
    sites = FIRST_SITE + np.arange(network.site_count)
    priced_plugs = (sites + network.site_count)[network.sites.plug_cost > 0]
    for group in ([BUSES], [SITES_BUILT], sites.tolist(), priced_plugs.tolist(), [CHARGES] if charges else []):
        if fractional := [count for count in group if ZERO < solution.counts[count] % 1 < 1 - ZERO]:
            count = max(fractional, key=lambda count: solution.counts[count] % 1)
            whole = math.floor(solution.counts[count])
            return parent.at_least(count, whole + 1), parent.at_most(count, whole)
    return None


def open_choices(network: Network, solution: Relaxed) -> list[Choice]:
    """The fractional choices, most promising first.

    Many connections can be swapped at no cost, so banning one seldom moves the bound. Where a day begins or
    ends, and whether a bus charges, matter more.
    """
    arcs = network.arcs
    flows: dict[tuple[int, Choice], float] = defaultdict(float)
    for duty, weight in zip(solution.duties, solution.weights.tolist(), strict=True):
        for arc in duty.arcs:
            tail, head, site = int(arcs.tail[arc]), int(arcs.head[arc]), int(arcs.site[arc])
            if tail == NONE:
                flows[0, Choice(head, False, "tail", NONE)] += weight
            elif head == network.trip_count:
                flows[0, Choice(tail, True, "head", head)] += weight
                flows[1, Choice(tail, True, "depot", int(arcs.depot[arc]))] += weight
            else:
                flows[2, Choice(tail, True, "head", head)] += weight
                flows[3, Choice(tail, True, "arc", arc)] += weight
            if tail != NONE:
                flows[1 if site == NONE else 2, Choice(tail, True, "site", site)] += weight
    fractional = [(rank, abs(flow - 0.5), choice) for (rank, choice), flow in flows.items() if ZERO < flow < 1 - ZERO]
    return [choice for _, _, choice in sorted(fractional)]


def on_charge_start(network: Network, parent: Restrictions, solution: Relaxed) -> Children | None:
    """Whether the charge after a trip starts by a given step."""
    starts = defaultdict(set)
    for duty in solution.duties:
        for arc, _, start, _ in network.holds_of(duty):
            starts[int(network.arcs.tail[arc])].add(start)
    for trip in sorted(starts, key=lambda trip: min(starts[trip])):
        if len(starts[trip]) > 1:
            middle = (min(starts[trip]) + max(starts[trip])) // 2
            return parent.starting(trip, 0, middle), parent.starting(trip, middle + 1, network.horizon)
    return None
