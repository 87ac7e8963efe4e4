"""OCPP 1.6 `SetChargingProfile` requests: for each plug, the planned power over a day that repeats."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from scenarios.base import DAY_S, Ints
from scenarios.model.network import Note
from scenarios.model.physics import Curve, charging_curve, seconds_to_charge
from scenarios.model.world import World
from scenarios.model.zones import zone_called
from scenarios.plan.plan import Charge, Plan

# MicroOcpp's default for ChargingScheduleMaxPeriods. OCPP itself sets no figure.
_USUAL_PERIODS = 24
# Raising the limit while no bus is planned at the plug matters much less than while one charges.
_IDLE_WEIGHT = 0.01
_INDEX = {
    "file": pl.String(),
    "site": pl.String(),
    "name": pl.String(),
    "connector": pl.Int64(),
    "charger": pl.String(),
    "periods": pl.Int64(),
    "kwh": pl.Float64(),
}


class _Span(NamedTuple):
    start_s: float
    end_s: float
    kw: float


def files(result: Result, notes: list[Note], max_periods: int | None = None) -> dict[str, Content]:
    """Adds to `notes` what a charge point may refuse, and what `max_periods` costs."""
    world, plan = result.world, result.plan
    spans, start = _spans_by_plug(world, plan), _day_start(world)
    requests: dict[str, Content] = {}
    index = []
    for number, site in enumerate(plan.sites, 1):
        label = re.sub(r"[^a-z0-9]+", "-", site.id.lower()).strip("-")[:40] or "site"
        planned = [_watts_by_second(spans[site.id, plug]) for plug in range(1, len(site.plug_chargers) + 1)]
        limits = [_in_periods(watts, max_periods) if max_periods else watts for watts in planned]
        for plug, (charger, watts, limit) in enumerate(zip(site.plug_chargers, planned, limits, strict=True), 1):
            periods = _periods(limit)
            name = f"{number:02d}-{label}-plug-{plug}.json"
            requests[f"ocpp/{name}"] = _request(len(requests) + 1, plug, start, periods)
            index.append((name, site.id, site.name, plug, charger, len(periods), round(watts.sum() / 3.6e6, 3)))
        notes += _merging_notes(site.name, planned, limits)
    table = pl.DataFrame(index, _INDEX, orient="row")
    if max_periods is None and len(long := table.filter(pl.col("periods") > _USUAL_PERIODS)):
        text = (
            f"OCPP profiles with over {_USUAL_PERIODS} periods (up to {max(long['periods'])}), which a charge point "
            "may refuse. Give its ChargingScheduleMaxPeriods with --max-periods."
        )
        notes.append(Note(kind="warning", count=len(long), text=text))
    if world.network.timezone == "UTC" and world.scenario.network.timezone is None:
        text = "OCPP times take the timetable to be in UTC, as it names no other time zone. Set network.timezone."
        notes.append(Note(kind="warning", text=text))
    return {**requests, "ocpp/index.csv": table}


def _in_periods(watts: Ints, most: int) -> Ints:
    """A limit with at most so many periods that is never below `watts`. Periods are joined where that costs least."""
    starts_s = np.flatnonzero(np.diff(watts, prepend=-1))
    lengths_s = np.diff(starts_s, append=len(watts))
    limits = watts[starts_s]
    weights = lengths_s * np.where(limits > 0, 1, _IDLE_WEIGHT)
    while len(limits) > most:
        higher = np.maximum(limits[:-1], limits[1:])
        at = int(((higher - limits[:-1]) * weights[:-1] + (higher - limits[1:]) * weights[1:]).argmin())
        limits[at] = higher[at]
        weights[at] += weights[at + 1]
        lengths_s[at] += lengths_s[at + 1]
        limits, weights, lengths_s = (np.delete(values, at + 1) for values in (limits, weights, lengths_s))
    return np.repeat(limits, lengths_s)


def _merging_notes(site: str, planned: list[Ints], limits: list[Ints]) -> list[Note]:
    merged = sum(bool((limit != watts).any()) for watts, limit in zip(planned, limits, strict=True))
    if not merged:
        return []
    text = (
        f"OCPP profiles at {site} whose periods were joined. Each allows at least the planned power; together, the "
        f"site's allow up to {np.sum(limits, axis=0).max() / 1000:,.0f} kW, where the plan draws at most "
        f"{np.sum(planned, axis=0).max() / 1000:,.0f} kW."
    )
    return [Note(kind="warning", count=merged, text=text)]


def _day_start(world: World) -> datetime.datetime:
    """Where the GTFS clock starts: twelve hours before noon, which is not midnight when the clocks change."""
    noon = datetime.datetime.combine(world.network.date, datetime.time(12), zone_called(world.network.timezone))
    return noon.astimezone(datetime.UTC) - datetime.timedelta(hours=12)


def _spans_by_plug(world: World, plan: Plan) -> defaultdict[tuple[str, int], list[_Span]]:
    chargers = {site.id: site.plug_chargers for site in plan.sites}
    spans = defaultdict(list)
    for bus in plan.buses:
        curve = charging_curve(world.scenario.vehicles[bus.vehicle])
        for charge in bus.charges():
            if charge.end_s > charge.start_s:
                rated_kw = world.scenario.chargers[chargers[charge.site][charge.plug - 1]].power_kw
                waiting_kw = world.waiting_kw(bus.vehicle, world.site(charge.site))
                for span in _battery_spans(charge, curve, rated_kw - waiting_kw):
                    spans[charge.site, charge.plug].append(span._replace(kw=span.kw + waiting_kw))
    return spans


def _battery_spans(charge: Charge, curve: Curve, most_kw: float) -> Iterator[_Span]:
    """The lowest even power that finishes the charge in time, stepping down where the battery takes less."""
    seconds = charge.end_s - charge.start_s
    low_kw, kw = (charge.end_kwh - charge.start_kwh) * 3600 / seconds, most_kw
    if low_kw <= min(curve.kw_below(charge.end_kwh), most_kw):
        yield _Span(charge.start_s, charge.end_s, max(low_kw, 0))
        return
    while kw - low_kw > 1e-4:
        middle_kw = (low_kw + kw) / 2
        in_time = seconds_to_charge(charge.start_kwh, charge.end_kwh, middle_kw, *curve) <= seconds
        low_kw, kw = (low_kw, middle_kw) if in_time else (middle_kw, kw)
    start_s = charge.start_s
    for upper_kwh, step_kw in zip(*curve, strict=True):
        taken_s = seconds_to_charge(charge.start_kwh, min(upper_kwh, charge.end_kwh), kw, *curve)
        end_s = min(charge.start_s + taken_s, charge.end_s)
        yield _Span(start_s, end_s, min(kw, step_kw))
        start_s = end_s


def _watts_by_second(spans: list[_Span]) -> Ints:
    """Whole watts, because validators test the schema's steps of 0.1 in floating point."""
    watts = np.zeros(DAY_S, dtype=np.int64)
    for span in spans:
        watts[np.arange(round(span.start_s), round(span.end_s)) % DAY_S] = math.ceil(round(span.kw * 1000, 1))
    return watts


def _periods(watts: Ints) -> list[dict[str, int]]:
    starts_s = np.flatnonzero(np.diff(watts, prepend=-1)).tolist()
    return [{"startPeriod": start_s, "limit": int(watts[start_s])} for start_s in starts_s]


def _request(number: int, plug: int, start: datetime.datetime, periods: list[dict[str, int]]) -> dict[str, Any]:
    return {
        "connectorId": plug,
        "csChargingProfiles": {
            "chargingProfileId": number,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingProfileKind": "Recurring",
            "recurrencyKind": "Daily",
            "chargingSchedule": {
                "duration": DAY_S,
                "startSchedule": f"{start:%Y-%m-%dT%H:%M:%SZ}",
                "chargingRateUnit": "W",
                "chargingSchedulePeriod": periods,
            },
        },
    }
