"""Chains bid for buses and plugs.

Using more of a resource than there is costs rent, which grows for as long as the overuse lasts. Chains move away
if they can; once the rent exceeds the price of a unit, the unit is bought.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opt.auto.arrays import LEDGER, Problem, Records, new_desk
from opt.auto.holding import ADD, RELEASE
from opt.auto.moves import Effort, book, sweep
from opt.auto.resources import Resources
from opt.solver import Deadline
from scenarios.base import Ints

_PATIENCE = 2.0  # A unit is bought once the rent has reached this many times its price.
_PROHIBITIVE_TICKS = 1e-3
_HURRIED_GROWTH = 8.0
_CREEP = 0.2  # All rents grow by this power of the growth, or overuse could wander from tick to tick for ever.
_HOPELESS_ROUNDS = 150
_MOST_PRESSURE = 1e6


@dataclass(frozen=True)
class Snapshot:
    choices: Records
    capacity: Ints
    cost: float


class Bidding(NamedTuple):
    rent_ticks: float
    """At first, overuse for this long costs as much as a unit."""
    growth: float
    """Of the rent, from one round to the next."""
    swaps: int
    """For each chain that pays rent, in each round."""
    is_thorough: bool = False
    """Every chain bids in every round, not only those that pay rent."""


class Market:
    def __init__(self, problem: Problem, resources: Resources, choices: Records, capacity: Ints) -> None:
        self.problem, self.resources, self.choices = problem, resources, choices.copy()
        self.trips, self.pools = np.arange(len(choices)), len(resources.pools)
        self.ledgers, self.desk = np.zeros(len(capacity), LEDGER), new_desk(problem)
        self.used, self.capacity = self.ledgers["used"], self.ledgers["capacity"]
        self.may_swap = bool((problem.trips["neighbours"] >= 0).any())
        self.random = np.random.default_rng(0)
        self._pressed = set(range(len(capacity)))
        self.set_capacity(capacity)
        book(self.choices, self.ledgers, self.trips, ADD)

    @property
    def work(self) -> int:
        """Trips routed so far, and the like. It stands in for time, so that equal input gives equal output."""
        return int(self.desk.tally["work"])

    @property
    def cost(self) -> float:
        return float(self.choices["cost"].sum()) + self.resources.cost(self.capacity)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.choices.copy(), self.capacity.copy(), self.cost)

    def restore(self, snapshot: Snapshot) -> None:
        book(self.choices, self.ledgers, self.trips, RELEASE)
        self.choices[:] = snapshot.choices
        book(self.choices, self.ledgers, self.trips, ADD)
        self.set_capacity(snapshot.capacity)

    def set_capacity(self, capacity: Ints) -> None:
        for resource in np.flatnonzero(capacity != self.capacity):
            self.ledgers["room"][resource] = np.minimum(self.resources.allowed[resource], capacity[resource])
        self.capacity[:] = capacity

    def change(self, resource: int, units: int) -> bool:
        """Adds or takes away units, unless a limit forbids it."""
        capacity = self.capacity.copy()
        capacity[resource] += units
        if is_permitted := units < 0 or self.resources.permits(capacity):
            self.set_capacity(capacity)
        return is_permitted

    def set_rents(self, ticks: float) -> None:
        """Overuse of any resource for this many ticks costs as much as its next unit."""
        resources = self.resources
        self.ledgers["price"] = (
            resources.unit_cost + (self.capacity <= resources.free) * resources.opening_cost
        ) / ticks
        self.ledgers["pressure"][sorted(self._pressed)] = 1
        self._pressed.clear()

    def sweep(self, trips: Ints, effort: Effort) -> None:
        effort = effort._replace(swaps=effort.swaps * self.may_swap)
        sweep(self.problem, self.choices, self.ledgers, self.desk, self.random.permutation(trips), effort)
        self.desk.tally["work"] += 300 + len(self.trips) // 20 + 2 * len(self.capacity)

    def polish(self, trips: Ints, swaps: int, temperature: float = 0.0) -> None:
        """Cheaper routes and blocks for the chains through `trips`, within the capacities."""
        self.set_rents(_PROHIBITIVE_TICKS)
        self.sweep(trips, Effort(False, swaps, len(trips), temperature))

    def settle(
        self,
        bidding: Bidding,
        barred: int = -1,
        rounds: int = _HOPELESS_ROUNDS,
        most_cost: float = np.inf,
        deadline: Deadline | None = None,
    ) -> int:
        """Raises rents and buys units until nothing is overused, but buys none of `barred`.

        Returns -1, or the resource that it gave up on: after this many rounds, or once
        the cost passes `most_cost`. Past the deadline it buys with little bidding.
        """
        self.set_rents(bidding.rent_ticks)
        while len(overused := np.flatnonzero((self.used > self.ledgers["room"]).any(axis=1))):
            if rounds == 0 or self.cost > most_cost:
                return int(overused[0])
            rounds -= 1
            if deadline is not None and deadline.passed:
                bidding = Bidding(bidding.rent_ticks, _HURRIED_GROWTH, swaps=0)
            for resource in overused.tolist():
                self._press(resource, bidding.growth, resource == barred)
            self.ledgers["price"] *= bidding.growth**_CREEP
            if bidding.is_thorough:
                self.sweep(self.trips, Effort(False, bidding.swaps, len(self.trips), 0.0))
            else:
                excess = (self.used[overused] - self.ledgers["room"][overused]).max(axis=1).clip(0).sum()
                self.sweep(self._holding(overused), Effort(True, bidding.swaps, 12 + 4 * int(excess), 0.0))
        self.set_capacity(np.maximum(self.used.max(axis=1), self.resources.free))
        return -1

    def _holding(self, resources: Ints) -> Ints:
        choices, wanted = self.choices, np.zeros(len(self.capacity) + 2, dtype=bool)
        wanted[resources] = True
        holds = wanted[choices["after"]["site"]] | wanted[choices["before"]["site"]]
        return np.flatnonzero(holds | (wanted[choices["pool"]] & choices["ends_piece"]))

    def _press(self, resource: int, growth: float, is_barred: bool) -> None:
        """Buys every unit whose rent exceeds its price, and raises the rent for the rest."""
        ledger, resources = self.ledgers[resource], self.resources
        while True:
            over = ledger["used"] > ledger["room"]
            helped = over & (resources.allowed[resource] > ledger["capacity"])
            opens = ledger["capacity"] <= resources.free[resource]
            unit_cost = resources.unit_cost[resource] + opens * resources.opening_cost[resource]
            is_due = ledger["price"] * ledger["pressure"][helped].sum() >= _PATIENCE * unit_cost
            if is_barred or not is_due or not self.change(resource, 1):
                break
        ledger["pressure"][over] = np.minimum(ledger["pressure"][over] * growth, _MOST_PRESSURE)
        self._pressed.add(resource)
