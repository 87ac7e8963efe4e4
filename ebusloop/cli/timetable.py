"""`ebusloop timetable`."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_COUNT = re.compile(r"(.+?)\s*[=:]\s*([0-9]{1,6})")

_Route = Annotated[
    list[str] | None,
    typer.Option(
        "--route", metavar="ROUTE", help="Its short name or route_id, or `all`. Repeatable. Default: the busiest."
    ),
]
_Departures = Annotated[
    Path | None,
    typer.Option(
        "--departures",
        metavar="FILE",
        help="A timetable to test instead: a table of departures with vehicle types, or a GTFS feed.",
    ),
]
_Mix = Annotated[
    list[str] | None,
    typer.Option(
        "--mix", metavar="TYPE=N,...", help="Its buses, as standard=4,articulated=3. Default: the scenario's."
    ),
]
_Order = Annotated[
    list[str] | None,
    typer.Option("--order", metavar="TYPE,...", help="An order of your own to compare, as diesel,standard,standard."),
]
_Objective = Annotated[
    Literal["max", "sum"],
    typer.Option("--objective", help="OPTSCHED's MAX (the largest deviation from even) or SUM (of the squared ones)."),
]
_Interval = Annotated[
    float | None,
    typer.Option(
        "--interval", metavar="MINUTES", help="The time between buses in the peak. Default: the fleet model's."
    ),
]
_Days = Annotated[int | None, typer.Option("--days", metavar="N", min=1, help="Days for each order. Default: 100.")]


def _items(texts: list[str] | None) -> list[str]:
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def _mix(texts: list[str] | None) -> dict[str, int] | None:
    mix: dict[str, int] = {}
    for item in _items(texts):
        if (match := _COUNT.fullmatch(item)) is None:
            raise ebusloop.InputError(f"--mix: {item!r} is not TYPE=N. Write, for example, standard=4,diesel=3.")
        if match[1] in mix:
            raise ebusloop.InputError(f"--mix names {match[1]!r} twice.")
        mix[match[1]] = int(match[2])
    return None if texts is None else mix


def command(
    source: options.ExampleInput = None,
    route: _Route = None,
    departures: _Departures = None,
    mix: _Mix = None,
    order: _Order = None,
    objective: _Objective = "max",
    interval_min: _Interval = None,
    out: options.Out = None,
    date: options.Date = None,
    days: _Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Make an OPTSCHED timetable, or take yours, and find out whether it holds.

    Today's timetable, OPTSCHED's balanced order of the buses, a bunched order, random orders and your own meet the same
    passengers and traffic. INPUT may be the results folder of `ebusloop convert`, which brings the mix and the
    chargers. Besides the scenario's vehicle types there are diesel, articulated_diesel, articulated and midi.
    """
    from ebusloop.api.timetabling import source_for
    from ebusloop.cli.timetable_verdict import timetable_verdict

    buses, folder = _mix(mix), options.out_folder(out, "timetable")
    with progress_bars() as progress:
        if source is None and departures is not None:
            source = source_for(departures)
        result = ebusloop.timetable(
            options.load_world(source, date, None, assignments, progress),
            route,
            departures=departures,
            mix=buses,
            order=_items(order) or None,
            objective=objective,
            interval_min=interval_min,
            days=days,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=folder,
            progress=progress,
        )
    finish(result.summary, as_json, *timetable_verdict(result.study, result.violations, folder))
