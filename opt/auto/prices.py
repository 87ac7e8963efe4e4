"""What the search takes a kWh to cost, before the charging schedule is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from opt.auto.arrays import TICK_S, TICKS
from scenarios.base import DAY_S, Bools, Floats
from scenarios.model.costs import peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.sites import Site
from scenarios.model.steps import value_at
from scenarios.model.world import World

_RUSH_SHARE = 0.8  # Of the most trips under way at once.
_NIGHT_SHARE = 0.3


@dataclass(frozen=True)
class EnergyPrices:
    """Every kWh costs `base`, which no choice changes. Some cost a premium on top."""

    world: World

    @cached_property
    def _tariff(self) -> Floats:
        return value_at(self.world.scenario.tariff.price_per_kwh, np.arange(TICKS) * TICK_S)

    @cached_property
    def _first_tick(self) -> int:
        return int(self.world.network.start_s.min() // TICK_S)

    @cached_property
    def _service(self) -> Floats:
        """Trips under way as a share of the most, in each tick from the first departure."""
        network, times_s = self.world.network, (self._first_tick + 1 + np.arange(TICKS)) * TICK_S
        started, ended = (np.searchsorted(np.sort(s), times_s) for s in (network.start_s, network.end_s))
        return np.asarray((started - ended) / max((started - ended).max(), 1))

    @cached_property
    def by_day(self) -> Bools:
        """A bus that is back before the last rush is likely to be needed again, so it cannot wait for the night."""
        last_rush = np.flatnonzero(self._service >= _RUSH_SHARE * self._service.max())[-1]
        return np.asarray(np.roll(np.arange(TICKS) < last_rush, self._first_tick))

    @cached_property
    def base(self) -> float:
        usual = np.median(value_at(self.world.scenario.tariff.price_per_kwh, self.world.network.end_s))
        nights = (self._overnight(self.world.site(depot)) for depot in self.world.scenario.depots)
        return min(float(usual), *nights)

    def _overnight(self, depot: Site) -> float:
        """The price of one more kWh a night: a further kW of plugs and peak pays for itself in the hours below it."""
        scenario = self.world.scenario
        charger = scenario.chargers[depot.charger]
        annual = plug_annual_cost(scenario, depot.charger) / charger.power_kw
        per_kw = (annual + peak_annual_cost_per_kw(scenario) / charger.efficiency) / scenario.costs.days_per_year
        is_night = np.roll(self._service <= max(_NIGHT_SHARE, np.quantile(self._service, 0.2)), self._first_tick)
        prices, hours = self._tariff[is_night] / charger.efficiency, 24 / TICKS

        def saving(price: float) -> float:
            return float(np.maximum(price - prices, 0).sum() * hours - per_kw)

        return float(brentq(saving, prices.min(), prices.max() + per_kw / hours + 1))

    def terminal_premium(self, site: Site) -> Floats:
        """By tick. A terminal's peak is part of the cost of its plugs."""
        return np.maximum(self._tariff / self.world.scenario.chargers[site.charger].efficiency - self.base, 0)

    def depot_premium(self, depot: Site) -> Floats:
        """By the tick at which a bus comes back."""
        soon = np.min([np.roll(self._tariff, -hours * TICKS * 3600 // DAY_S) for hours in range(3)], axis=0)
        by_day = soon / self.world.scenario.chargers[depot.charger].efficiency
        return np.maximum(np.where(self.by_day, by_day, self._overnight(depot)) - self.base, 0)
