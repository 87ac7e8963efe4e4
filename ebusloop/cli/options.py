"""The arguments and options that commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import ebusloop
from ebusloop.cli.terminal import pass_on

if TYPE_CHECKING:
    from scenarios.base import Progress
    from scenarios.model.world import World
    from scenarios.plan.plan import Plan

DEFAULT_OUT = Path("ebusloop-out")

_COMMANDS_WITH_PLANS = ("run", "plan", "simulate", "stress", "convert", "timetable")
_INPUT_HELP = "A GTFS zip or folder, a table of trips, or a scenario .toml that names one."


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise typer.BadParameter("must be a number of seconds above 0.")
    return seconds


Input = Annotated[Path, typer.Argument(metavar="INPUT", help=_INPUT_HELP)]
ExampleInput = Annotated[
    Path | None, typer.Argument(metavar="INPUT", help=f"{_INPUT_HELP} Default: the bundled example.")
]
PlanInput = Annotated[
    Path | None,
    typer.Argument(metavar="INPUT", help=f"{_INPUT_HELP} Not needed if PLAN is a results folder or a SimBA schedule."),
]
PlanFile = Annotated[
    Path | None,
    typer.Option(
        "--plan", metavar="PLAN", help="A plan.json, a results folder, an operator's tables or a SimBA schedule."
    ),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help=f"The folder for results. Default: {DEFAULT_OUT}/COMMAND.")
]
Date = Annotated[
    str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The service day. Default: the busiest.")
]
Strategy = Annotated[
    Literal["auto", "depot", "opportunity", "slots", "extension", "joint"] | None,
    typer.Option("--strategy", help="The model that makes the plan. Default: auto."),
]
Days = Annotated[int | None, typer.Option("--days", metavar="N", min=1, help="How many days to simulate.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same days.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Processes that simulate. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster instead.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", callback=_positive, help="Stop then, with the best found."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in demand.scale=1.2. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]


def parse_settings(assignments: list[str] | None) -> dict[str, object]:
    """The values of `--set`, by dotted key."""
    from scenarios.config.overrides import parse_assignments

    return parse_assignments(assignments or [])


def load_world(
    source: Path | None,
    date: str | None = None,
    strategy: str | None = None,
    assignments: list[str] | None = None,
    progress: "Progress | None" = None,
) -> "World":
    """Read INPUT with the options that change it, and pass on the reader's warnings."""
    if progress:
        progress("Reading the input")
    world = ebusloop.load(source, date=date, strategy=strategy, settings=parse_settings(assignments))
    pass_on(world.notes)
    return world


def load_plan(
    source: Path | None,
    plan: Path | None,
    date: str | None = None,
    assignments: list[str] | None = None,
    progress: "Progress | None" = None,
) -> "tuple[World, Plan]":
    """Read INPUT and `--plan`. A results folder or a SimBA schedule is both."""
    if progress:
        progress("Reading the input and the plan")
    from ebusloop.api.loading import changes_of, holds_results, world_and_plan
    from scenarios.io.simba import is_schedule

    if plan is None and source is not None and (holds_results(source) or is_schedule(source)):
        plan = source
    if plan is None:
        raise ebusloop.InputError(
            "Give a plan with --plan: a plan.json or a results folder from `ebusloop plan` or `run`."
        )
    world, given = world_and_plan(source, plan, changes_of(date, None, parse_settings(assignments)))
    pass_on(world.notes)
    return world, given


def out_folder(out: Path | None, command: str) -> Path:
    """The folder for results, checked before any long work starts."""
    from ebusloop.results.folder import check_folder

    folder = DEFAULT_OUT / command if out is None else out
    check_folder(folder, with_plan=command in _COMMANDS_WITH_PLANS)
    return folder
