"""The app's page: controls on the left; progress, pins and the report on the right."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from ebusloop.workshop.controls import CONTROLS, Control, Value
from ebusloop.workshop.shelf import Run
from ebusloop.workshop.sources import TOO_LARGE, UPLOAD_BYTES
from scenarios.config.scenario import Scenario

QUICK_DAYS = 60
"""About the fewest that can prove a target of 95%."""


def layout(days: int | None) -> Component:
    stores = [dcc.Store("job", storage_type="session"), dcc.Store("shown", storage_type="session"), dcc.Store("fault")]
    return html.Div(
        [_panel(days or QUICK_DAYS), _stage(), *stores, dcc.Interval("poll", interval=30, max_intervals=0)],
        id="workshop",
    )


def _menu(menu_id: Any, **options: Any) -> Component:
    return dcc.Dropdown(id=menu_id, clearable=False, searchable=False, maxHeight=420, **options)


def _panel(days: int) -> Component:
    limit: dict[str, Any] = {"data-most-bytes": UPLOAD_BYTES, "data-too-large": TOO_LARGE}
    upload = dcc.Upload(
        html.Button("Upload a feed…", className="link", title="A GTFS zip, or a scenario .toml with its files"),
        id="upload",
        multiple=True,
        max_size=UPLOAD_BYTES,
    )
    purposes = {days: "", QUICK_DAYS: ", for a quick look", 200: "", 1000: ", for a decision"}
    choices = [{"value": count, "label": f"{count:,}{purposes[count]}"} for count in sorted(purposes)]
    settings = [
        html.Div([html.Label("Network", htmlFor="source"), html.Div(upload, id="uploader", **limit)], className="row"),
        _menu("source"),
        html.Div(
            [html.Label("Ready scenario", htmlFor="variant"), html.Button("Reset", id="reset", className="link")],
            className="row",
        ),
        _menu("variant"),
        html.Div(id="controls"),
        html.H4("Only for stress tests"),
        html.Div(
            [html.Label("Days", htmlFor="days"), _menu("days", options=choices, value=days)], className="field menu"
        ),
    ]
    actions = [html.Button("Stress this plan", id="stress", className="main"), html.Button("Re-plan", id="replan")]
    hint = html.P("The result on screen is for other settings.", id="hint", hidden=True)
    return html.Aside([html.Div(settings, className="settings"), hint, html.Div(actions, className="actions")])


def _stage() -> Component:
    working = [
        html.Span(id="task", role="status"),
        html.Progress(id="bar"),
        html.Span(id="elapsed"),
        html.Button("Cancel", id="cancel"),
    ]
    pinning = [
        dcc.Input(id="pin-name", placeholder="Name (optional)", maxLength=80, autoComplete="off"),
        html.Button("Pin", id="pin"),
    ]
    heading = [html.Div(id="about"), html.Div(id="downloads"), html.Div(pinning, id="pinning")]
    pins = [
        html.Summary("Pinned scenarios"),
        html.Div(id="pins", className="scroll"),
        html.Button("Compare on the same days", id="compare"),
    ]
    parts = [
        html.Div([html.Div(working, id="working", hidden=True), html.Div(id="message", role="alert")], id="notices"),
        html.Details(pins, id="pinned", hidden=True, open=True),
        html.Div(heading, id="heading", hidden=True),
        html.Div(id="report"),
    ]
    return html.Div(parts, id="stage")


def controls(scenario: Scenario, values: Mapping[str, Value]) -> list[Component]:
    """Each control at its value in `values`, else at the scenario's."""
    fields = [_field(control, scenario, values.get(control.id, control.read(scenario))) for control in CONTROLS]
    first = [control.only_for_planning for control in CONTROLS].index(True)
    return [*fields[:first], html.H4("Only for re-planning"), *fields[first:]]


def _field(control: Control, scenario: Scenario, value: Any) -> Component:
    key: Any = {"control": control.id}
    field: Component
    if control.choices:
        kind, field = "menu", _menu(key, options=dict(control.choices), value=value)
    elif control.span:
        least, most, step = control.span
        least, most = min(least, value // step * step), max(most, value)
        kind, field = "slider", dcc.Slider(least, most, step, marks=None, value=value, id=key)
    else:
        kind, field = "amount", dcc.Input(id=key, type="number", value=value, placeholder="no limit")
    unit = control.unit_in(scenario)
    label = html.Span([control.label, html.Small(unit)], id=f"{control.id}-label")
    named: dict[str, Any] = {"aria-labelledby": f"{control.id}-label"}
    return html.Div([label, field], id=control.id, className=f"field {kind}", role="group", **named)


def about(run: Run) -> list[Component]:
    return [html.Strong(run.title), *(html.Span(change, className="badge") for change in run.changes)]


def downloads(run: Run) -> list[Component]:
    files = {"Report": "report.html", "Scenario": "scenario.toml", "All files": "results.zip"}
    if run.action == "compare":
        del files["Scenario"]
    return [html.A(f"↓ {label}", href=f"runs/{run.id}/{name}", download=name) for label, name in files.items()]
