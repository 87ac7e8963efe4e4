"""The app's results on disk. Each is an ordinary results folder, with a record of what was asked for."""

import json
import re
import shutil
import time
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from ebusloop.workshop.controls import Value
from scenarios.base import Frozen
from scenarios.errors import InputError
from scenarios.io.tables.atomic import write_atomic

Action = Literal["start", "stress", "replan", "compare"]

_RECORD = "workshop.json"
_ID = re.compile(r"[0-9a-f]{16}")
_UNPINNED_KEPT = 20


class Run(Frozen):
    """One press of a button."""

    format_version: Literal[1] = 1
    id: str = Field(pattern=f"^{_ID.pattern}$")
    action: Action
    source: str = ""
    variant: str = ""
    values: dict[str, Value] = {}
    """Of the controls that were moved, by their ids."""
    changes: tuple[str, ...] = ()
    """What sets it apart from its network's own scenario, in words."""
    plan_name: str = ""
    made_at_s: float = Field(default_factory=time.time)
    pinned_as: str | None = None

    @property
    def title(self) -> str:
        names = {"start": "Starting plan", "replan": "Re-planned", "compare": "Pinned scenarios on the same days"}
        return names.get(self.action) or f"Stress test of {self.plan_name}"

    @property
    def suggested_name(self) -> str:
        if self.action == "start":
            return self.title
        first, *others = self.changes or ["No change"]
        more = f" and {len(others)} more" if others else ""
        return f"{first}{more}, {'re-planned' if self.action == 'replan' else 'plan kept'}"


class Shelf:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()

    def folder(self, run_id: str) -> Path:
        if not _ID.fullmatch(run_id):
            raise InputError("There is no such result.")
        return self._folder / run_id

    def find(self, run_id: str | None) -> Run | None:
        """A run has its record only once its results are whole."""
        try:
            return Run.model_validate_json((self.folder(run_id or "") / _RECORD).read_bytes())
        except (InputError, OSError, ValidationError):
            return None

    def summary(self, run: Run) -> dict[str, Any]:
        return dict(json.loads((self.folder(run.id) / "summary.json").read_bytes()))

    def keep(self, run: Run) -> None:
        write_atomic(self.folder(run.id) / _RECORD, run.model_dump_json(indent=1))

    def _runs(self) -> list[Run]:
        found = (self.find(folder.name) for folder in self._folder.glob("*"))
        return sorted(filter(None, found), key=lambda run: run.made_at_s)

    def pins(self) -> list[Run]:
        return [run for run in self._runs() if run.pinned_as is not None]

    def pin(self, run: Run, name: str) -> None:
        """A name that is taken gets a number."""
        taken = {pin.pinned_as for pin in self.pins() if pin.id != run.id}
        name = " ".join(name.split())[:80] or run.suggested_name
        names = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
        self.keep(run.model_copy(update={"pinned_as": next(free for free in names if free not in taken)}))

    def unpin(self, run: Run) -> None:
        self.keep(run.model_copy(update={"pinned_as": None}))

    def tidy(self) -> None:
        """Remove older results that nobody pinned. Starting plans stay, as they are slow to make."""
        loose = [run for run in self._runs() if run.pinned_as is None and run.action != "start"]
        for run in loose[:-_UNPINNED_KEPT]:
            shutil.rmtree(self.folder(run.id), ignore_errors=True)
