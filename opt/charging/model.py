"""The charging model: how much each bus takes in each slot, at least annual cost.

It is solved twice. First depot stays are fluid, which sizes the depots and shares out the energy. Then every
charge has its plug and time, and only power is left to decide.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opt.charging.chances import Chance
from opt.charging.slots import Slot, fluid_most_kwh
from opt.graph.design import DesignDay
from opt.solver import solve_model
from scenarios.base import DAY_S, Floats
from scenarios.errors import NoPlanError
from scenarios.model.costs import by_minute, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.physics import seconds_to_charge
from scenarios.model.sites import Site
from scenarios.model.steps import breaks_s, value_at

PlugGroup = tuple[str, str]
"""A site id and a charger type."""

# Daily prices that only steer the model; none is part of a plan's cost.
_EARLY_REWARD_PER_KWH = 2e-5  # Among equals, charge early: that leaves time to catch up.
_OVERLOAD_PRICE = 1e4  # For each kW or plug that a site lacks, so that the shortfall can be named.
_INTERIOR_POINT_FROM_SLOTS = 30_000


@dataclass(frozen=True)
class Charging:
    levels_kwh: dict[Chance, list[float]]
    """On arrival, then after each slot."""
    plugs: dict[PlugGroup, float]
    """What the fluid stays keep busy at their peak."""
    peak_kw: dict[str, float]
    """By site, with other load; empty without a demand charge."""
    missing_plugs: dict[PlugGroup, float]
    missing_kw: dict[str, float]


def solve_charging(
    design: DesignDay,
    buses: Sequence[Sequence[Chance]],
    slots: Mapping[Chance, Sequence[Slot]],
    plug_range: Mapping[PlugGroup, tuple[int, float]],
    depot_share: float = 1.0,
) -> Charging:
    """`plug_range` has the free and the most plugs of each group. Depots use only `depot_share` of their limits."""
    return _ChargingModel(design, buses, slots, plug_range, depot_share).solve()


class _ChargingModel:
    def __init__(
        self,
        design: DesignDay,
        buses: Sequence[Sequence[Chance]],
        slots: Mapping[Chance, Sequence[Slot]],
        plug_range: Mapping[PlugGroup, tuple[int, float]],
        depot_share: float,
    ) -> None:
        self.depot_share = depot_share
        self.design, self.scenario, self.plug_range = design, design.world.scenario, plug_range
        self.model = model = pyo.ConcreteModel()
        model.variables = pyo.VarList()
        model.rules = pyo.ConstraintList()
        self.daily_cost: list[Any] = []
        self.levels: dict[Chance, list[Any]] = {}
        self.at_site: dict[str, list[tuple[Chance, Slot, Any]]] = defaultdict(list)
        self.plugs: dict[PlugGroup, Any] = {}
        self.missing_plugs: dict[PlugGroup, Any] = {}
        self.peak_kw: dict[str, Any] = {}
        self.missing_kw: dict[str, Any] = {}
        for chances in buses:
            self._follow_battery(chances, slots)
        for rows in self.at_site.values():
            site = rows[0][0].site
            start_s, end_s = np.array([slot[:2] for _, slot, _ in rows]).T
            self._pay_for_energy(rows, start_s, end_s)
            self._pay_for_peak(site, rows, start_s, end_s)
            self._keep_grid_limit(site, rows, start_s, end_s)
            self._share_plugs(site, rows)
        model.cost = pyo.Objective(expr=pyo.quicksum(self.daily_cost))

    def _variable(self, low: float | None = 0.0, high: float | None = None, daily_price: float = 0.0) -> Any:
        variable = self.model.variables.add()
        variable.bounds = (low, high)
        variable.value = low or 0.0
        if daily_price:
            self.daily_cost.append(daily_price * variable)
        return variable

    def _follow_battery(self, chances: Sequence[Chance], slots: Mapping[Chance, Sequence[Slot]]) -> None:
        """Levels stay between what the bus needs and what its curve allows, and it ends the day full."""
        rules = self.model.rules
        level: Any = None
        for chance in chances:
            ceiling_kwh = chance.curve.upper_kwh[-1]
            arrival = self._variable(chance.least_kwh - 1e-6, ceiling_kwh)
            rules.add(arrival == (ceiling_kwh if level is None else level) - chance.used_kwh)
            gains = [self._variable(0.0, slot.most_kwh) for slot in slots[chance]]
            for count, (slot, gain) in enumerate(zip(slots[chance], gains, strict=True), 1):
                self.at_site[chance.site.id].append((chance, slot, gain))
                self.daily_cost.append(_EARLY_REWARD_PER_KWH * slot.start_s / 3600 * gain)
                if not chance.flexible and slot.top_kwh < ceiling_kwh:
                    rules.add(arrival + pyo.quicksum(gains[:count]) <= slot.top_kwh + 1e-6)
            level = self._variable(None, chance.most_after_kwh + 1e-6 if chance.flexible else ceiling_kwh)
            rules.add(level == arrival + pyo.quicksum(gains))
            if chance.flexible:
                rules.add(level - arrival <= fluid_most_kwh(chance) + 1e-6)
            self.levels[chance] = [arrival, *gains]
        if chances:
            level.setlb(chances[-1].curve.upper_kwh[-1] - 1e-5)

    def _grid_kw(self, chance: Chance, slot: Slot, gain: Any, weight: float = 1.0) -> Any:
        weight /= self.scenario.chargers[chance.charger].efficiency
        return weight * 3600 / (slot.end_s - slot.start_s) * gain + weight * chance.waiting_kw

    def _pay_for_energy(self, rows: list[tuple[Chance, Slot, Any]], start_s: Floats, end_s: Floats) -> None:
        prices = value_at(self.scenario.tariff.price_per_kwh, (start_s + end_s) / 2).tolist()
        for (chance, _, gain), price in zip(rows, prices, strict=True):
            self.daily_cost.append(price / self.scenario.chargers[chance.charger].efficiency * gain)

    def _pay_for_peak(self, site: Site, rows: list[tuple[Chance, Slot, Any]], start_s: Floats, end_s: Floats) -> None:
        """The demand charge falls on the highest mean of a billing period, other load included."""
        price = peak_annual_cost_per_kw(self.scenario) / self.scenario.costs.days_per_year
        if not price:
            return
        period_s = self.scenario.tariff.billing_min * 60
        others_kw = by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw)
        others_kw = others_kw.reshape(-1, period_s // 60).mean(axis=1)
        terms = defaultdict(list)
        for chance, slot, gain in rows:
            for period in range(int(slot.start_s // period_s), int(-(-slot.end_s // period_s))):
                overlap_s = min(slot.end_s, (period + 1) * period_s) - max(slot.start_s, period * period_s)
                terms[period % len(others_kw)].append(self._grid_kw(chance, slot, gain, overlap_s / period_s))
        peak = self.peak_kw[site.id] = self._variable(max(0.0, float(others_kw.max())), daily_price=price)
        for period, draws in terms.items():
            self.model.rules.add(pyo.quicksum(draws) + float(others_kw[period]) <= peak)

    def _keep_grid_limit(
        self, site: Site, rows: list[tuple[Chance, Slot, Any]], start_s: Floats, end_s: Floats
    ) -> None:
        headroom = self.design.headroom_kw(site)
        if all(kw == np.inf for _, kw in headroom):
            return
        missing = self.missing_kw[site.id] = self._variable(daily_price=_OVERLOAD_PRICE)
        for time_s, active in _busiest_moments(start_s, end_s, breaks_s(headroom)):
            kw = float(value_at(headroom, time_s)) * (self.depot_share if site.kind == "depot" else 1)
            if kw == 0:  # Closed: no larger connection would help.
                for row in active:
                    rows[row][2].setub(0.0)
            elif kw < np.inf:
                self.model.rules.add(pyo.quicksum(self._grid_kw(*rows[row]) for row in active) <= kw + missing)

    def _share_plugs(self, site: Site, rows: list[tuple[Chance, Slot, Any]]) -> None:
        """In each bin, fluid stays together keep no more plugs busy than the depot has."""
        busy: dict[str, dict[float, list[Any]]] = defaultdict(lambda: defaultdict(list))
        seconds_per_kwh: dict[Chance, float] = {}
        for chance, slot, gain in rows:
            if chance.flexible:
                if chance not in seconds_per_kwh:
                    low_kwh, top_kwh = min(chance.least_kwh, chance.curve.upper_kwh[-1] - 1), chance.curve.upper_kwh[-1]
                    seconds = seconds_to_charge(low_kwh, top_kwh, chance.offered_kw, *chance.curve)
                    seconds_per_kwh[chance] = seconds / (top_kwh - low_kwh)
                share = seconds_per_kwh[chance] / (slot.end_s - slot.start_s)
                busy[chance.charger][slot.start_s % DAY_S].append(share * gain)
        for charger, bins in busy.items():
            group, (free, most) = (site.id, charger), self.plug_range[site.id, charger]
            price = plug_annual_cost(self.scenario, charger) / self.scenario.costs.days_per_year
            most *= self.depot_share
            self.plugs[group] = self._variable(min(free, most), None if most == np.inf else most, price + 1e-3)
            self.missing_plugs[group] = self._variable(daily_price=_OVERLOAD_PRICE)
            for shares in bins.values():
                self.model.rules.add(pyo.quicksum(shares) <= self.plugs[group] + self.missing_plugs[group])

    def solve(self) -> Charging:
        large = sum(map(len, self.at_site.values())) > _INTERIOR_POINT_FROM_SLOTS
        outcome = solve_model(self.model, options={"solver": "ipm"} if large else None)
        if not outcome.has_solution:
            raise NoPlanError(
                "a bus cannot get the charge that it needs in the time that it stands at open chargers. "
                "Raise the depot charger's `power_kw`, or widen `opening_hours`."
            )
        return Charging(
            {chance: np.cumsum([part.value for part in parts]).tolist() for chance, parts in self.levels.items()},
            {group: plugs.value for group, plugs in self.plugs.items()},
            {site: kw.value for site, kw in self.peak_kw.items()},
            {group: plugs.value for group, plugs in self.missing_plugs.items() if plugs.value > 1e-4},
            {site: kw.value for site, kw in self.missing_kw.items() if kw.value > 1e-3},
        )


def _busiest_moments(start_s: Floats, end_s: Floats, also_s: Floats) -> Iterator[tuple[float, list[int]]]:
    """Each time of day at which a span starts or a limit changes, with the spans under way just after it."""
    for time_s in (np.union1d(np.round(start_s % DAY_S, 3), also_s) + 2e-3).tolist():
        if active := np.flatnonzero((time_s - start_s) % DAY_S < end_s - start_s).tolist():
            yield time_s, active
