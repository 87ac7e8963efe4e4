"""What the choices that are fixed take up, and what they leave for one more bus."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opt.graph.records import TICKS, Supply
from opt.search.hardware import Hardware
from scenarios.base import Bools, Floats, Ints


@dataclass(frozen=True)
class Occupancy:
    hardware: Hardware
    is_open: Bools
    """The trips that no bus runs yet."""
    buses: Floats
    """By subfleet."""
    taken: Floats
    """By row of the master problem."""
    held_plugs: NDArray[np.int16]
    """By site and tick, away from depots."""

    @classmethod
    def empty(cls, hardware: Hardware, trips: int) -> "Occupancy":
        return cls(
            hardware=hardware,
            is_open=np.ones(trips, dtype=bool),
            buses=np.zeros(len(hardware.bus_cost)),
            taken=hardware.other_load.copy(),
            held_plugs=np.zeros(hardware.fed_plugs.shape, dtype=np.int16),
        )

    def has_room(self, subfleet: int) -> bool:
        """For one more bus."""
        counts = self.hardware.fleet_counts
        return not counts[counts @ self.buses >= self.hardware.most_buses, subfleet].any()

    def usable_plugs(self, most_plugs: Floats) -> Ints:
        """By site and tick."""
        return np.minimum(self.hardware.fed_plugs, most_plugs.astype(np.int64)[:, None])

    def supply(self, most_plugs: Floats, is_worth_detour: Bools) -> Supply:
        """If each site has at most these plugs."""
        hardware = self.hardware
        is_open = most_plugs > 0
        is_terminal = np.arange(len(is_open)) >= hardware.depots
        kw_sums = np.zeros((hardware.depots, TICKS + 1))
        has_plug = self.held_plugs < self.usable_plugs(most_plugs)
        for depot in range(hardware.depots):
            depot_kw = self._depot_kw(depot)
            kw_sums[depot, 1:] = np.cumsum(depot_kw)
            has_plug[depot] = depot_kw > 0
        return Supply(
            has_plug=has_plug,
            kw=hardware.plug_kw,
            kw_sums=kw_sums,
            detour_sites=np.flatnonzero(is_open & is_terminal & is_worth_detour),
            is_open=is_open,
        )

    def _depot_kw(self, depot: int) -> Floats:
        """By tick. The last bus to plug in may get only a part of a plug's time, or of its power."""
        hardware = self.hardware
        power = len(hardware.sites) + depot
        plug_kw = hardware.plug_kw[depot] * np.clip(self._left_by_tick(depot), 0, 1)
        grid_kw = self._left_by_tick(power) * hardware.resources[power]["efficiency"]
        return np.asarray(np.clip(grid_kw, 0, plug_kw))

    def _left_by_tick(self, resource: int) -> Floats:
        rows = self.hardware.rows_of(resource)
        left = self.hardware.limit[rows] - self.taken[rows]
        return np.repeat(left, TICKS // len(left))
