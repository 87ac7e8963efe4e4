"""`ebusloop stress`."""

from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_Only = Annotated[
    list[str] | None,
    typer.Option(
        "--only",
        metavar="TEST",
        help="demand, growth, day_spread, route_spread, surges, event, cold, heat, traffic, ageing, map, sources or "
        "chargers. Repeatable.",
    ),
]
_Routes = Annotated[
    list[str] | None,
    typer.Option("--route", metavar="ROUTE", help="A route whose demand grows. Repeatable. Default: the busiest."),
]
_Map = Annotated[
    str | None,
    typer.Option(
        "--map", metavar="TEST,TEST", help="The two conditions to map reliability over. Default: demand,cold."
    ),
]
_Days = Annotated[
    int | None,
    typer.Option(
        "--days", metavar="N", min=1, help="Days of today; a breaking point gets five times as many. Default: 100."
    ),
]


def command(
    source: options.ExampleInput = None,
    plan: options.PlanFile = None,
    only: _Only = None,
    routes: _Routes = None,
    map_of: _Map = None,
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
    """Find what demand and its variability do to a plan, where it breaks, and why.

    Demand, its spread, surges, cold, heat, traffic and battery ageing are made worse, one at a time and two together,
    until the plan misses its reliability target. The risk is split by source, and each charger is lost in turn.
    The plan is --plan, else that of the results folder INPUT, else the one that `ebusloop run` makes.
    """
    from ebusloop.api.stressing import saved_plan
    from ebusloop.cli.stress_verdict import stress_verdict
    from ebusloop.cli.studies import load_with_plan_if_any

    folder = options.out_folder(out, "stress")
    with progress_bars() as progress:
        world, given = load_with_plan_if_any(source, plan or saved_plan(source), date, strategy, assignments, progress)
        result = ebusloop.stress(
            world,
            given,
            only=[test.strip() for tests in only or () for test in tests.split(",")],
            routes=routes or (),
            map_of=[name.strip() for name in map_of.split(",")] if map_of else (),
            days=days,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            time_limit_s=time_limit_s,
            out=folder,
            progress=progress,
        )
    finish(result.summary, as_json, *stress_verdict(result.study, folder))
