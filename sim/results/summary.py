"""Many days, added up. Only the table of days grows with their number."""

from collections import Counter
from typing import Any, get_args

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.inputs.timetable import service_cells
from sim.kernel.records import SERVICE_SUMS
from sim.results.day import DayResult, FailureKind, Measures, Singles, SiteResults, TripResults

_KINDS = get_args(FailureKind)
_MOST_SAMPLED_DAYS, _LEAST_SAMPLED_DAYS, _MOST_SAMPLED_VALUES = 500, 100, 10_000_000
_MOST_NOTES = 10_000
_MONTH_DAYS = 30
_DAILY_TOTALS = ("queue_wait_s", "energy_kwh", "energy_cost", "billed_peak_kw", "co2_kg")
_DISPATCHING = ("spares_used", *Measures._fields)
_FAILURES = {
    **dict.fromkeys(("kind", "bus", "trip_id", "site", "cause"), pl.String()),
    "days": pl.Int64(),
    "worst_amount": pl.Float64(),
}


class _Spread:
    """A row of values over days: exact extremes, and percentiles of the first few hundred days."""

    lowest: Singles
    highest: Singles

    def __init__(self) -> None:
        self._sample: list[Singles] = []

    def add(self, values: Singles) -> None:
        self.lowest = np.minimum(self.lowest, values) if self._sample else values
        self.highest = np.maximum(self.highest, values) if self._sample else values
        room = min(max(_MOST_SAMPLED_VALUES // max(values.size, 1), _LEAST_SAMPLED_DAYS), _MOST_SAMPLED_DAYS)
        if len(self._sample) < room:
            self._sample.append(values)

    def columns(self, pattern: str) -> dict[str, Floats]:
        """Named by `pattern`, such as "{}_kwh"."""
        p05, p50, p95 = np.percentile(np.array(self._sample), [5, 50, 95], axis=0, overwrite_input=True)
        named = {"min": self.lowest, "p05": p05, "p50": p50, "p95": p95, "max": self.highest}
        return {pattern.format(name): _rounded(values.ravel()) for name, values in named.items()}


class Summary:
    def __init__(self, world: World, plan: Plan) -> None:
        self.world, self.plan = world, plan
        self.days = self.good_days = 0
        self.first_day = self.worst_day = -1
        self._rows: list[dict[str, Any]] = []
        self._charge, self._margin, self._power = _Spread(), _Spread(), _Spread()
        self._sums: dict[str, Any] = Counter()
        self._longest_wait_s = np.zeros(len(plan.sites))
        self._month_peaks_kw: list[Floats] = []
        self._activities = np.array([len(bus.activities) for bus in plan.buses])
        self._bad_days, self._worst_margin_kwh = np.zeros(len(plan.buses), int), np.full(len(plan.buses), np.inf)
        self._worst_kwh = np.zeros(self._activities.sum())
        self._notes: list[tuple[int, str]] = []
        self._note_kinds: Counter[str] = Counter()
        self._failures: dict[tuple[str, int, int, str, str], tuple[int, float]] = {}
        self._is_electric = np.array([world.scenario.vehicles[bus.vehicle].is_electric for bus in plan.buses])

    def add(self, result: DayResult) -> None:
        if not self.days:
            self.first_day = result.day
        if not self.days or result.severity > self._worst_severity:
            self.worst_day = result.day
            self._worst_severity: tuple[int, bool, float] = result.severity
        if self.days % _MONTH_DAYS == 0:
            self._month_peaks_kw.append(np.zeros(len(self.plan.sites)))
        self._month_peaks_kw[-1] = np.maximum(self._month_peaks_kw[-1], result.sites.billed_peak_kw)
        self.days += 1
        self.good_days += result.good
        self._rows.append(self._day_row(result))
        self._charge.add(result.row_end_kwh)
        self._margin.add(result.buses.lowest_margin_kwh)
        self._power.add(result.site_kw)
        trips = np.array(result.trips, float)
        sums = dict(sites=result.sites, buses=result.buses, service=result.service, trips=np.nan_to_num(trips))
        for name, values in (sums | {"runs": ~np.isnan(trips[0])}).items():
            self._sums[name] += np.asarray(values, float)
        self._longest_wait_s = np.maximum(self._longest_wait_s, result.sites.longest_wait_s)
        self._add_bad_buses(result)
        self._note_kinds.update(note.partition(":")[0] for note in result.notes)
        self._notes += [(result.day, note) for note in result.notes[: _MOST_NOTES - len(self._notes)]]
        for key, amount in {(*one[:4], one.missing_kwh.main_cause): one.amount for one in result.failures}.items():
            days, worst = self._failures.get(key, (0, 0.0))
            self._failures[key] = days + 1, max(worst, amount)

    def _add_bad_buses(self, result: DayResult) -> None:
        """A bus's own worst day is one on which it failed, and then the one on which it got lowest."""
        failed = np.zeros(len(self._bad_days), bool)
        failed[[failure.bus for failure in result.failures]] = True
        is_lower = result.buses.lowest_margin_kwh < self._worst_margin_kwh
        is_worse = np.where(self._bad_days > 0, failed & is_lower, failed | is_lower)
        self._worst_margin_kwh[is_worse] = result.buses.lowest_margin_kwh[is_worse]
        np.copyto(self._worst_kwh, result.row_end_kwh, where=np.repeat(is_worse, self._activities))
        self._bad_days += failed

    def totals(self) -> dict[str, float | None]:
        """Means for a day, and the lowest margin on any."""
        days = self._days()
        names = ("passengers", "left_behind", "unserved", "mean_wait_s", "on_time_share", *_DAILY_TOTALS, *_DISPATCHING)
        means = days.select(*names, lost_trips="lost_trip", late_trips="late").mean().row(0, named=True)
        values = means | days.select(pl.col("lowest_margin_kwh").min()).row(0, named=True)
        values |= {f"notes_{kind.replace('-', '_')}": count / self.days for kind, count in self._note_kinds.items()}
        return {name: None if value is None else round(value, 4) for name, value in values.items()}

    def tables(self) -> dict[str, pl.DataFrame]:
        """docs/simulation.md lists their columns."""
        cells = self._cells()
        routes = cells.group_by("route", "route_name", maintain_order=True).agg(
            pl.exclude("hour", "peak_load").sum(), pl.col("peak_load").max()
        )
        notes = pl.DataFrame(self._notes, {"day": int, "note": str}, orient="row")
        return {
            "days": self._days(),
            "failures": self._failure_table(),
            "buses": self._buses(),
            "charge": self._charge_table(),
            "trips": self._trips(),
            "sites": self._sites(),
            "site_power": self._site_power(),
            "service": cells.select("route", "route_name", "hour", *_service_measures()),
            "routes": routes.select("route", "route_name", *_service_measures()),
            **({"policy_notes": notes} if self._notes else {}),
        }

    def _day_row(self, result: DayResult) -> dict[str, Any]:
        kinds, people = Counter(failure.kind for failure in result.failures), result.passengers
        margins_kwh = result.buses.lowest_margin_kwh[self._is_electric]
        on_time, timepoints = (result.service[:, SERVICE_SUMS.index(name)].sum() for name in ("on_time", "timepoints"))
        return {
            "day": result.day,
            "good": result.good,
            "temperature_c": round(result.temperature_c, 2),
            **{kind: kinds[kind] for kind in _KINDS},
            "lowest_margin_kwh": round(float(margins_kwh.min()), 3) if len(margins_kwh) else None,
            "spares_used": result.spares_used,
            "passengers": people.arrived,
            "left_behind": people.left_behind,
            "unserved": people.unserved,
            "mean_wait_s": round(people.wait_s / people.carried, 3) if people.carried else None,
            "on_time_share": round(float(on_time / timepoints), 6) if timepoints else None,
            **{name: round(float(getattr(result.sites, name).sum()), 3) for name in _DAILY_TOTALS},
            **result.measures._asdict(),
        }

    def _days(self) -> pl.DataFrame:
        may_be_null = dict.fromkeys(("lowest_margin_kwh", "mean_wait_s", "on_time_share"), pl.Float64())
        return pl.DataFrame(self._rows, schema_overrides=may_be_null)

    def _failure_table(self) -> pl.DataFrame:
        trip_ids = self.world.network.trips.id
        rows = [
            (kind, self.plan.buses[bus].id, trip_ids[trip] if trip >= 0 else None, site, cause, days, round(worst, 3))
            for (kind, bus, trip, site, cause), (days, worst) in self._failures.items()
        ]
        return pl.DataFrame(rows, _FAILURES, orient="row").sort("days", descending=True, maintain_order=True)

    def _buses(self) -> pl.DataFrame:
        _, shortfall_kwh, _, used_kwh, charged_kwh = _rounded(self._sums["buses"] / self.days)
        margins = self._margin.columns("margin_{}_kwh")
        columns = {
            "bus": [bus.id for bus in self.plan.buses],
            "vehicle": [bus.vehicle for bus in self.plan.buses],
            "bad_days": self._bad_days,
            **{name: np.where(self._is_electric, values, np.nan) for name, values in margins.items()},
            **dict(used_kwh=used_kwh, charged_kwh=charged_kwh, morning_shortfall_kwh=shortfall_kwh),
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def _charge_table(self) -> pl.DataFrame:
        rows = [(bus.id, row.kind, row.end_s, row.end_kwh) for bus in self.plan.buses for row in bus.activities]
        planned = pl.DataFrame(rows, {"bus": str, "kind": str, "time_s": float, "planned_kwh": float}, orient="row")
        simulated = pl.DataFrame(self._charge.columns("{}_kwh") | {"worst_day_kwh": _rounded(self._worst_kwh)})
        return planned.hstack(simulated).filter(np.repeat(self._is_electric, self._activities))

    def _trips(self) -> pl.DataFrame:
        network, runs = self.world.network, self._sums["runs"]
        means = _rounded(self._sums["trips"] / np.where(runs, runs, np.nan))
        columns = {
            "trip_id": network.trips.id,
            "route": pl.Series(network.routes.id).gather(network.trips.route),
            "start_s": network.start_s,
            "lost_days": (self.days - runs).astype(int),
        }
        return pl.DataFrame(columns | dict(zip(TripResults._fields, means, strict=True)), nan_to_null=True)

    def _sites(self) -> pl.DataFrame:
        sites, whole_months = self.plan.sites, max(self.days // _MONTH_DAYS, 1)
        columns = {
            "site": [site.id for site in sites],
            "name": [site.name for site in sites],
            "plugs": [len(site.plug_chargers) for site in sites],
            **dict(zip(SiteResults._fields, _rounded(self._sums["sites"] / self.days), strict=True)),
            "longest_wait_s": _rounded(self._longest_wait_s),
            "highest_peak_kw": _rounded(np.max(self._month_peaks_kw, axis=0)),
            "monthly_peak_kw": _rounded(np.mean(self._month_peaks_kw[:whole_months], axis=0)),
        }
        return pl.DataFrame(columns)

    def _site_power(self) -> pl.DataFrame:
        periods, period_s = self._power.lowest.shape[1], 60.0 * self.world.scenario.tariff.billing_min
        columns = {
            "site": np.repeat([site.id for site in self.plan.sites], periods),
            "time_s": np.tile(period_s * np.arange(periods), len(self.plan.sites)),
        }
        return pl.DataFrame(columns | self._power.columns("{}_kw"))

    def _cells(self) -> pl.DataFrame:
        routes = self.world.network.routes
        route, hour, _ = service_cells(self.world.network)
        columns = {"route": pl.Series(routes.id).gather(route), "route_name": pl.Series(routes.name).gather(route)}
        means = dict(zip(SERVICE_SUMS, np.ascontiguousarray(self._sums["service"].T) / self.days, strict=True))
        return pl.DataFrame({**columns, "hour": hour, **means})


def _service_measures() -> list[pl.Expr]:
    def per(part: str, whole: str) -> pl.Expr:
        return pl.when(pl.col(whole) > 0).then(pl.col(part) / pl.col(whole))

    measures = {
        **{name: pl.col(name) for name in ("trips", "boardings", "left_behind", "unserved", "peak_load")},
        "mean_wait_s": per("wait_s", "boardings"),
        "on_time_share": per("on_time", "timepoints"),
        "mean_delay_s": per("delay_s", "timepoints"),
        "mean_headway_s": per("headway_s", "headways"),
        "headway_cv": (per("headway_error_s2", "headways").sqrt() / per("headway_s", "headways")).fill_nan(None),
        "mean_load": per("passenger_km", "km"),
        "crowded_share": per("crowded_km", "km"),
    }
    return [measure.round(4).alias(name) for name, measure in measures.items()]


def _rounded(values: Singles | Floats) -> Floats:
    return np.round(values.astype(float), 3)
