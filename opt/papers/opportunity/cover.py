"""The cheapest stops that keep every bus above its floor, by covering cuts on the stop variables alone.

Between leaving one stop and reaching a later one, a bus can spend its usable energy and what it takes in
between. Those inequalities describe the problem exactly, and few are needed, so they are added as they
are found to be violated: first by the relaxation, then by integer solutions.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from opt.papers.opportunity.days import TOLERANCE_KWH, BusDay
from opt.solver import EXACT_GAP, Deadline, Model, solve_model
from scenarios.base import Floats, Status

_RELAXED_ROUNDS = 30
_FIRST_GAP = 0.04
_WORTH_A_CUT = 1e-3


@dataclass(frozen=True)
class Cover:
    status: Status
    equipped: Floats
    cost: float
    bound: float


def cheapest_cover(
    days: Sequence[BusDay],
    costs: Floats,
    deadline: Deadline,
    gap: float = EXACT_GAP,
    most_nodes: int | None = None,
    starts: Sequence[Floats] = (),
) -> Cover:
    """Every bus must get through its day with all stops equipped.

    `most_nodes` limits each branch and bound; the search ends at the first that it cuts short.
    `starts` are sets of stops to improve on; among equals, the earlier is kept.
    """
    days = [day for day in days if day.is_stranded(np.zeros(len(costs)))]
    search = _Search(days, costs)
    for start in starts:
        search.consider(start, preference=start)
    search.tighten_relaxation(deadline.share(0.3))
    search.branch(deadline, gap, most_nodes)
    cost = float(costs @ search.best)
    proven = search.is_within(EXACT_GAP)
    return Cover("optimal" if proven else "feasible", search.best, cost, cost if proven else search.bound)


def violated_stretches(day: BusDay, equipped: Floats) -> Iterator[tuple[int, int]]:
    """For each spell between two full batteries that goes under the floor: its first visit and its worst."""
    arriving, leaving = day.depths_kwh(equipped)
    starts = np.concatenate([[0], np.flatnonzero(leaving[:-1] <= 0) + 1])
    ends = np.append(starts[1:], len(arriving))
    short_kwh = arriving - day.usable_kwh
    under = np.maximum.reduceat(short_kwh, starts) > TOLERANCE_KWH
    for start, end in zip(starts[under].tolist(), ends[under].tolist(), strict=True):
        yield start, start + int(short_kwh[start:end].argmax())


def stretch_cover(day: BusDay, first: int, last: int, num_stops: int) -> tuple[Floats, float]:
    """What each stop could give a bus between leaving full for `first` and reaching `last`, and its need."""
    gains_kwh = np.bincount(day.stop[first:last], day.gain_kwh[first:last], minlength=num_stops)
    return gains_kwh.astype(float), float(day.use_kwh[first : last + 1].sum() - day.usable_kwh[last])


def cover_cut(gains_kwh: Floats, need_kwh: float, granted: Floats) -> Floats | None:
    """Weights of stops that must add up to 1: the others have to give what the `granted` stops do not.

    No stop counts for more than that remainder, which is what makes the cut stronger than the energy balance.
    """
    remainder_kwh = need_kwh - float(gains_kwh @ granted)
    if remainder_kwh <= TOLERANCE_KWH:
        return None
    return np.minimum(gains_kwh * (1 - granted) / (remainder_kwh - TOLERANCE_KWH / 2), 1.0)


class _Search:
    def __init__(self, days: Sequence[BusDay], costs: Floats) -> None:
        self._days, self._costs = days, costs
        self._visitors: list[list[BusDay]] = [[] for _ in costs]
        for day in days:
            for stop in np.unique(day.stop[day.gain_kwh > 0]):
                self._visitors[stop].append(day)
        self._known: set[bytes] = set()
        self._model = self._new_model()
        self.best = np.array([float(bool(visitors)) for visitors in self._visitors])
        self.bound = 0.0
        self._to_beat = math.inf

    def _new_model(self) -> Model:
        model = pyo.ConcreteModel()
        model.equip = pyo.Var(range(len(self._costs)), domain=pyo.UnitInterval, initialize=0)
        model.cost = pyo.Objective(
            expr=pyo.quicksum(cost * model.equip[stop] for stop, cost in enumerate(self._costs.tolist()))
        )
        model.cover = pyo.ConstraintList()
        return model

    def is_within(self, gap: float) -> bool:
        return float(self._costs @ self.best) * (1 - gap) <= self.bound + 1e-6

    def tighten_relaxation(self, deadline: Deadline) -> None:
        equipped = np.zeros(len(self._costs))
        for _ in range(_RELAXED_ROUNDS):
            if deadline.passed or not self._add_cuts(equipped):
                break
            outcome = solve_model(self._model, time_limit_s=deadline.remaining_s)
            if outcome.status != "optimal":
                break
            equipped = self._values()
            self._raise_bound(outcome.bound)
        self.consider(np.floor(equipped + 0.5), preference=equipped)

    def branch(self, deadline: Deadline, gap: float, most_nodes: int | None) -> None:
        """Solve loosely while solutions still reveal cuts, and only then to the gap that is asked for."""
        self._model.equip.domain = pyo.Binary
        options = {} if most_nodes is None else {"mip_max_nodes": most_nodes}
        aim = max(gap, _FIRST_GAP)
        while not (self.is_within(gap) or deadline.passed):
            self._model.equip.set_values(dict(enumerate(self.best.tolist())))
            outcome = solve_model(
                self._model, time_limit_s=deadline.remaining_s, gap=aim, warm_start=True, options=options
            )
            self._raise_bound(outcome.bound)
            if not outcome.has_solution:
                return
            equipped = self._values()
            self.consider(equipped, preference=equipped)
            if not self._add_cuts(equipped):
                if aim == gap or not self.is_within(aim):
                    return
                aim = gap

    def _values(self) -> Floats:
        return np.array([variable.value for variable in self._model.equip.values()], dtype=float)

    def _raise_bound(self, bound: float | None) -> None:
        if bound is None:
            return
        cents = np.round(self._costs * 100)
        if np.allclose(cents, self._costs * 100, rtol=0, atol=1e-4) and cents.any():
            step = math.gcd(*map(int, cents)) / 100
            bound = max(bound, math.ceil(bound / step - 1e-4) * step)
        self.bound = max(self.bound, bound)

    def _add_cuts(self, equipped: Floats) -> int:
        before = len(self._known)
        nothing, whole = np.zeros(len(equipped)), np.floor(equipped + 1e-6)
        for day in self._days:
            # A stretch that fails on the whole stops alone may give a cut, though the fractions carry it.
            stretches = {*violated_stretches(day, equipped), *violated_stretches(day, whole)}
            for first, last in sorted(stretches):
                gains_kwh, need_kwh = stretch_cover(day, first, last, len(equipped))
                for granted in (nothing, whole):
                    weights = cover_cut(gains_kwh, need_kwh, granted)
                    if weights is not None and weights @ equipped < 1 - _WORTH_A_CUT:
                        self._add_cut(weights)
        return len(self._known) - before

    def _add_cut(self, weights: Floats) -> None:
        key = weights.round(9).tobytes()
        if key not in self._known:
            self._known.add(key)
            equip, stops = self._model.equip, np.flatnonzero(weights)
            terms = zip(weights[stops].tolist(), stops.tolist(), strict=True)
            self._model.cover.add(pyo.quicksum(weight * equip[stop] for weight, stop in terms) >= 1)

    def consider(self, equipped: Floats, preference: Floats) -> None:
        """Complete a set of stops greedily, drop those it can do without, and keep it if it is the best."""
        equipped = self._completed(equipped.copy())
        for stop in np.lexsort((-self._costs, preference)):
            if equipped[stop]:
                equipped[stop] = 0.0
                equipped[stop] = any(day.is_stranded(equipped) for day in self._visitors[stop])
        if (cost := float(self._costs @ equipped)) < self._to_beat:
            self.best, self._to_beat = equipped, cost - 1e-6

    def _completed(self, equipped: Floats) -> Floats:
        stranded = list(self._days)
        while stranded := [day for day in stranded if day.is_stranded(equipped)]:
            help_given = np.zeros(len(equipped))
            for day in stranded:
                for first, last in violated_stretches(day, equipped):
                    gains_kwh, need_kwh = stretch_cover(day, first, last, len(equipped))
                    help_given += np.minimum(gains_kwh, need_kwh - gains_kwh @ equipped)
            equipped[np.argmax(help_given * (1 - equipped) / (self._costs + 1e-9))] = 1.0
        return equipped
