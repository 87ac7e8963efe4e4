"""The lines that `timetable` ends with."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import RenderableType

from coupling.studies.timetable.orders import describe_mix
from coupling.studies.timetable.record import MEASURES, OrderResult, TimetableStudy
from ebusloop.cli.terminal import facts, table
from ebusloop.report.pages.timetable_findings import (
    ORDER_NAMES,
    finding_groups,
    headline,
    order_verdict,
    peak,
    routes_named,
    shown,
    tone,
)
from ebusloop.report.words import count, signed
from scenarios.plan.verify import Violation

_STYLES = {"good": "bold green", "bad": "bold red", "plain": "bold"}
_MOST_SHOWN = 24


def timetable_verdict(study: TimetableStudy, violations: Sequence[Violation], folder: Path) -> Iterator[RenderableType]:
    text, mood = headline(study)
    yield facts(f"{study.name}, {routes_named(study)}: {text}", _key_facts(study), _STYLES[mood])
    yield table(
        ["", *(ORDER_NAMES[order.name] for order in study.orders)],
        [
            [f"{MEASURES[key].label} ({MEASURES[key].unit})", *(_cell(order, key) for order in study.orders)]
            for key in study.orders[0].measures
        ],
        "The balanced order, and the others' differences from it with 95% intervals; * is significant",
    )
    for title, findings in finding_groups(study, violations).items():
        yield facts(title, [(found.badge or "-", " ".join([found.text, *found.details])) for found in findings])
    yield (
        f"Departures: {folder / 'tables' / 'departures.csv'}\nReport: {folder / 'report.html'}\n"
        f"simulate, stress, run and export take the folder {folder}."
    )


def _key_facts(study: TimetableStudy) -> Iterator[tuple[str, str]]:
    yield "Buses", describe_mix({row.vehicle_type: row.count for row in study.mix})
    trips = f"{count(len(study.departures), 'trip')} (today: {sum(route.today_trips for route in study.routes):,})"
    if len(study.routes) == 1:
        for order in study.orders:
            if order.name in ("balanced", "given") and len(study.mix) > 1:
                more = ", ..." * (len(order.sequence) > _MOST_SHOWN)
                yield f"{ORDER_NAMES[order.name]} order", ", ".join(order.sequence[:_MOST_SHOWN]) + more
        trips += f"; every {study.interval.assumed_min:.1f} min from {peak(study)}"
    yield "Timetable", trips
    yield "Simulated", f"{count(study.days, 'day')}, with {count(round(study.passengers), 'passenger')} a day"
    if verdict := order_verdict(study):
        yield "Order", verdict


def _cell(order: OrderResult, key: str) -> str | None:
    if order.same_as == "balanced":
        return "same"
    if (difference := order.differences.get(key)) is None:
        return shown(key, order.measures[key].mean) if key in order.measures else None
    spread = "" if difference.high is None else f" ± {shown(key, difference.high - difference.mean)}"
    return signed(shown(key, difference.mean)) + spread + " *" * (tone(key, difference) != "plain")
