"""Plans to other tools."""

import importlib
import logging
import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from coupling.execution.checkpoint import fingerprint
from ebusloop.exports.new_feed import is_sketch
from ebusloop.results.folder import Content, StrPath, check_folder, is_unchanged, read_manifest, write_folder
from ebusloop.results.result import Result, open_result
from ebusloop.results.summary import heading
from scenarios.base import Progress, no_progress
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.simba import is_schedule
from scenarios.io.tables.documents import read_json
from scenarios.io.trip_table import is_trip_table
from scenarios.model.network import Note

FORMATS = ("gtfs", "geojson", "excel", "parquet", "ocpp")
_OTHER_NAMES = {"xlsx": "excel"}

_log = logging.getLogger(__name__)


def export(
    result: Result | StrPath,
    out: StrPath,
    *,
    formats: Iterable[str] | None = None,
    max_periods: int | None = None,
    progress: Progress = no_progress,
) -> dict[str, list[Path]]:
    """Write a result, or a folder of results, for other tools, and return the files of each format.

    The formats are gtfs, geojson, excel, parquet and ocpp; by default, all that the result has the data for.
    `max_periods` is the most periods that an OCPP profile may have. What could not be kept is logged as a warning,
    and listed under `notes` in the folder's `summary.json`.
    """
    if max_periods is not None and (not isinstance(max_periods, int) or max_periods < 1):
        raise InputError(f"max_periods must be a whole number of at least 1, not {max_periods!r}.")
    folder = Path(out)
    check_folder(folder, with_plan=False)
    result = result if isinstance(result, Result) else open_result(result)
    wanted = _chosen(formats, result)
    by_format = {}
    notes: dict[str, list[Note]] = {name: [] for name in wanted}
    for done, name in enumerate(wanted):
        progress("Exporting", done, len(wanted))
        options = {"gtfs": (notes[name],), "ocpp": (notes[name], max_periods)}.get(name, ())
        by_format[name] = importlib.import_module(f"ebusloop.exports.{name}").files(result, *options)
    digest = fingerprint(result.plan, result.summary)
    earlier, earlier_notes = _earlier_exports(folder, digest)
    everything = earlier | by_format
    all_notes = [note for note in earlier_notes if note["format"] not in wanted]
    all_notes += [{"format": name, **note.model_dump(mode="json")} for name in wanted for note in notes[name]]
    summary = {
        **heading("export"),
        "name": result.name,
        "result_digest": digest,
        "files": {name: list(files) for name, files in everything.items()},
        "notes": all_notes,
    }
    progress("Writing the files")
    write_folder(folder, {n: c for files in everything.values() for n, c in files.items()} | {"summary.json": summary})
    for name in wanted:
        for note in (note for note in notes[name] if note.kind != "assumed"):
            _log.warning("%s: %s%s", name, f"{note.count:,} × " if note.count else "", note.text)
    return {name: [folder / file for file in files] for name, files in by_format.items()}


def _chosen(formats: Iterable[str] | None, result: Result) -> list[str]:
    impossible = _impossible(result)
    if formats is None:
        return [name for name in FORMATS if name not in impossible]
    names = [name.strip().lower() for name in ([formats] if isinstance(formats, str) else formats)]
    names = list(dict.fromkeys(_OTHER_NAMES.get(name, name) for name in names))
    faults = [
        f"There is no format {name!r}, only {', '.join(FORMATS)}.{suggestion(name, FORMATS)}"
        for name in names
        if name not in FORMATS
    ]
    source = "A SimBA schedule" if "gtfs" in impossible else "A table of trips without positions"
    faults += [f"{source} has no stops on a map to write as {name}." for name in names if name in impossible]
    if faults:
        raise InputError(*faults)
    return names


def _impossible(result: Result) -> tuple[str, ...]:
    """A SimBA schedule lists its deadheads as trips. A table of trips without positions still has a timetable."""
    settings = result.scenario.network
    if settings.feed is None:
        return ()
    if is_schedule(settings.feed):
        return "gtfs", "geojson"
    return ("geojson",) if is_trip_table(settings.feed, settings) and is_sketch(result.world.network) else ()


def _earlier_exports(folder: Path, digest: str) -> tuple[dict[str, dict[str, Content]], list[dict[str, Any]]]:
    """Other formats of the same result are not stale, so they stay, with their notes."""
    manifest = read_manifest(folder)
    if manifest is None or not is_unchanged(folder, "summary.json", manifest):
        return {}, []
    earlier = read_json(folder / "summary.json")
    kept: dict[str, dict[str, Content]] = {
        name: {file: partial(shutil.copyfile, folder / file) for file in files}
        for name, files in (earlier["files"] if earlier.get("result_digest") == digest else {}).items()
        if all(is_unchanged(folder, file, manifest) for file in files)
    }
    return kept, [note for note in earlier.get("notes", []) if note["format"] in kept]
