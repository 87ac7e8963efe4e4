"""What a node of the search rules out. Every rule is one that pricing can keep at no extra cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opt.papers.joint.network import Duty, Network
from scenarios.base import Bools, Floats, Ints

BUSES, SITES_BUILT, CHARGES, FIRST_SITE = 0, 1, 2, 3
"""Places in the vector of counts: buses, sites built, charges, then each site (0 or 1), then each site's plugs."""


@dataclass(frozen=True)
class Restrictions:
    low: Floats
    high: Floats
    """Bounds on the counts."""
    windows: Ints
    """The first and the last step at which a charge after each trip may start."""
    banned: tuple[Ints, ...] = ()
    """Sets of arcs."""

    @classmethod
    def none(cls, network: Network) -> Self:
        trips, sites = network.trip_count, network.site_count
        in_use = network.sites.taken.max(axis=1)
        bought = np.maximum(in_use, network.sites.free_plugs)
        plugs = np.where(network.sites.plug_cost > 0, bought, network.sites.max_plugs)
        built = (in_use > 0) | (network.sites.cost == 0)
        return cls(
            low=np.concatenate([np.zeros(FIRST_SITE), built, plugs]),
            high=np.concatenate([[network.most_buses, sites, trips], np.ones(sites), network.sites.max_plugs]),
            windows=np.array([[0] * trips, [network.horizon] * trips], dtype=np.int64),
        )

    def at_least(self, count: int, value: float) -> Self:
        low = self.low.copy()
        low[count] = value
        return replace(self, low=low)

    def at_most(self, count: int, value: float) -> Self:
        high = self.high.copy()
        high[count] = value
        return replace(self, high=high)

    def without(self, *arcs: Ints) -> Self:
        return replace(self, banned=(*self.banned, *arcs))

    def starting(self, trip: int, first: int, last: int) -> Self:
        windows = self.windows.copy()
        windows[:, trip] = max(first, windows[0, trip]), min(last, windows[1, trip])
        return replace(self, windows=windows)

    def keeping(self, network: Network, duty: Duty) -> Self:
        """The duty's trips can be run in no other way."""
        trips = network.trips_of(duty)
        touching = [arcs for trip in trips for arcs in (network.arcs_into(trip), network.arcs_out_of(trip))]
        rivals = np.concatenate(touching)
        kept = self.without(rivals[~np.isin(rivals, duty.arcs)])
        for arc, _, start, _ in network.holds_of(duty):
            kept = kept.starting(network.arcs.tail[arc], start, start)
        return kept

    def allowed_arcs(self, network: Network) -> Bools:
        may_build = self.high[FIRST_SITE : FIRST_SITE + network.site_count] > 0
        built = self.low[FIRST_SITE : FIRST_SITE + network.site_count] > 0
        usable = may_build if built.sum() < self.high[SITES_BUILT] else built
        allowed: Bools = np.append(usable, True)[network.arcs.site]
        for arcs in self.banned:
            allowed[arcs] = False
        return allowed
