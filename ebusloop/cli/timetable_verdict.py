"""The lines that `timetable` ends with."""

from collections.abc import Iterator
from pathlib import Path

from rich.console import RenderableType

from coupling.studies.timetable.orders import describe_mix
from coupling.studies.timetable.record import MEASURES, OrderResult, TimetableStudy
from ebusloop.cli.terminal import facts, table
from ebusloop.report.pages.timetable_findings import ORDER_NAMES, check_findings, headline, peak, shown, tone
from ebusloop.report.words import count, signed

_STYLES = {"good": "bold green", "bad": "bold red", "plain": "bold"}
_MOST_SHOWN = 24


def timetable_verdict(study: TimetableStudy, folder: Path) -> Iterator[RenderableType]:
    text, mood = headline(study)
    sequence = study.orders[0].sequence
    rows = [
        ("Buses", describe_mix({row.vehicle_type: row.count for row in study.mix})),
        ("Balanced order", ", ".join(sequence[:_MOST_SHOWN]) + ", ..." * (len(sequence) > _MOST_SHOWN)),
        (
            "Timetable",
            (
                f"{count(len(study.departures), 'trip')}; every {study.interval.assumed_min:.1f} min from "
                f"{peak(study)} (today: {study.interval.today_min:.1f})"
            ),
        ),
        ("Simulated", f"{count(study.days, 'day')}, with {count(round(study.passengers), 'passenger')} a day"),
    ]
    yield facts(f"{study.name}, route {study.route}: {text}", rows, _STYLES[mood])
    yield table(
        ["", *(ORDER_NAMES[order.name] for order in study.orders)],
        [
            [f"{MEASURES[key].label} ({MEASURES[key].unit})", *(_cell(order, key) for order in study.orders)]
            for key in study.orders[0].measures
        ],
        "Differences from the balanced order, with 95% intervals; * is more than chance"
        if len(study.orders) > 1
        else None,
    )
    yield facts(
        "The fleet model's assumptions",
        [(found.badge, " ".join([found.text, *found.details])) for found in check_findings(study)],
    )
    if study.notes:
        yield facts("Notes", [("-", note) for note in study.notes])
    yield f"Departures: {folder / 'tables' / 'departures.csv'}\nReport: {folder / 'report.html'}"


def _cell(order: OrderResult, key: str) -> str | None:
    if (difference := order.differences.get(key)) is None:
        return shown(key, order.measures[key].mean) if key in order.measures else None
    spread = "" if difference.high is None else f" ± {shown(key, difference.high - difference.mean)}"
    return signed(shown(key, difference.mean)) + spread + " *" * (tone(key, difference) != "plain")
