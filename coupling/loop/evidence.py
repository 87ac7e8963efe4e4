"""What simulated days tell about a plan, reduced to what re-planning needs."""

import numpy as np

from coupling.loop.diagnosis import Diagnosis
from coupling.loop.record import Risk
from scenarios.base import Floats, Frozen
from scenarios.model import physics
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.results.day import DayResult, Failure


class BadDay(Frozen):
    day: int
    failures: tuple[Failure, ...]


class Evidence(Frozen):
    days: int
    bad_days: tuple[BadDay, ...]
    """Those with a failure for lack of charge, which margins can mend."""
    poor_service_days: int
    """The days that missed a passenger criterion, which they cannot."""
    risks: tuple[Risk, ...]
    auxiliary_kw: tuple[float, ...]
    """By day, what heating or cooling added for the mean bus."""
    traction_share: tuple[float, ...]
    """By day, how much more the whole fleet used apart from that."""
    excess_share: tuple[float, ...]
    """By day, both together, as a share of the nominal day's use."""
    bias_kwh: tuple[float, ...]
    """By trip, its mean use above what those two explain."""
    spread_kwh: tuple[float, ...]
    """By trip, the standard deviation of the same."""
    delay_s: tuple[float, ...]
    """By trip, its mean lateness at the end, apart from that caused by charging."""
    delay_rms_s: tuple[float, ...]
    """By trip, the root mean square of the same."""
    spare_kwh: tuple[float, ...]
    """By bus, the least that it had above its floor on any good day."""

    @property
    def failures_per_day(self) -> float:
        return sum(len(day.failures) for day in self.bad_days) / self.days


class Observer:
    """Keeps running sums, so that memory does not grow with days times trips."""

    def __init__(self, world: World, plan: Plan) -> None:
        self._world, network = world, world.network
        self._diagnosis = Diagnosis(world, plan)
        self._vehicle = np.zeros(len(network.trips), dtype=np.int64)
        for bus in plan.buses:
            trips = [network.trips.index[trip_id] for trip_id in bus.trip_ids]
            self._vehicle[trips] = list(world.scenario.vehicles).index(bus.vehicle)
        self._nominal_kwh = np.array(list(world.trip_kwh.values()))[self._vehicle, np.arange(len(network.trips))]
        self._hours = (network.end_s - network.start_s) / 3600 * (self._nominal_kwh > 0)
        self._bad: list[BadDay] = []
        self._poor_service_days = 0
        self._auxiliary_kw: list[float] = []
        self._traction_share: list[float] = []
        self._runs, self._excess_kwh, self._excess_squares, self._delay_s, self._delay_squares = np.zeros(
            (5, len(network.trips))
        )
        self._spare_kwh = np.array([world.scenario.vehicles[bus.vehicle].usable_kwh for bus in plan.buses])

    @property
    def days(self) -> int:
        return len(self._auxiliary_kw)

    @property
    def bad_days(self) -> int:
        return len(self._bad)

    def add(self, result: DayResult) -> None:
        self._diagnosis.add(result)
        self._poor_service_days += bool(result.missed_criteria)
        if not result.failures:
            self._spare_kwh = np.minimum(self._spare_kwh, result.buses.lowest_margin_kwh)
        else:
            self._bad.append(BadDay(day=result.day, failures=result.failures))
        ran = np.isfinite(result.trips.used_kwh)
        weather_kwh = self._weather_kw(result.temperature_c) * self._hours
        excess_kwh = np.where(ran, result.trips.used_kwh - self._nominal_kwh - weather_kwh, 0)
        share = float(excess_kwh.sum() / max(self._nominal_kwh[ran].sum(), 1e-9))
        excess_kwh -= share * self._nominal_kwh * ran
        self._auxiliary_kw.append(float(weather_kwh.sum() / max(self._hours.sum(), 1e-9)))
        self._traction_share.append(share)
        self._runs += ran
        self._excess_kwh += excess_kwh
        self._excess_squares += excess_kwh**2
        delay_s = np.where(ran, np.maximum(result.trips.arrival_delay_s - result.trips.charging_delay_s, 0), 0)
        self._delay_s += delay_s
        self._delay_squares += delay_s**2

    def _weather_kw(self, temperature_c: float) -> Floats:
        """By trip, the auxiliaries above the nominal day's."""
        world = self._world
        extra_kw = [
            physics.auxiliary_kw(vehicle, temperature_c) - world.auxiliary_kw[name]
            for name, vehicle in world.scenario.vehicles.items()
        ]
        return np.array(extra_kw)[self._vehicle]

    def evidence(self) -> Evidence:
        runs = np.maximum(self._runs, 1)
        bias_kwh = self._excess_kwh / runs
        hours_per_kwh = self._hours.sum() / max(self._nominal_kwh.sum(), 1e-9)
        return Evidence(
            days=self.days,
            bad_days=tuple(self._bad),
            poor_service_days=self._poor_service_days,
            risks=self._diagnosis.risks(),
            auxiliary_kw=tuple(self._auxiliary_kw),
            traction_share=tuple(self._traction_share),
            excess_share=(np.array(self._auxiliary_kw) * hours_per_kwh + self._traction_share).tolist(),
            bias_kwh=bias_kwh.tolist(),
            spread_kwh=np.sqrt(np.maximum(self._excess_squares / runs - bias_kwh**2, 0)).tolist(),
            delay_s=(self._delay_s / runs).tolist(),
            delay_rms_s=np.sqrt(self._delay_squares / runs).tolist(),
            spare_kwh=self._spare_kwh.tolist(),
        )
