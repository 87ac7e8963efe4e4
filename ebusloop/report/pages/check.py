"""The page of `ebusloop check`: what the input holds, and what was doubted, dropped or repaired."""

from collections.abc import Mapping, Sequence
from typing import Any

from ebusloop.report.blocks import Finding, Findings, Page, Section, Stat, Table, Verdict
from ebusloop.report.charts.findings_map import findings_map
from ebusloop.report.words import count, long_date, measured, number
from scenarios.model import network
from scenarios.model.network import Note
from scenarios.model.steps import clock
from scenarios.model.world import World

_WORST_FIRST = ("warning", "dropped", "repaired", "assumed")
_ROWS_SHOWN = 200


def check_page(world: World, summary: Mapping[str, Any]) -> Page:
    notes = sorted(world.notes, key=lambda note: _WORST_FIRST.index(note.kind))
    findings = sorted(world.network.findings, key=lambda finding: _WORST_FIRST.index(finding.note.kind))
    doubts = [note for note in notes if note.kind in ("warning", "dropped")]
    others = [note for note in notes if note not in doubts]
    rows_lead = "Rows are numbered as an editor shows them. findings.csv, beside this page, lists them too."
    sections = [
        Section("where", "Map", "On the map", [findings_map(world, findings)]),
        Section("repairs", "Repairs", "What was repaired or assumed", [_listed("While reading", others)]),
        Section("rows", "Rows", "The rows concerned", [_rows(finding) for finding in findings], rows_lead),
    ]
    return Page(world.name, "Check of the input", _verdict(world, summary["network"], doubts), sections)


def _verdict(world: World, found: Mapping[str, Any], doubts: Sequence[Note]) -> Verdict:
    hours = f"{clock(found['first_departure_s'])} to {clock(found['last_arrival_s'])}"
    stats = [
        Stat("Trips", number(found["trips"]), f"on {count(found['routes'], 'route')}"),
        Stat("Distance", measured(found["service_km"], world.scenario.shown_units.distance), "in service"),
        Stat("Peak", number(found["peak_trips"]), "trips under way at once"),
        Stat("Blocks", number(found["blocks"]), "in the feed"),
    ]
    headline = "The input can be read, and nothing in it looks wrong."
    if doubts:
        headline = f"The input can be read, with {count(len(doubts), 'thing')} to look at before you plan."
    lead = f"The service day is {long_date(world.network.date)}, {hours}."
    return Verdict(headline, lead, "plain" if doubts else "good", stats, [_listed("To look at", doubts)])


def _listed(title: str, notes: Sequence[Note]) -> Findings | None:
    items = [
        Finding(
            note.text,
            [f"{count(note.count, 'case')}."] if note.count else [],
            note.kind.capitalize(),
            "bad" if note.kind == "warning" else "plain",
        )
        for note in notes
    ]
    return Findings(title, items) if items else None


def _rows(finding: network.Finding) -> Table:
    headers = [finding.key or "Name", *([f"Row of {finding.file}"] if finding.file else [])]
    cells = [[id_] for id_ in finding.ids[:_ROWS_SHOWN]]
    for line, row in zip(cells, finding.rows, strict=False):
        line.append(str(row or "missing"))
    note = f"The first {_ROWS_SHOWN} are shown." if len(finding.ids) > _ROWS_SHOWN else ""
    return Table(f"{finding.note.kind.capitalize()}: {finding.title}", headers, cells, note=note, folded=True)
