"""The power that a plan draws at each site, over a day that repeats."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base import DAY_S, Floats
from scenarios.model.physics import charging_curve
from scenarios.model.steps import Steps
from scenarios.model.world import World
from scenarios.plan.plan import Bus, PlanSite


class Draw(NamedTuple):
    """Grid power for one charge."""

    start_s: float
    end_s: float
    mean_kw: float
    peak_kw: float
    """Above the mean only if the charging curve makes the charge start faster than it ends."""


def site_draws(world: World, sites: Sequence[PlanSite], buses: Iterable[Bus]) -> dict[str, list[Draw]]:
    chargers = {site.id: [world.scenario.chargers[name] for name in site.plug_chargers] for site in sites}
    draws = defaultdict(list)
    for bus in buses:
        curve = charging_curve(world.scenario.vehicles[bus.vehicle])
        for charge in bus.charges():
            if charge.end_s > charge.start_s:
                charger = chargers[charge.site][charge.plug - 1]
                waiting_kw = world.waiting_kw(bus.vehicle, world.site(charge.site))
                mean_kw = peak_kw = (charge.end_kwh - charge.start_kwh) * 3600 / (charge.end_s - charge.start_s)
                if mean_kw > curve.kw_below(charge.end_kwh) * 1.001:
                    peak_kw = min(charger.power_kw - waiting_kw, curve.kw_below(charge.start_kwh))
                grid_kw = [(kw + waiting_kw) / charger.efficiency for kw in (mean_kw, peak_kw)]
                draws[charge.site].append(Draw(charge.start_s, charge.end_s, *grid_kw))
    return dict(draws)


def total_kw(spans: Iterable[tuple[float, float, float]]) -> Steps:
    """The sum of (start_s, end_s, kW) spans, folded onto 24 hours."""
    start_s, end_s, kw = np.array(list(spans), dtype=float).reshape(-1, 3).T
    (start_days, start_s), (end_days, end_s) = np.divmod(start_s, DAY_S), np.divmod(end_s, DAY_S)
    at_midnight_kw = np.dot(end_days - start_days, kw)
    times_s, which = np.unique(np.round(np.concatenate([[0.0], start_s, end_s]), 3), return_inverse=True)
    levels_kw: Floats = np.cumsum(np.bincount(which, np.concatenate([[at_midnight_kw], kw, -kw])))
    return tuple(zip((times_s / 60).tolist(), np.maximum(levels_kw, 0).tolist(), strict=True))


def planned_kw(world: World, sites: Sequence[PlanSite], buses: Iterable[Bus]) -> dict[str, Steps]:
    """What the chargers at each site draw."""
    draws = site_draws(world, sites, buses)
    return {site: total_kw((d.start_s, d.end_s, d.mean_kw) for d in draws[site]) for site in draws}
