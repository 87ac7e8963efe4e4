"""`ebusloop simulate`."""

from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_Days = Annotated[
    int | None,
    typer.Option("--days", metavar="N", min=1, help="Days to simulate. Default: 200, or what the target needs."),
]


def command(
    source: options.PlanInput = None,
    plan: options.PlanFile = None,
    out: options.Out = None,
    date: options.Date = None,
    days: _Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Measure a saved or imported plan on random days.

    It only measures, so it exits with 0 however the plan does.
    """
    from ebusloop.cli.verdicts import simulation_verdict

    folder = options.out_folder(out, "simulate")
    with progress_bars() as progress:
        world, given = options.load_plan(source, plan, date, assignments, progress)
        result = ebusloop.simulate(
            world, given, days=days, seed=seed, workers=workers, scheduler=scheduler, out=folder, progress=progress
        )
    finish(result.summary, as_json, *simulation_verdict(result, folder))
