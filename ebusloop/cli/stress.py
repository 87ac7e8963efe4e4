"""`ebusloop stress`."""

from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_Only = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="TEST", help="demand, cold, heat, traffic, ageing or chargers. Repeatable."),
]
_Days = Annotated[int | None, typer.Option("--days", metavar="N", min=1, help="Days for each verdict. Default: 100.")]


def command(
    source: options.ExampleInput = None,
    plan: options.PlanFile = None,
    only: _Only = None,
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
    """Find a plan's breaking points, and lose each charger in turn.

    Demand, cold, heat, traffic and battery ageing are made worse, one at a time, until the plan misses its reliability
    target. The plan is --plan, else that of the results folder INPUT, else the one that `ebusloop run` makes.
    """
    from ebusloop.api.stressing import saved_plan
    from ebusloop.cli.studies import load_with_plan_if_any, stress_verdict

    folder = options.out_folder(out, "stress")
    with progress_bars() as progress:
        world, given = load_with_plan_if_any(source, plan or saved_plan(source), date, strategy, assignments, progress)
        result = ebusloop.stress(
            world,
            given,
            only=[test.strip() for tests in only or () for test in tests.split(",")],
            days=days,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            time_limit_s=time_limit_s,
            out=folder,
            progress=progress,
        )
    finish(result.summary, as_json, *stress_verdict(result.study, folder))
