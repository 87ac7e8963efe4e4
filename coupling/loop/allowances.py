"""First margins for every trip, taken from the simulated distributions, and scaled by cause."""

import math

import numpy as np
from scipy import special

from coupling.loop.evidence import Evidence
from scenarios.base import Floats, Ints
from scenarios.model import physics
from scenarios.model.world import World
from scenarios.plan.margins import Margins

_CONSUMPTION_SHARE_OF_RISK = 0.5
_MANY_BUSES_SDS = 1.0
"""Any one of the buses can spoil a day, so their own noise is covered further out than the noise that they share."""
_LONG_DELAY_RMS = 0.5
"""The delay to survive is this many times a route's root mean square delay, for each factor e in the odds against a
bus-day failing: long delays have about an exponential tail."""
_HELD_OF_DELAY, _PLAIN_OF_DELAY = 0.6, 0.1
"""Of the charge that such a delay costs: what a bus holds if it relies on terminals, and what every bus keeps."""
_HELD_OF_CHARGE = 0.6
_PLANNED_POWER_SHARE, _MOST_CATCH_UP_SHARE = 0.7, 0.7
"""A reserve alone is soon spent by a second delay, and a large one makes terminal charging worthless."""


class Allowances:
    """What an ordinary bad day asks of each trip, in consumption and in lost layovers."""

    def __init__(self, world: World, evidence: Evidence, bad_share: float) -> None:
        self._world = world
        self._allow_for_consumption(evidence, -float(special.ndtri(_CONSUMPTION_SHARE_OF_RISK * bad_share)))
        self._allow_for_delays(evidence, math.log(len(evidence.spare_kwh) / bad_share))

    def _allow_for_consumption(self, evidence: Evidence, sds: float) -> None:
        """Weather, the day's traction and each trip's own noise seldom peak together, so they add in quadrature."""
        world, network = self._world, self._world.network
        usable_kwh = max(vehicle.usable_kwh for vehicle in world.scenario.vehicles.values())
        trip_kwh = np.maximum(np.max(list(world.trip_kwh.values()), axis=0), 1e-6)
        hours = usable_kwh * float((network.end_s - network.start_s).sum() / 3600 / trip_kwh.sum())
        weather_kw = _weather_kw(world, sds)
        traction_share = sds * float(np.std(evidence.traction_share))
        spread_kwh = np.array(evidence.spread_kwh)
        noise_kwh = (sds + _MANY_BUSES_SDS) * np.sqrt(
            usable_kwh * _pooled(spread_kwh**2, network.trips.route) / _pooled(trip_kwh, network.trips.route)
        )
        parts_kwh = weather_kw * hours, traction_share * usable_kwh, float(noise_kwh.mean())
        self.consumption_kwh = max(math.hypot(*parts_kwh), 1e-6)
        """What the allowance comes to over one battery."""
        weather, traction, noise = (part_kwh / self.consumption_kwh for part_kwh in parts_kwh)
        self._auxiliary_kw, self._energy_share = weather * weather_kw, traction * traction_share
        self._reserve_kwh = noise * noise_kwh
        # What every day uses more, as under slower traffic or a surge, is no matter of chance.
        usual_kwh = np.array(evidence.bias_kwh) + float(np.mean(evidence.traction_share)) * trip_kwh
        self._trip_kwh = np.maximum(usual_kwh - 3 * spread_kwh / math.sqrt(evidence.days), 0)

    def _allow_for_delays(self, evidence: Evidence, log_odds: float) -> None:
        world, trips = self._world, self._world.network.trips
        delay_s = np.array(evidence.delay_s)
        self._delay_s = (delay_s + _pooled(delay_s, trips.pattern)) / 2
        long_delay_s = _LONG_DELAY_RMS * log_odds * np.sqrt(_pooled(np.array(evidence.delay_rms_s) ** 2, trips.route))
        power_kw = np.array([world.scenario.chargers[site.charger].power_kw for site in world.sites.values()])
        self._layover_kwh = long_delay_s * power_kw[world.end_place] / 3600
        self.layover_kwh = max(float(self._layover_kwh.mean()), 1e-6)
        """What a long delay costs the mean bus."""

    def margins(self, consumption: float, layover: float, trip_kwh: Floats, reserve_kwh: Floats) -> Margins:
        """With each cause's allowance at this level, and with these additions by trip."""
        # Where holding back has not been enough, delays cost charge in other ways too, so the plain part grows fastest.
        plain_kwh = layover**2 * _PLAIN_OF_DELAY * self._layover_kwh
        return Margins(
            energy_share=round(consumption * self._energy_share, 4),
            auxiliary_kw=round(consumption * self._auxiliary_kw, 2),
            trip_kwh=self._by_trip(self._trip_kwh + trip_kwh),
            reserve_kwh=self._by_trip(consumption * self._reserve_kwh + plain_kwh + reserve_kwh),
            delay_s=self._by_trip(math.sqrt(layover) * self._delay_s),
            layover_kwh=self._by_trip(math.sqrt(layover) * _HELD_OF_DELAY * self._layover_kwh),
            layover_share=_HELD_OF_CHARGE,
            catch_up_share=round(min(1 - _PLANNED_POWER_SHARE**layover, _MOST_CATCH_UP_SHARE), 2),
        )

    def _by_trip(self, values: Floats) -> dict[str, float]:
        rows = zip(self._world.network.trips.id, values.round(1).tolist(), strict=True)
        return {trip_id: value for trip_id, value in rows if value > 0}


def _pooled(values: Floats, group: Ints) -> Floats:
    """Each value's group mean, which a few dozen days already measure well."""
    return np.asarray((np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group])


def _weather_kw(world: World, sds: float) -> float:
    """What the colder or the hotter day, this far out, adds to the auxiliaries."""
    scenario = world.scenario
    away_c = sds * scenario.weather.temperature_sd_c * scenario.variability.scale_of("weather")
    return max(
        physics.auxiliary_kw(vehicle, scenario.weather.temperature_c + change_c) - world.auxiliary_kw[name]
        for name, vehicle in scenario.vehicles.items()
        for change_c in (-away_c, 0, away_c)
    )
