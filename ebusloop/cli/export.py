"""`ebusloop export`."""

from pathlib import Path
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import facts, finish, progress_bars

_Source = Annotated[
    Path,
    typer.Argument(metavar="RESULTS", help="A folder written by run, plan or simulate; or, with --plan, an INPUT."),
]
_Formats = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="NAME", help="gtfs, geojson, excel, parquet or ocpp. Repeatable. Default: all."),
]
_MaxPeriods = Annotated[
    int | None,
    typer.Option("--max-periods", metavar="N", min=1, help="The most periods in an OCPP profile. Default: no limit."),
]


def command(
    source: _Source,
    formats: _Formats = None,
    max_periods: _MaxPeriods = None,
    plan: options.PlanFile = None,
    out: options.Out = None,
    date: options.Date = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Write a plan as GTFS, GeoJSON, Excel, Parquet and OCPP."""
    from ebusloop.results.summary import heading
    from scenarios.io.tables.documents import read_json

    folder = options.out_folder(out, "export")
    with progress_bars() as progress:
        if plan is not None:
            from ebusloop.api.planning import given_plan_result

            result = given_plan_result("export", *options.load_plan(source, plan, date, assignments, progress))
        elif date or assignments:
            raise ebusloop.InputError("--date and --set need --plan: saved results keep their own scenario.")
        else:
            result = ebusloop.open_result(source)
        names = [name for given in formats for name in given.split(",")] if formats else None
        written = ebusloop.export(result, folder, formats=names, max_periods=max_periods, progress=progress)
    rows = [(name, _paths(paths)) for name, paths in written.items()]
    notes = [note for note in read_json(folder / "summary.json")["notes"] if note["format"] in written]
    rows += [("Note", note["text"]) for note in notes if note["kind"] == "assumed"]
    finish(
        {**heading("export"), "files": written, "notes": notes},
        as_json,
        facts(f"{result.name}: the plan is exported", rows),
    )


def _paths(paths: list[Path]) -> str:
    return ", ".join(map(str, paths)) if len(paths) <= 2 else f"{paths[0].parent} ({len(paths):,} files)"
