"""The graph that both formulations work on: trips in time order, and the ways from one to the next.

Energy is in any one unit: km for an instance file, kWh for a scenario. Plugs are held for whole steps of time.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scenarios.base import DAY_S, Floats, Ints, Status

NONE = -1


class Arcs(NamedTuple):
    """Pull-outs (`tail` is NONE), pull-ins (`head` is the number of trips) and connections."""

    tail: Ints
    head: Ints
    cost: Floats
    depot: Ints
    """The only depot whose buses may take it, or NONE."""
    before: Floats
    """Energy used on the way to the charge."""
    after: Floats
    """Energy used from there, or all along if there is no charge, up to the end of the head trip."""
    reserve: Floats
    """Energy that must still be left once `before` is used."""
    site: Ints
    """Where the bus charges on the way, or NONE."""
    first_start: Ints
    last_start: Ints
    steps: Ints
    """How long the plug is held. Arcs with a choice of starts all have the network's `sliding_steps`."""
    kw: Floats
    seconds: Floats
    """With `kw`, what the plug offers. An infinite power fills the battery."""
    most_held: Floats
    start_s: Floats
    """In a scenario, when power starts to flow, when the bus pulls out, or when it is ready to pull out again."""


_WHOLE_NUMBERS = ("tail", "head", "depot", "site", "first_start", "last_start", "steps")


def make_arcs(tail: ArrayLike, head: ArrayLike, cost: ArrayLike, **others: ArrayLike) -> Arcs:
    """A family of arcs. A single number stands for all of them, and a field that is left out for none or 0."""
    given = {"tail": tail, "head": head, "cost": cost, "depot": NONE, "site": NONE, **others}
    columns = np.broadcast_arrays(*(given.get(name, 0) for name in Arcs._fields))
    return Arcs._make(
        np.atleast_1d(column).astype(np.int64 if name in _WHOLE_NUMBERS else float)
        for name, column in zip(Arcs._fields, columns, strict=True)
    )


def join_arcs(families: Iterable[Arcs], full: float = math.inf) -> Arcs:
    """The arcs that a full battery can manage, sorted by head."""
    arcs = Arcs._make(np.concatenate(column) for column in zip(*families, strict=True))
    kept = np.flatnonzero(np.maximum(arcs.before, arcs.after) <= full + 1e-9)
    kept = kept[np.argsort(arcs.head[kept], kind="stable")]
    return Arcs._make(column[kept] for column in arcs)


class Battery(NamedTuple):
    """Up to a level of `upper[i]` above its floor it takes at most `kw[i]`. The last level is full."""

    upper: Floats
    kw: Floats
    held_share: float = 0.0
    """The part of a charge that is held back as a reserve, up to the arc's `most_held`."""


class Sites(NamedTuple):
    cost: Floats
    plug_cost: Floats
    free_plugs: Ints
    max_plugs: Ints
    price: Floats
    """Of a charge, by site and the step in which it starts."""
    taken: Ints
    """By site and step, the plugs that buses outside the network hold."""


class Hold(NamedTuple):
    """A plug's time with one bus, from `start` up to but not including `end`."""

    arc: int
    site: int
    start: int
    end: int


class Duty(NamedTuple):
    """One bus's day: its arcs from depot to depot, and when the charge on each starts (0 if none)."""

    arcs: tuple[int, ...]
    starts: tuple[int, ...]


class Found(NamedTuple):
    """How a search on the network ended."""

    status: Status
    duties: Sequence[Duty] = ()
    bound: float | None = None
    nodes: int = 0


@dataclass(frozen=True)
class Network:
    trip_count: int
    depot_count: int
    most_buses: int
    battery: Battery
    arcs: Arcs
    sites: Sites
    sliding_steps: int = 0
    idle_price: float = 0.0
    """For each unit by which a duty uses less than one battery. Pricing leaves it out."""
    resolution: float = 0.0
    """Pricing takes energies this close for equal. Above 0 it is a heuristic, and bounds do not hold."""

    @property
    def site_count(self) -> int:
        return len(self.sites.cost)

    @property
    def horizon(self) -> int:
        return int(self.sites.taken.shape[1])

    @property
    def full(self) -> float:
        return float(self.battery.upper[-1])

    @cached_property
    def first_arc_into(self) -> Ints:
        return np.searchsorted(self.arcs.head, np.arange(self.trip_count + 2))

    @cached_property
    def _by_tail(self) -> list[Ints]:
        order = np.argsort(self.arcs.tail, kind="stable")
        return np.split(order, np.searchsorted(self.arcs.tail[order], np.arange(self.trip_count)))[1:]

    def arcs_out_of(self, trip: int) -> Ints:
        return self._by_tail[trip]

    def arcs_into(self, trip: int) -> Ints:
        return np.arange(self.first_arc_into[trip], self.first_arc_into[trip + 1])

    def trips_of(self, duty: Duty) -> list[int]:
        return [int(self.arcs.head[arc]) for arc in duty.arcs[:-1]]

    def fits_a_day(self, duty: Duty) -> bool:
        return bool(self.arcs.start_s[duty.arcs[-1]] - self.arcs.start_s[duty.arcs[0]] <= DAY_S)

    def holds_of(self, duty: Duty) -> list[Hold]:
        site, steps = self.arcs.site, self.arcs.steps
        return [
            Hold(arc, int(site[arc]), start, start + int(steps[arc]))
            for arc, start in zip(duty.arcs, duty.starts, strict=True)
            if site[arc] != NONE
        ]

    def duty_cost(self, duty: Duty) -> float:
        charging = sum(self.sites.price[hold.site, hold.start] for hold in self.holds_of(duty))
        arcs, path = self.arcs, list(duty.arcs)
        idle = max(0.0, self.full - (arcs.before[path] + arcs.after[path]).sum()) if self.idle_price else 0.0
        return float(arcs.cost[path].sum() + charging + self.idle_price * idle)

    def plugs_in_use(self, duties: Iterable[Duty]) -> Ints:
        """By site and step."""
        in_use = self.sites.taken.copy()
        for duty in duties:
            for _, site, start, end in self.holds_of(duty):
                in_use[site, start:end] += 1
        return in_use

    def cost(self, duties: Sequence[Duty]) -> float:
        """Of these duties, with the sites and plugs that they need."""
        plugs = self.plugs_in_use(duties).max(axis=1)
        building = self.sites.cost @ (plugs > 0) + self.sites.plug_cost @ np.maximum(plugs, self.sites.free_plugs)
        return float(building + sum(map(self.duty_cost, duties)))

    @cached_property
    def dearest_arc(self) -> float:
        return float(self.arcs.cost.max(initial=1.0) + self.sites.price.max(initial=0.0))

    @cached_property
    def cost_ceiling(self) -> float:
        """More than any plan costs, so a bound that reaches it proves that there is no plan."""
        building = self.sites.cost.sum() + self.sites.plug_cost @ self.sites.max_plugs
        return float(2 * self.trip_count * self.dearest_arc + building + 1)
