"""Splits the spread of observed trips into what a day shares, what a route's day shares, and each trip's own part.

A trip's own part is the median over trips, so that a few broken counters or detours do not set it.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from scenarios.base import Frozen
from scenarios.config.conditions import Variability
from scenarios.errors import InputError
from scenarios.io.calibration.observed import Observed
from scenarios.model.network import Note

LEAST_SIGHTINGS = 10
_TRIP = ("route", "direction", "trip")
_LEAST_DAYS, _LEAST_ROUTES, _FEW_TRIPS = 5, 3, 30
_LEAST_COVER = 0.2
"""A day with fewer trips than this share of a usual day's says little about the day as a whole."""


class RunTimes(Frozen):
    median_min: float
    cv_median: float
    """Over trips, of one trip's standard deviation over its mean."""
    cv_p10: float
    cv_p90: float
    day_effect: float | None
    """Standard deviation, over days, of the day's mean ratio of run time to usual run time."""


class Boardings(Frozen):
    median: float
    dispersion_median: float
    """Over trips, of one trip's variance over its mean."""
    day_effect: float | None
    """Standard deviation, over days, of the day's boardings over those usual for the same trips."""


class Findings(Frozen):
    rows: int
    trips: int
    days: int | None
    run_time: RunTimes | None
    boardings: Boardings | None
    variability: dict[str, float]
    """The fitted settings. They leave out the noise that a finite sample adds to the figures above."""
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Fit:
    findings: Findings
    trips: pl.DataFrame
    days: pl.DataFrame


def fit_variability(observed: Observed) -> Fit:
    notes = list(observed.notes)
    run_times, boardings = (_with_usual(observed.frame, name) for name in ("run_min", "boardings"))
    seen = pl.concat([run_times, boardings]).unique("row").sort("row")
    if seen.is_empty():
        most = observed.frame.group_by(_TRIP).len()["len"].max() or 0
        raise InputError(
            f"{observed.source}: no trip has a run time or boardings on {LEAST_SIGHTINGS} days; the most rows for one "
            f"trip are {most!s}. Each trip needs a name that is the same on every day, such as its scheduled start."
        )
    if rare := len(observed.frame) - len(seen):
        text = f"Rows without figures, or of trips that were seen fewer than {LEAST_SIGHTINGS} times."
        notes.append(Note(kind="dropped", count=rare, text=text))
    timed, counted = _Spread.of(run_times, pooled=False), _Spread.of(boardings, pooled=True)
    settings = _run_time_settings(timed) | _demand_settings(counted)
    trips = seen.select(_TRIP).n_unique()
    findings = Findings(
        rows=len(seen),
        trips=trips,
        days=seen["day"].drop_nulls().n_unique() or None,
        run_time=_run_times(timed) if len(run_times) else None,
        boardings=_boardings(counted) if len(boardings) else None,
        variability={key: _in_range(key, value, notes) for key, value in settings.items()},
        notes=(*notes, *_cautions(trips, settings)),
    )
    return Fit(findings, _trip_table(timed, counted), _day_table(timed, counted))


def _with_usual(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    rows = frame.with_row_index("row").select("row", *_TRIP, "day", value=name).drop_nulls("value")
    rows = rows.with_columns(usual=pl.col("value").mean().over(_TRIP), seen=pl.len().over(_TRIP))
    return rows.filter(pl.col("seen") >= LEAST_SIGHTINGS, pl.col("usual") > 0)


@dataclass(frozen=True)
class _Spread:
    rows: pl.DataFrame
    """With each row's `ratio` to its trip's mean, and its `weight` in a day's ratio."""
    trips: pl.DataFrame
    days: pl.DataFrame

    @classmethod
    def of(cls, rows: pl.DataFrame, pooled: bool) -> "_Spread":
        """`pooled` weighs trips by their size, as counts are surer the larger they are."""
        rows = rows.with_columns(ratio=pl.col("value") / pl.col("usual"), weight=pl.col("usual") if pooled else 1.0)
        trips = rows.group_by(_TRIP, maintain_order=True).agg(
            seen=pl.len(), mean=pl.col("value").mean(), variance=pl.col("value").var()
        )
        days = _ratios(rows.drop_nulls("day"), "day")
        days = days.filter(pl.col("trips") >= _LEAST_COVER * pl.col("trips").median()).sort("day")
        return cls(rows, trips.with_columns(cv=pl.col("variance").sqrt() / pl.col("mean")), days)

    @property
    def has_days(self) -> bool:
        return len(self.days) >= _LEAST_DAYS and _median(self.days["trips"]) > 1

    @property
    def day_effect(self) -> float | None:
        return float(np.std(self.days["ratio"].to_numpy(), ddof=1)) if self.has_days else None

    @property
    def day_variance(self) -> float:
        """Less what the trips' own noise adds to a day's mean."""
        return (
            max(0.0, (self.day_effect or 0) ** 2 - float(self.days["noise"].to_numpy().mean())) if self.has_days else 0
        )

    @property
    def route_variance(self) -> float | None:
        """Between the routes of one day, less the trips' own noise; None if there are too few routes."""
        cells = _ratios(self.rows.drop_nulls("day"), "day", "route").filter(pl.col("trips") > 1)
        cells = cells.filter(pl.len().over("day") >= _LEAST_ROUTES)
        if not self.has_days or cells.is_empty():
            return None
        day_ratio = (pl.col("ratio") * pl.col("weight")).sum().over("day") / pl.col("weight").sum().over("day")
        share = pl.col("weight") / pl.col("weight").sum().over("day")
        # The expectation of the weighted squares is the sum of share * (1 - share) * (variance + noise).
        spread = (share * (pl.col("ratio") - day_ratio) ** 2).sum() - (share * (1 - share) * pl.col("noise")).sum()
        return max(0.0, float(cells.select(spread / (share * (1 - share)).sum()).item()))

    @property
    def typical_variance(self) -> pl.Series:
        """A sample's variance is under the true one more often than not. These are as often over as under."""
        freedom = self.trips["seen"].to_numpy() - 1
        return self.trips["variance"] / pl.Series(2 * gammaincinv(freedom / 2, 0.5) / freedom)


def _ratios(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """For each group: its weighted mean `ratio`, and the variance of that mean which its trips' `noise` explains."""
    share = pl.col("weight") / pl.col("weight").sum()
    ratio = (share * pl.col("ratio")).sum()
    noise = ((share * (pl.col("ratio") - ratio)) ** 2).sum() / (1 - (share**2).sum()).clip(1e-9)
    return rows.group_by(keys, maintain_order=True).agg(
        trips=pl.len(), weight=pl.col("weight").sum(), ratio=ratio, noise=noise
    )


def _median(values: pl.Series) -> float:
    return float(np.median(values.to_numpy()))


def _run_times(spread: _Spread) -> RunTimes:
    low, middle, high = np.quantile(spread.trips["cv"].to_numpy(), (0.1, 0.5, 0.9))
    median_min = _median(spread.trips["mean"])
    return RunTimes(median_min=median_min, cv_median=middle, cv_p10=low, cv_p90=high, day_effect=spread.day_effect)


def _boardings(spread: _Spread) -> Boardings:
    dispersion = _median(spread.trips["variance"] / spread.trips["mean"])
    return Boardings(median=_median(spread.trips["mean"]), dispersion_median=dispersion, day_effect=spread.day_effect)


def _run_time_settings(spread: _Spread) -> dict[str, float]:
    if spread.trips.is_empty():
        return {}
    own = _median(spread.typical_variance / spread.trips["mean"] ** 2) - spread.day_variance
    shared = {"run_time_day_cv": math.sqrt(spread.day_variance)} if spread.has_days else {}
    return {"run_time_cv": math.sqrt(max(own, 0)), **shared}


def _demand_settings(spread: _Spread) -> dict[str, float]:
    if spread.trips.is_empty():
        return {}
    settings, route_variance = {}, spread.route_variance
    # The routes' effects do not quite cancel in a day's total.
    sizes = spread.rows.group_by("route").agg(pl.col("weight").sum())["weight"].sort().to_numpy()
    day_variance = max(0.0, spread.day_variance - (route_variance or 0) * float((sizes**2).sum() / sizes.sum() ** 2))
    if spread.has_days:
        settings["demand_day_cv"] = math.sqrt(day_variance)
    if route_variance is not None:
        settings["demand_route_cv"] = math.sqrt(route_variance)
    mean, shared = spread.trips["mean"], day_variance + (route_variance or 0)
    return {"boardings_dispersion": _median(spread.typical_variance / mean - shared * mean), **settings}


def _in_range(key: str, value: float, notes: list[Note]) -> float:
    limits = Variability.model_json_schema()["properties"][key]
    allowed = min(max(value, limits.get("minimum", 0)), limits.get("maximum", math.inf))
    if abs(allowed - value) > 0.05:
        notes.append(
            Note(kind="warning", text=f"{key} comes to {value:.2f}, but the simulator's limit is {allowed:g}.")
        )
    return round(allowed, 2 if key == "boardings_dispersion" else 3)


def _cautions(trips: int, settings: dict[str, float]) -> list[Note]:
    texts = [f"Only {trips} trips were seen often enough, so the figures are rough."] if trips < _FEW_TRIPS else []
    if not {"run_time_day_cv", "demand_day_cv"} & set(settings):
        texts.append("The effects of a whole day need a column of dates, and several trips a day. They are not fitted.")
    if settings.get("run_time_cv", 1) < 0.005:
        texts.append("Run times hardly vary. Check that they are actual times, not scheduled ones.")
    return [Note(kind="warning", text=text) for text in texts]


def _trip_table(timed: _Spread, counted: _Spread) -> pl.DataFrame:
    times = timed.trips.select(*_TRIP, timed_days="seen", mean_run_min="mean", run_time_cv="cv")
    dispersion = pl.col("variance") / pl.col("mean")
    counts = counted.trips.select(*_TRIP, counted_days="seen", mean_boardings="mean", boardings_dispersion=dispersion)
    return times.join(counts, on=_TRIP, how="full", coalesce=True, nulls_equal=True).sort(_TRIP)


def _day_table(timed: _Spread, counted: _Spread) -> pl.DataFrame:
    times = timed.days.select("day", timed_trips="trips", run_time_ratio="ratio")
    counts = counted.days.select("day", counted_trips="trips", boardings_ratio="ratio")
    days = times.join(counts, on="day", how="full", coalesce=True)
    return days.sort(pl.col("day").str.len_chars(), "day")
