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
from scenarios.base import DAY_S
from scenarios.model.physics import Curve, charging_curve, seconds_to_charge
from scenarios.model.world import World
from scenarios.model.zones import zone_called
from scenarios.plan.plan import Charge, Plan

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


def files(result: Result) -> dict[str, Content]:
    world, plan = result.world, result.plan
    spans, start = _spans_by_plug(world, plan), _day_start(world)
    requests: dict[str, Content] = {}
    index = []
    for number, site in enumerate(plan.sites, 1):
        label = re.sub(r"[^a-z0-9]+", "-", site.id.lower()).strip("-")[:40] or "site"
        for plug, charger in enumerate(site.plug_chargers, 1):
            watts = _watts_by_second(spans[site.id, plug])
            periods = _periods(watts)
            name = f"{number:02d}-{label}-plug-{plug}.json"
            requests[f"ocpp/{name}"] = _request(len(requests) + 1, plug, start, periods)
            index.append((name, site.id, site.name, plug, charger, len(periods), round(watts.sum() / 3.6e6, 3)))
    return {**requests, "ocpp/index.csv": pl.DataFrame(index, _INDEX, orient="row")}


def _day_start(world: World) -> datetime.datetime:
    """Where the GTFS clock starts: twelve hours before noon, which is not midnight when the clocks change."""
    noon = datetime.datetime.combine(
        world.network.date, datetime.time(12), zone_called(world.network.timezone or "UTC")
    )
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


def _watts_by_second(spans: list[_Span]) -> Any:
    """Whole watts, because validators test the schema's steps of 0.1 in floating point."""
    watts = np.zeros(DAY_S, dtype=np.int64)
    for span in spans:
        watts[np.arange(round(span.start_s), round(span.end_s)) % DAY_S] = math.ceil(round(span.kw * 1000, 1))
    return watts


def _periods(watts: Any) -> list[dict[str, int]]:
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
