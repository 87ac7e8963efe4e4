"""What happens when something on the page is used.

The browser holds two ids: `job`, the work that it last asked for, and `shown`, the result on screen.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, no_update

from ebusloop.workshop import layout
from ebusloop.workshop.controls import Value, moved
from ebusloop.workshop.jobs import Job, Jobs
from ebusloop.workshop.pins import pins_table
from ebusloop.workshop.shelf import Shelf
from ebusloop.workshop.sources import Source, Sources
from ebusloop.workshop.tasks import Task, Tasks, variant_title
from scenarios.errors import InputError

_ANSWER_WITHIN_S = 0.4
_Changes = dict[str, Any]
"""New values by `id.property`."""

_FORM = ("source.options", "source.value", "variant.options", "variant.value", "controls.children")
_ASKED = (*_FORM, "job.data", "fault.data", "upload.contents")
_BUTTONS = ("stress.disabled", "replan.disabled", "compare.disabled")
_PROGRESS = ("working.hidden", "task.children", "bar.value", "bar.max", "elapsed.children")
_FOLLOWED = (*_BUTTONS, *_PROGRESS, "poll.max_intervals", "shown.data", "message.children")


def _outputs(names: tuple[str, ...]) -> list[Output]:
    return [Output(component, key) for component, key in (name.split(".") for name in names)]


def _in_order(names: tuple[str, ...], changes: _Changes) -> list[Any]:
    return [changes.get(name, no_update) for name in names]


def _by_id(controls: list[dict[str, str]], values: list[Value]) -> dict[str, Value]:
    return {key["control"]: value for key, value in zip(controls, values, strict=True)}


def _clicked(kind: str) -> str | None:
    """The run whose button of this kind was pressed. Buttons also fire when they appear, without a click."""
    trigger = ctx.triggered_id
    return trigger.get(kind) if isinstance(trigger, dict) and ctx.triggered[0]["value"] else None


@dataclass(frozen=True)
class Workshop:
    sources: Sources
    shelf: Shelf
    tasks: Tasks
    jobs: Jobs

    def connect(self, app: Dash) -> None:
        asking = dict(
            buttons=[Input(name, "n_clicks") for name in ("stress", "replan", "compare", "reset")],
            pins=Input({"show": ALL}, "n_clicks"),
            source=Input("source", "value"),
            variant=Input("variant", "value"),
            contents=Input("upload", "contents"),
            names=State("upload", "filename"),
            controls=State({"control": ALL}, "id"),
            values=State({"control": ALL}, "value"),
            days=State("days", "value"),
            job=State("job", "data"),
            shown=State("shown", "data"),
        )
        app.callback(output=_outputs(_ASKED), inputs=asking)(self._ask)
        following = [Input("job", "data"), Input("fault", "data"), Input("poll", "n_intervals")]
        app.callback(_outputs(_FOLLOWED), following, [State("shown", "data")])(self._follow)
        app.callback(Input("cancel", "n_clicks"), State("job", "data"), prevent_initial_call=True)(self._cancel)
        heading = ("heading.hidden", "about.children", "downloads.children", "pinning.hidden")
        app.callback(_outputs(heading), Input("shown", "data"))(self._heading)
        app.callback(
            _outputs(("pinned.hidden", "pins.children", "pin-name.value")),
            [Input("pin", "n_clicks"), Input("pin-name", "n_submit"), Input({"unpin": ALL}, "n_clicks")],
            [State("pin-name", "value"), State("shown", "data")],
        )(self._pins)
        app.callback(
            Output("hint", "hidden"),
            [Input("shown", "data"), Input({"control": ALL}, "value")],
            [State({"control": ALL}, "id"), State("source", "value"), State("variant", "value")],
        )(self._is_current)
        app.clientside_callback(ClientsideFunction("workshop", "showReport"), Input("shown", "data"))

    def _ask(self, **page: Any) -> list[Any]:
        try:
            changes = self._answer(page)
        except InputError as error:
            changes = {"fault.data": str(error)}
        if ctx.triggered_id == "upload":
            changes["upload.contents"] = None  # So that it is not sent again, and the same file can be.
        return _in_order(_ASKED, changes)

    def _answer(self, page: Mapping[str, Any]) -> _Changes:
        trigger, earlier = ctx.triggered_id, page["job"]
        # A new page is known by its empty form: pins that appear meanwhile call this again, and void the first call.
        if page["source"] is None:
            first = next(iter(self.sources.by_id.values()))
            reopened = self._reopen(earlier, earlier)
            return self._form(first, "", {}) | reopened if reopened else self._open(first, "", earlier)
        if isinstance(trigger, dict) or trigger is None:
            return self._reopen(_clicked("show"), earlier)
        if trigger == "compare":
            return self._submit(self.tasks.compare(page["days"]), earlier)
        if trigger == "upload":
            return self._open(self.sources.upload(page["names"], page["contents"]), "", earlier)
        source, variant = self.sources.get(page["source"]), page["variant"] or ""
        values = _by_id(page["controls"], page["values"])
        if trigger == "stress":
            shown = self.shelf.find(page["shown"])
            return self._submit(self.tasks.stress(source, variant, values, shown, page["days"]), earlier)
        if trigger == "replan":
            return self._submit(self.tasks.replan(source, variant, values), earlier)
        return self._open(source, variant if trigger == "variant" else "", earlier)

    def _open(self, source: Source, variant: str, earlier: str | None) -> _Changes:
        """Set the controls for a ready scenario, and go back to the starting plan."""
        return self._form(source, variant, {}) | self._submit(self.tasks.start(source), earlier)

    def _reopen(self, run_id: str | None, earlier: str | None) -> _Changes:
        """Show a result, or follow work that is under way, with the controls as they were for it."""
        job = self.jobs.find(run_id)
        run = self.shelf.find(run_id) or (job.task.run if job and not job.ended.is_set() else None)
        if run is None:
            return {}
        if run_id != earlier:
            self.jobs.cancel(earlier)
        source = self.sources.by_id.get(run.source)
        form = self._form(source, run.variant, run.values) if source else {}
        return form | {"job.data": run.id, "fault.data": None}

    def _form(self, source: Source, variant: str, values: Mapping[str, Value]) -> _Changes:
        variants = {"": "Today"} | {name: variant_title(name) for name in source.scenario.variants}
        return {
            "source.options": [{"value": one.id, "label": one.label} for one in self.sources.by_id.values()],
            "source.value": source.id,
            "variant.options": [{"value": name, "label": label} for name, label in variants.items()],
            "variant.value": variant,
            "controls.children": layout.controls(source.changed(variant), values),
        }

    def _submit(self, task: Task, earlier: str | None) -> _Changes:
        if earlier != task.run.id:
            self.jobs.cancel(earlier)
        self.jobs.submit(task)
        return {"job.data": task.run.id, "fault.data": None}

    def _follow(self, run_id: str | None, fault: str | None, polls: int | None, shown: str | None) -> list[Any]:
        """Each answer allows one more poll, which waits here for the end: news is prompt, and polls never pile up."""
        job = self.jobs.find(run_id)
        if job and ctx.triggered_id == "poll":
            job.ended.wait(_ANSWER_WITHIN_S)
        is_busy = job is not None and not job.ended.is_set()
        changes: _Changes = dict.fromkeys(_BUTTONS, is_busy)
        changes |= {"working.hidden": not is_busy, "message.children": fault or ""}
        if job and is_busy:
            changes |= _progress(job) | {"poll.max_intervals": (polls or 0) + 1}
        elif self.shelf.find(run_id):
            changes |= {"shown.data": run_id} if run_id != shown else {}
        elif run_id and not fault:
            why = job.message or "Cancelled." if job else "The server was restarted. Try again."
            changes["message.children"] = why + " The result below is the earlier one." * bool(shown)
        return _in_order(_FOLLOWED, changes)

    def _cancel(self, _clicks: int, run_id: str | None) -> None:
        self.jobs.cancel(run_id)

    def _heading(self, shown: str | None) -> list[Any]:
        if (run := self.shelf.find(shown)) is None:
            return [True, [], [], True]
        return [False, layout.about(run), layout.downloads(run), run.action == "compare"]

    def _is_current(
        self, shown: str | None, values: list[Value], controls: list[dict[str, str]], source_id: str, variant: str
    ) -> bool:
        """Whether the result on screen was made with the controls as they are now."""
        run = self.shelf.find(shown)
        if run is None or run.action == "compare" or not controls:
            return True
        try:
            now = moved(self.sources.get(source_id).changed(variant), _by_id(controls, values), run.action == "replan")
        except InputError:
            return False
        return (run.source, run.variant, run.values) == (source_id, variant, {c.id: value for c, value in now})

    def _pins(self, _pin: int, _enter: int, _unpins: list[int], name: str | None, shown: str | None) -> list[Any]:
        if ctx.triggered_id in ("pin", "pin-name") and (run := self.shelf.find(shown)) and run.action != "compare":
            self.shelf.pin(run, name or "")
        elif run := self.shelf.find(_clicked("unpin")):
            self.shelf.unpin(run)
        pins = [(pin, self.shelf.summary(pin)) for pin in self.shelf.pins()]
        return [not pins, pins_table(pins), ""]


def _progress(job: Job) -> _Changes:
    task, done, total = job.progress
    purpose = "Preparing the starting plan. " if job.task.run.action == "start" else ""
    return {
        "task.children": f"{purpose}{task}" + (f": {done:,} of {total:,}" if total else "…"),
        "bar.value": str(done) if total else None,
        "bar.max": total or 1,
        "elapsed.children": f"{time.monotonic() - job.asked_at_s:.0f} s",
    }
