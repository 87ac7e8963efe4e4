"""Turns the failures of one plan into the margins of the next, and takes back those that lie idle."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from coupling.loop.allowances import Allowances
from coupling.loop.diagnosis import cause_of, site_of
from coupling.loop.evidence import BadDay
from coupling.loop.trials import Trial
from scenarios.base import Floats
from scenarios.model.world import World
from scenarios.plan.margins import Margins
from sim.results.day import Failure

_Family = Literal["consumption", "layover"]

_TIMES_THE_MEAN = 3
"""A bus that fails more than once, and this many times as often as the mean one, has a problem of its own."""
_PAD_KWH = 3.0
_AIM = 0.7
"""Of the bad days that the goal allows. Aiming at all of them would miss it half the time."""
_FIRST_LAYOVER_LEVEL = 0.75
"""On the low side: failures show where to add, but too much drives the plan away from terminal charging for good."""
_LEAST_RISE = 0.05
_TAIL_SCALES = 0.12, 0.25
"""Bounds on the mean shortfall, as a share of the allowance: a few failures measure it poorly."""
_PLUG_GAP_STEP_S, _GRID_STEP, _MOST_GRID_SHARE, _OVERNIGHT_PAD_S = 45.0, 0.05, 0.3, 900.0
_FINDINGS_TOLD = 2


@dataclass(frozen=True, eq=False)
class Remedy:
    """The margins, by what they are for."""

    consumption: float
    layover: float
    """With `consumption`, the level of that cause's allowance."""
    trip_kwh: Floats
    reserve_kwh: Floats
    """With `trip_kwh`, what single stretches get on top."""
    plug_gap_s: dict[str, float] = field(default_factory=dict)
    grid_share: dict[str, float] = field(default_factory=dict)
    overnight_s: dict[str, float] = field(default_factory=dict)
    why: tuple[str, ...] = ()

    def towards(self, other: "Remedy", why: str) -> "Remedy":
        """Halfway there."""

        def between(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
            return {site: (ours.get(site, 0) + theirs.get(site, 0)) / 2 for site in sorted({*ours, *theirs})}

        return Remedy(
            (self.consumption + other.consumption) / 2,
            (self.layover + other.layover) / 2,
            (self.trip_kwh + other.trip_kwh) / 2,
            (self.reserve_kwh + other.reserve_kwh) / 2,
            between(self.plug_gap_s, other.plug_gap_s),
            between(self.grid_share, other.grid_share),
            between(self.overnight_s, other.overnight_s),
            (why,),
        )


class _Need(NamedTuple):
    """What would have prevented one failure."""

    day: int
    failure: Failure
    kwh: float


class Remedies:
    def __init__(self, world: World, nominal: Trial, bad_share: float) -> None:
        """`bad_share` is the share of days that may be given up."""
        self._world, self._allowances = world, Allowances(world, nominal.evidence, bad_share)
        trips = len(world.network.trips)
        self.none = Remedy(0.0, 0.0, np.zeros(trips), np.zeros(trips))

    def margins(self, remedy: Remedy) -> Margins:
        margins = self._allowances.margins(remedy.consumption, remedy.layover, remedy.trip_kwh, remedy.reserve_kwh)
        return margins.model_copy(
            update={"plug_gap_s": remedy.plug_gap_s, "grid_share": remedy.grid_share, "overnight_s": remedy.overnight_s}
        )

    def tightened(self, remedy: Remedy, trial: Trial, bad_share: float) -> Remedy:
        """Covers every bad day but the hardest few, which are cheaper to give up."""
        why = tuple(risk.text for risk in trial.evidence.risks[:_FINDINGS_TOLD])
        if remedy is self.none:
            return replace(remedy, consumption=1.0, layover=_FIRST_LAYOVER_LEVEL, why=why)
        days = sorted((self._needs(day) for day in trial.evidence.bad_days), key=lambda day: max(n.kwh for n in day))
        affordable_days = _AIM * bad_share * trial.evidence.days
        kept = [need for day in days[: max(len(days) - int(affordable_days), 1)] for need in day]
        remedy = self._with_site_margins(replace(remedy, why=why), kept)
        offenders = _offenders(trial)

        def is_own(need: _Need) -> bool:
            return need.failure.bus in offenders or cause_of(need.failure) == "outage"

        by_day = [need for need in kept if need.failure.kind != "overnight"]
        remedy = self._with_stretch_margins(remedy, trial, [need for need in by_day if is_own(need)])
        others = [need for day in days for need in day if need.failure.kind != "overnight" and not is_own(need)]
        return self._with_higher_levels(remedy, others, affordable_days)

    def relaxed(self, remedy: Remedy, trial: Trial, step: float) -> Remedy:
        """Lowers most the allowance whose cause spoils the fewest days, and additions that no good day touched."""
        spoilt = Counter(family for day in trial.evidence.bad_days for family in {*map(_family, day.failures)})
        total = spoilt.total() + 2
        cut = {family: 2 * step * (1 - (spoilt[family] + 1) / total) for family in ("consumption", "layover")}
        idle_kwh, index = np.zeros(len(remedy.reserve_kwh)), self._world.network.trips.index
        for bus, spare_kwh in zip(trial.plan.buses, trial.evidence.spare_kwh, strict=True):
            idle_kwh[[index[trip_id] for trip_id in bus.trip_ids]] = max(spare_kwh - _PAD_KWH, 0)
        good_days = trial.evidence.days - len(trial.evidence.bad_days)
        return replace(
            remedy,
            consumption=remedy.consumption * (1 - cut["consumption"]),
            layover=remedy.layover * (1 - cut["layover"]),
            trip_kwh=remedy.trip_kwh * np.where(idle_kwh > 0, 1 - step, 1),
            reserve_kwh=np.maximum(remedy.reserve_kwh - idle_kwh / 2, 0),
            why=(f"{good_days:,} of {trial.evidence.days:,} days were good, so idle slack is taken back.",),
        )

    def _needs(self, day: BadDay) -> list[_Need]:
        return [_Need(day.day, failure, self._missing_kwh(failure)) for failure in day.failures]

    def _missing_kwh(self, failure: Failure) -> float:
        if failure.kind != "late":
            return failure.amount
        over_s = failure.amount - 60 * self._world.scenario.reliability.late_min
        return min(over_s * self._power_kw(failure.site) / 3600, sum(failure.missing_kwh))

    def _power_kw(self, site_id: str) -> float:
        return self._world.scenario.chargers[self._world.site(site_id).charger].power_kw

    def _with_site_margins(self, remedy: Remedy, needs: Sequence[_Need]) -> Remedy:
        """Wider gaps where buses queue, less power where the grid binds, an earlier end to the night's charging."""
        days: dict[tuple[str, str], set[int]] = defaultdict(set)
        night_s: dict[str, float] = defaultdict(float)
        for day, failure, kwh in needs:
            days[cause_of(failure), site_of(failure)].add(day)
            if failure.kind == "overnight":
                night_s[failure.site] = max(night_s[failure.site], 3600 * kwh / self._power_kw(failure.site))
        plug_gap_s, grid_share, overnight_s = dict(remedy.plug_gap_s), dict(remedy.grid_share), dict(remedy.overnight_s)
        for (cause, site), hit in days.items():
            if cause == "queue" and len(hit) > 1:
                plug_gap_s[site] = plug_gap_s.get(site, 0) + _PLUG_GAP_STEP_S
            elif cause == "grid":
                grid_share[site] = min(grid_share.get(site, 0) + _GRID_STEP, _MOST_GRID_SHARE)
        for site, seconds in night_s.items():
            overnight_s[site] = overnight_s.get(site, 0) + round(seconds + _OVERNIGHT_PAD_S)
        return replace(remedy, plug_gap_s=plug_gap_s, grid_share=grid_share, overnight_s=overnight_s)

    def _with_stretch_margins(self, remedy: Remedy, trial: Trial, needs: Sequence[_Need]) -> Remedy:
        """Consumption is spread over the stretch; charging that may not happen is met with a reserve along it."""
        index = self._world.network.trips.index
        trip_kwh, reserve_kwh = np.zeros((2, len(index)))
        for _, failure, kwh in needs:
            trips = [index[trip_id] for trip_id in trial.plan.buses[failure.bus].trip_ids]
            last = trips.index(failure.trip) if failure.trip in trips else 0
            first = trips.index(failure.first_trip) if failure.first_trip in trips[:last] else last
            stretch = trips[first : last + 1]
            if cause_of(failure) == "consumption":
                trip_kwh[stretch] = np.maximum(trip_kwh[stretch], (kwh + _PAD_KWH) / len(stretch))
            else:
                reserve_kwh[stretch] = np.maximum(reserve_kwh[stretch], kwh + _PAD_KWH)
        return replace(remedy, trip_kwh=remedy.trip_kwh + trip_kwh, reserve_kwh=remedy.reserve_kwh + reserve_kwh)

    def _with_higher_levels(self, remedy: Remedy, needs: Sequence[_Need], affordable_days: float) -> Remedy:
        """A failure that could as well have hit another bus is no lesson about this one, but about its cause.

        Shortfalls have about an exponential tail: each rise by their mean divides the bad days by e.
        """
        worst_kwh: dict[_Family, dict[int, float]] = {"consumption": defaultdict(float), "layover": defaultdict(float)}
        for day, failure, kwh in needs:
            worst_kwh[_family(failure)][day] = max(worst_kwh[_family(failure)][day], kwh)
        fewest_days = min(map(len, worst_kwh.values()))
        most_days = max(affordable_days / 2, affordable_days - fewest_days, 0.5)

        def rise(family: _Family, unit_kwh: float) -> float:
            if len(amounts_kwh := worst_kwh[family].values()) <= most_days:
                return 0.0
            scale = min(max(fmean(amounts_kwh) / unit_kwh, _TAIL_SCALES[0]), _TAIL_SCALES[1])
            return max(scale * math.log(len(amounts_kwh) / most_days), _LEAST_RISE)

        return replace(
            remedy,
            consumption=remedy.consumption + rise("consumption", self._allowances.consumption_kwh),
            layover=remedy.layover + rise("layover", self._allowances.layover_kwh),
        )


def _family(failure: Failure) -> _Family:
    return "layover" if cause_of(failure) in ("lost_layover", "queue") else "consumption"


def _offenders(trial: Trial) -> set[int]:
    counts = Counter(
        bus for day in trial.evidence.bad_days for bus in {f.bus for f in day.failures if f.kind != "overnight"}
    )
    least = max(2, _TIMES_THE_MEAN * counts.total() / len(trial.plan.buses))
    return {bus for bus, count in counts.items() if count >= least}
