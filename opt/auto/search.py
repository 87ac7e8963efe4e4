"""Decides how many buses and plugs to have: trials take a unit away or add one, settle again, and stay if they pay."""

from collections import deque

import numpy as np

from opt.auto.arrays import Records
from opt.auto.market import Bidding, Market, Snapshot
from opt.solver import Deadline
from scenarios.base import Floats, Progress

_TRIAL = Bidding(rent_ticks=200, growth=1.8, swaps=6)
_ROUNDS = 12
_POLISH_SWAPS = 12
_POLISH_SHARE = 0.3
# As shares of the cost of a bus. Both fall to nothing as the search goes on.
_WANDER = 0.5  # A trial may cost up to this much more and still be kept.
_TEMPERATURE = 0.02
_REMEMBERED_TRIALS = 30


class Search:
    def __init__(self, market: Market, least_gain: float = 0.0) -> None:
        """Other hardware replaces the best so far only if it saves `least_gain`."""
        self.market, self.least_gain = market, least_gain
        self.best = self.current = market.snapshot()
        self.visited: deque[Records] = deque(maxlen=_REMEMBERED_TRIALS)
        """The choices at the end of recent trials, kept or not."""
        self.failures = np.zeros((2, len(market.capacity)))

    def run(self, work: int, deadline: Deadline, progress: Progress) -> Snapshot:
        """The best solution found with this much work, or by the deadline."""
        market, start, polished = self.market, self.market.work, 0
        while (done := max((market.work - start) / work, deadline.used_share)) < 1:
            progress("Choosing buses and chargers", int(1000 * done), 1000)
            heat = max(0.0, 1 - done / 0.85) * market.resources.scale
            if polished <= _POLISH_SHARE * (market.work - start):
                before = market.work
                self._polish(_TEMPERATURE * heat)
                polished += market.work - before
            else:
                self._trial(_WANDER * heat)
        market.restore(self.best)
        self._polish(0.0)
        return self.best

    def _keep(self) -> None:
        self.current = self.market.snapshot()
        is_same = np.array_equal(self.current.capacity, self.best.capacity)
        if self.current.cost < self.best.cost - (0 if is_same else self.least_gain):
            self.best = self.current

    def _polish(self, temperature: float) -> None:
        self.market.polish(self.market.trips, _POLISH_SWAPS, temperature)
        if self.market.settle(_TRIAL, rounds=_ROUNDS) < 0:
            self._keep()
        else:
            self.market.restore(self.current)

    def _trial(self, wander: float) -> None:
        """Takes a unit away or adds one, preferring moves that have not failed and are likely to pay."""
        market, before, scale = self.market, self.current, self.market.resources.scale
        weights = np.array([self._removing(), self._adding()]) / (1 + self.failures) ** 2
        market.desk.tally["work"] += 1000
        if not weights.any():
            return
        adds, resource = divmod(self._draw(weights.ravel()), len(market.capacity))
        most_cost = before.cost + wander * market.random.random()
        is_settled = self._add(resource, most_cost) if adds else self._remove(resource, most_cost)
        if is_settled and market.cost < most_cost + scale:
            is_settled = self._tidy()
        if is_settled:
            self.visited.append(market.choices.copy())
        has_paid = is_settled and market.cost < before.cost - 0.05 * scale
        self.failures[adds, resource] = 0 if has_paid else self.failures[adds, resource] + 1
        if is_settled and market.cost < most_cost:
            self._keep()
        else:
            market.restore(before)

    def _tidy(self) -> bool:
        """Takes back the detours that bidding left in the chains that it touched."""
        now, before = self.market.choices, self.current.choices
        self.market.polish(np.flatnonzero((now["next"] != before["next"]) | (now["cost"] != before["cost"])), 12)
        return self.market.settle(_TRIAL, rounds=_ROUNDS) < 0

    def _draw(self, weights: Floats) -> int:
        return int(self.market.random.choice(len(weights), p=weights / weights.sum()))

    def _removing(self) -> Floats:
        """A plug is the likelier to be spare, the less often all of its site's are busy."""
        market = self.market
        weights = (market.capacity > market.resources.free).astype(float)
        for site in np.flatnonzero(weights[market.pools :]) + market.pools:
            weights[site] = 100 / (100 + np.count_nonzero(market.used[site] >= market.capacity[site]))
        return weights

    def _adding(self) -> Floats:
        """A new plug is worth trying where buses stand without charging."""
        market, choices, trips = self.market, self.market.choices, self.market.problem.trips
        waiting = np.flatnonzero((choices["next"] >= 0) & (choices["after"]["site"] < 0))
        gap_s = trips["start_s"][choices["next"][waiting]] - trips["end_s"][waiting]
        site = market.problem.places["site"][trips["destination"][waiting]]
        idle_s = np.bincount(site[site >= 0], np.minimum(gap_s, 1800)[site >= 0], len(market.capacity))
        weights = 0.5 * (idle_s / max(idle_s.max(), 1)) ** 2
        weights[: market.pools] = 0.5
        return np.asarray(weights * (market.capacity < market.resources.most))

    def _remove(self, resource: int, most_cost: float) -> bool:
        self.market.change(resource, -1)
        return self.market.settle(_TRIAL, resource, _ROUNDS, most_cost + 1.5 * self.market.resources.scale) < 0

    def _add(self, resource: int, most_cost: float) -> bool:
        """Adds a unit, lets the chains that could use it do so, and tries to do without something else."""
        market = self.market
        if not market.change(resource, 1):
            return False
        if resource >= market.pools:
            there = market.problem.places["site"][market.problem.trips["destination"]] == resource
            market.polish(market.random.permutation(np.flatnonzero(there))[:60], _TRIAL.swaps)
        weights = self._removing()
        weights[resource] = 0
        weights[: market.pools] *= 1 + weights[market.pools :].sum()
        if market.cost < most_cost or not weights.any():
            return market.settle(_TRIAL, rounds=_ROUNDS) < 0
        return self._remove(self._draw(weights), most_cost)
