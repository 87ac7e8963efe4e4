"""Turns the fluid depot stays of one plug group into sessions, at the least cost of plugs, energy and peak."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opt.charging.opportunities import Opportunity
from opt.charging.placing import MINUTES, Depot, Placement, Stays, place_stays
from opt.charging.sessions import Session
from opt.graph.design import DesignDay
from scenarios.base import Floats, Ints
from scenarios.model.costs import by_minute, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.physics import seconds_to_charge
from scenarios.model.sites import PlugRange
from scenarios.model.steps import value_at
from scenarios.plan.plugs import Span, assign_plugs
from scenarios.plan.power import total_kw

_TIGHT_MIN = 30
_PEAK_SLACKS = (1.0, 1.01, 1.025, 1.05, 1.1, 1.25, 1.6)  # Peaks to aim for, as multiples of the fluid model's.
_PLUG_STEP_SHARE = 0.025
_PLUG_RESOLUTION_SHARE = 0.005
_PATIENCE = 50
_LAST_RESORT_PATIENCE = 300

Levels = tuple[float, float]
"""On arriving and on leaving."""


@dataclass(frozen=True)
class PlacedDepot:
    plugs: int
    sessions: list[Session]
    """All of the group's, those with set times included."""
    drawn_kw: Floats
    """What the placed ones take from the grid in each minute."""


class _Rule(NamedTuple):
    """In which order stays choose, and in which order each tries its starts."""

    starts_min: Ints
    order: Ints


class _Trial(NamedTuple):
    annual_cost: float
    plugs: int
    placement: Placement


class DepotPlacer:
    """`levels_kwh` has the stays that must charge. `sessions` already hold some of the group's plugs, and
    `drawn_kw` is what other charges at the site take in each minute."""

    def __init__(
        self, design: DesignDay, levels_kwh: Mapping[Opportunity, Levels], sessions: Sequence[Session], drawn_kw: Floats
    ) -> None:
        self._scenario = scenario = design.world.scenario
        self._stays = list(levels_kwh)
        self._sessions = sessions
        site = self._stays[0].site
        self._charger = self._stays[0].charger
        self._efficiency = scenario.chargers[self._charger].efficiency
        self._turnover_s = design.turnover_s(site, self._charger)
        self._held_s = [_held_s(design, session) for session in sessions]
        self._busy_plugs = most_by_minute((*span_s, 1.0) for span_s in self._held_s).round().astype(np.int64)
        self._shortest_min = math.ceil(scenario.planning.min_charge_min)
        self._columns = _as_columns(levels_kwh, self._shortest_min)
        self._prices = by_minute(scenario.tariff.price_per_kwh)
        self._others_kw = by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw) + drawn_kw
        starts_s = np.arange(MINUTES) * 60.0
        headroom = design.headroom_kw(site)
        self._headroom_kw = np.minimum(value_at(headroom, starts_s), value_at(headroom, starts_s + 59.9)) - drawn_kw
        self._rules = [_cheapest_first(self._columns, self._prices, late) for late in (False, True)]

    def fits(self, plugs: int) -> bool:
        return self._any_placement(plugs) is not None

    def place(self, plug_range: PlugRange, fluid_plugs: float, fluid_peak_kw: float) -> PlacedDepot | None:
        """None if the most plugs will not do. The fluid model's figures are where the search starts."""
        least = int(min(plug_range.most, max(plug_range.standing, math.ceil(fluid_plugs - 1e-3), 1)))
        most = int(min(plug_range.most, max(least, len(self._stays) + len(self._sessions))))
        first = self._on_fewest_plugs(least, most)
        if first is None:
            return None
        trials = [first, *self._for_each_peak(first.plugs, fluid_peak_kw)]
        # A further plug pays if it moves enough energy into cheap hours, or lets the power be flatter.
        step = max(1, round(least * _PLUG_STEP_SHARE))
        for plugs in range(first.plugs + step, most + 1, step):
            further = self._for_each_peak(plugs, fluid_peak_kw)
            if _least_cost(further) >= _least_cost(trials) - 1:
                break
            trials += further
        return self._cheapest_on_real_plugs(trials, plug_range.most)

    def _on_fewest_plugs(self, least: int, most: int) -> _Trial | None:
        """Doubles the number of plugs added until the stays fit, then halves back."""
        too_few = least - 1
        plugs = least
        while (best := self._any_placement(plugs)) is None:
            if plugs == most:
                return None
            too_few = plugs
            plugs = min(most, plugs + max(plugs - least, 1, round(least * _PLUG_STEP_SHARE)))
        while best.plugs - too_few > max(1, least * _PLUG_RESOLUTION_SHARE):
            plugs = (too_few + best.plugs) // 2
            if trial := self._any_placement(plugs):
                best = trial
            else:
                too_few = plugs
        return best

    def _any_placement(self, plugs: int) -> _Trial | None:
        """Whatever it does to the peak; as a last resort, whatever the price of energy too."""
        for rule in self._rules:
            if trial := self._try(plugs, math.inf, rule, _PATIENCE):
                return trial
        return self._try(plugs, math.inf, self._on_arrival, _LAST_RESORT_PATIENCE)

    @cached_property
    def _on_arrival(self) -> _Rule:
        return _cheapest_first(self._columns, np.zeros(MINUTES), late=False)

    def _for_each_peak(self, plugs: int, fluid_peak_kw: float) -> list[_Trial]:
        """Under each rule, the peak is raised for as long as the cost falls."""
        peaks_kw = [fluid_peak_kw * slack for slack in _PEAK_SLACKS if fluid_peak_kw < math.inf]
        trials = []
        for rule in self._rules:
            cost = math.inf
            for peak_kw in [*peaks_kw, math.inf]:
                if trial := self._try(plugs, peak_kw, rule, _PATIENCE):
                    if trial.annual_cost >= cost:
                        break
                    cost = trial.annual_cost
                    trials.append(trial)
        return trials

    def _try(self, plugs: int, peak_kw: float, rule: _Rule, patience: int) -> _Trial | None:
        depot = Depot(
            plugs - self._busy_plugs,
            self._headroom_kw * self._efficiency,
            np.minimum(self._headroom_kw, peak_kw - self._others_kw) * self._efficiency,
            math.ceil(self._turnover_s / 60),
            self._shortest_min,
        )
        placement = place_stays(self._columns, rule.starts_min, rule.order, depot, patience)
        return None if placement is None else _Trial(self._annual_cost(placement, plugs), plugs, placement)

    def _annual_cost(self, placement: Placement, plugs: int) -> float:
        """With the power as placed. The second solve can only lower it."""
        scenario = self._scenario
        drawn_kw = placement.total_kw / self._efficiency
        energy = (drawn_kw @ self._prices) / 60 * scenario.costs.days_per_year
        peak_kw = (drawn_kw + self._others_kw).reshape(-1, scenario.tariff.billing_min).mean(axis=1).max()
        chargers = plugs * plug_annual_cost(scenario, self._charger)
        return float(chargers + energy + peak_kw * peak_annual_cost_per_kw(scenario))

    def _cheapest_on_real_plugs(self, trials: Sequence[_Trial], most_plugs: float) -> PlacedDepot | None:
        """At a depot that is never idle, sessions can need more plugs than are ever busy at once."""
        best = None
        best_cost = math.inf
        for trial in sorted(trials, key=lambda trial: trial.annual_cost):
            if trial.annual_cost >= best_cost:
                break
            placed = self._placed(trial.placement)
            cost = trial.annual_cost + max(0, placed.plugs - trial.plugs) * plug_annual_cost(
                self._scenario, self._charger
            )
            if placed.plugs <= most_plugs and cost < best_cost:
                best = placed
                best_cost = cost
        return best

    def _placed(self, placement: Placement) -> PlacedDepot:
        is_limited = bool(np.isfinite(self._headroom_kw).any())
        sessions = []
        for row, stay in enumerate(self._stays):
            start_s = 60.0 * int(placement.start_min[row])
            kw = placement.kw[row, : placement.minutes[row]]
            # The last minute takes only what is left, which matters to other buses only under a grid limit.
            steps_kw = np.abs(np.diff(kw if is_limited else kw[:-1]))
            changes_s = (start_s + 60.0 * (1 + np.flatnonzero(steps_kw > 1e-9))).tolist()
            knees = _knees(stay, start_s, self._columns.from_kwh[row] + np.cumsum(kw) / 60)
            sessions.append(Session(stay, -1, start_s, start_s + 60.0 * len(kw), knees, changes_s))
        units = assign_plugs([*self._held_s, *((each.start_s, each.end_s + self._turnover_s) for each in sessions)])
        sessions = [replace(each, unit=unit) for each, unit in zip([*self._sessions, *sessions], units, strict=True)]
        return PlacedDepot(1 + max(units), sessions, placement.total_kw / self._efficiency)


def most_by_minute(spans: Iterable[tuple[float, float, float]]) -> Floats:
    """The highest sum of (start_s, end_s, amount) spans in each minute of the day."""
    table = total_kw(spans)
    most = value_at(table, np.arange(MINUTES) * 60.0)
    for minute, amount in table:
        most[int(minute) % MINUTES] = max(most[int(minute) % MINUTES], amount)
    return most


def _held_s(design: DesignDay, session: Session) -> Span:
    """From when power flows to a session with set times until it can flow to the next bus."""
    charger = session.opportunity.charger
    start_s, end_s = design.held_s(session.opportunity.site, charger, session.start_s, session.end_s)
    connect_s = design.world.scenario.chargers[charger].connect_s
    return start_s + connect_s, end_s + connect_s


def _least_cost(trials: Sequence[_Trial]) -> float:
    return min((trial.annual_cost for trial in trials), default=math.inf)


def _knees(stay: Opportunity, start_s: float, levels_kwh: Floats) -> list[tuple[float, float]]:
    """The end of the last minute in which the placed charge is still under each knee."""
    return [
        (start_s + 60.0 * int((levels_kwh <= upper_kwh + 1e-9).sum()), upper_kwh)
        for upper_kwh, next_kw in zip(stay.curve.upper_kwh, stay.curve.kw[1:], strict=False)
        if next_kw < stay.offered_kw
    ]


def _as_columns(levels_kwh: Mapping[Opportunity, Levels], shortest_min: int) -> Stays:
    first_min, last_min = np.array([stay.whole_minutes_s for stay in levels_kwh], dtype=np.int64).T // 60
    from_kwh, to_kwh = np.array(list(levels_kwh.values())).T
    steps = max(len(stay.curve.kw) for stay in levels_kwh)

    def padded(values: tuple[float, ...]) -> tuple[float, ...]:
        return values + values[-1:] * (steps - len(values))

    need_s = np.array([seconds_to_charge(*levels, stay.offered_kw, *stay.curve) for stay, levels in levels_kwh.items()])
    need_min = np.maximum(np.ceil(need_s / 60 - 1e-4).astype(np.int64), max(1, shortest_min))
    return Stays(
        first_min.copy(),
        last_min.copy(),
        from_kwh.copy(),
        to_kwh.copy(),
        np.array([padded(stay.curve.upper_kwh) for stay in levels_kwh]),
        np.array([np.minimum(padded(stay.curve.kw), stay.offered_kw) for stay in levels_kwh]),
        need_min,
        last_min - first_min - need_min < _TIGHT_MIN,
    )


def _cheapest_first(stays: Stays, prices: Floats, late: bool) -> _Rule:
    """Starts go by the price of a charge at full power, and among equals the earliest or the latest is first."""
    spare_min = stays.last_min - stays.first_min - stays.need_min
    offsets = np.arange(max(0, spare_min.max()) + 1)
    if late:
        offsets = offsets[::-1]
    starts_min = stays.first_min[:, None] + offsets
    price_until = np.concatenate([[0.0], np.cumsum(np.tile(prices, 2))])
    cost = price_until[starts_min % MINUTES + stays.need_min[:, None]] - price_until[starts_min % MINUTES]
    cost[offsets > spare_min[:, None]] = np.inf
    starts_min = np.take_along_axis(starts_min, np.argsort(cost.round(6), axis=1, kind="stable"), axis=1)
    # Stays choose in a sweep along the day, forwards or backwards, so that sessions follow each other closely.
    if late:
        return _Rule(starts_min, np.lexsort((-stays.first_min, -starts_min[:, 0] - stays.need_min, ~stays.is_tight)))
    return _Rule(starts_min, np.lexsort((stays.last_min, starts_min[:, 0], ~stays.is_tight)))
