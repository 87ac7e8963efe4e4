"""`ebusloop calibrate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import facts, finish, notes_block

if TYPE_CHECKING:
    from ebusloop.api.calibrating import Calibration

_Table = Annotated[
    Path, typer.Argument(metavar="TABLE", help="CSV or Excel, with a row for each trip on each day that it was seen.")
]
_Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help="The table's header for route, direction, trip, date, run_time, start, end or boardings. Repeatable.",
    ),
]
_Where = Annotated[
    list[str] | None, typer.Option("--where", metavar="HEADER=VALUE", help="Use only such rows. Repeatable.")
]
_Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Also write the results to this folder.")]
_Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet.")]


def command(
    table: _Table,
    column: _Columns = None,
    where: _Where = None,
    sheet: _Sheet = None,
    out: _Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit the variability settings to observed trips.

    Prints how much run times and boardings vary, and a [variability] table to put in a scenario file.
    """
    columns = {name: headers[-1] for name, headers in _pairs(column, "--column", "run_time=Minutes").items()}
    wanted = _pairs(where, "--where", "Route=7")
    result = ebusloop.calibrate(table, columns=columns, where=wanted, sheet=sheet, out=out)
    finish(result.summary, as_json, *_verdict(result, out))


def _pairs(assignments: list[str] | None, option: str, example: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for assignment in assignments or ():
        name, equals, value = map(str.strip, assignment.partition("="))
        if not name or not equals:
            raise ebusloop.InputError(f"{option} {assignment}: write it as in {option} {example}.")
        pairs.setdefault(name, []).append(value)
    return pairs


def _verdict(result: "Calibration", folder: Path | None) -> Iterator[RenderableType]:
    from ebusloop.api.calibrating import SETTINGS_FILE
    from ebusloop.report.words import count

    found, rows = result.fit.findings, []
    if times := found.run_time:
        spread = f"{times.cv_median:.3f} (10th to 90th percentile {times.cv_p10:.2f} to {times.cv_p90:.2f})"
        rows += [("Median trip", f"{times.median_min:.0f} min"), ("Its run time, deviation over mean", spread)]
        rows += [("Run time shared by a day", f"{times.day_effect:.3f}")] if times.day_effect is not None else []
    if counts := found.boardings:
        dispersion = f"{counts.dispersion_median:.1f} (1 would be Poisson)"
        rows += [("Median boardings", f"{counts.median:.0f} a trip"), ("Their variance over mean", dispersion)]
        rows += [("Demand shared by a day", f"{counts.day_effect:.3f}")] if counts.day_effect is not None else []
    days = f" on {count(found.days, 'day')}" if found.days else ""
    yield facts(f"{result.name}: {count(found.trips, 'trip')}, seen {found.rows:,} times{days}", rows)
    if found.notes:
        yield notes_block(found.notes)
    yield "Put this in your scenario file." + (f" It is also in {folder / SETTINGS_FILE}." if folder else "")
    yield result.toml.rstrip()
