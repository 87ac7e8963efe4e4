"""`ebusloop run`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.failures import Exit
from ebusloop.cli.terminal import finish, progress_bars

_Days = Annotated[
    int | None,
    typer.Option("--days", metavar="N", min=1, help="Days to certify the plan on. Default: enough for the target."),
]
_Start = Annotated[
    Path | None,
    typer.Option("--plan", metavar="PLAN", help="Start from this saved or imported plan, and make it reliable."),
]
_Freeze = Annotated[
    list[str] | None,
    typer.Option("--freeze", metavar="hardware|blocks", help="What re-planning must leave alone. Repeatable."),
]


def command(
    source: options.ExampleInput = None,
    plan: _Start = None,
    freeze: _Freeze = None,
    out: options.Out = None,
    date: options.Date = None,
    strategy: options.Strategy = None,
    days: _Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    time_limit_s: options.TimeLimit = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Plan, stress, re-plan and report.

    Makes the cheapest plan for the nominal day, simulates it, re-plans where it broke, and certifies the result on
    new days. After an interruption, the same command goes on from the last finished plan.
    """
    from ebusloop.cli.verdicts import run_verdict

    folder = options.out_folder(out, "run")
    shortcuts = {"planning.strategy": strategy, "loop.freeze": freeze}
    changes = [*(assignments or ()), *(f"{key}={json.dumps(value)}" for key, value in shortcuts.items() if value)]
    with progress_bars() as progress:
        if plan is None:
            world, start = options.load_world(source, date, None, changes, progress), None
        else:
            world, start = options.load_plan(source, plan, date, changes, progress)
        result = ebusloop.run(
            world,
            plan=start,
            days=days,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            time_limit_s=time_limit_s,
            out=folder,
            progress=progress,
        )
    assert result.loop is not None
    status = Exit.DONE if result.loop.status == "met" else Exit.NOT_MET
    finish(result.summary, as_json, *run_verdict(result, result.loop, folder), status=status)
