"""The pinned results side by side."""

from collections.abc import Callable, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component

from ebusloop.report.words import number, percent
from ebusloop.workshop.layout import downloads
from ebusloop.workshop.shelf import Run

Summary = dict[str, Any]


def _good_days(summary: Summary) -> Component:
    found = summary["simulation"]
    is_met = found["reliability"] >= found["target"]
    note = f"of {found['days']:,}; {'reaches' if is_met else 'misses'} the target"
    return html.Td([percent(found["reliability"], 1), html.Small(note)], className="good" if is_met else "bad")


_COLUMNS: dict[str, Callable[[Summary], Component]] = {
    "Buses": lambda summary: html.Td(number(summary["plan"]["buses"])),
    "Chargers": lambda summary: html.Td(number(summary["plan"]["chargers"])),
    "Cost a year": lambda summary: html.Td(f"{summary['plan']['currency']} {summary['plan']['annual_cost']:,.0f}"),
    "Good days": _good_days,
}


def pins_table(pins: Sequence[tuple[Run, Summary]]) -> Component:
    header = html.Tr([html.Th(name) for name in ("Scenario", *_COLUMNS, "")])
    return html.Table([html.Thead(header), html.Tbody([_row(*pin) for pin in pins])])


def _row(run: Run, summary: Summary) -> Component:
    name = html.Button(run.pinned_as, id={"show": run.id}, className="link", title="Show this result")
    what = html.Small(f"{run.title}: {summary['name']}")
    links = [*downloads(run), html.Button("Unpin", id={"unpin": run.id}, className="link")]
    figures = [cell(summary) for cell in _COLUMNS.values()]
    return html.Tr([html.Td([name, what]), *figures, html.Td(links, className="links")])
