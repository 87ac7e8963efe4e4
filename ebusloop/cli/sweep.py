"""`ebusloop sweep`."""

from typing import Annotated, Literal

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import progress_bars

_Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=VALUES", help="As in demand.scale=1,1.2,1.5 or 1:2:0.25. Repeat for a grid."),
]
_Variant = Annotated[
    list[str] | None, typer.Option("--variant", metavar="NAME", help="One of the scenario's [variants]. Repeatable.")
]
_Replan = Annotated[
    Literal["loop", "nominal", "no"] | None,
    typer.Option("--replan", help="Plan each case as `run` does, as `plan` does, or keep one plan. Default: loop."),
]
Days = Annotated[int | None, typer.Option("--days", metavar="N", min=1, help="Days for each case. Default: 200.")]


def command(
    source: options.ExampleInput = None,
    vary: _Vary = None,
    variant: _Variant = None,
    plan: options.PlanFile = None,
    replan: _Replan = None,
    out: options.Out = None,
    date: options.Date = None,
    strategy: options.Strategy = None,
    days: Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    time_limit_s: options.TimeLimit = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Try many scenarios on the same random days.

    Without --vary or --variant, all of the scenario's variants are tried. With --plan, every case keeps that plan.
    --time-limit holds for each case. An interrupted sweep resumes when it is run again.
    """
    from coupling.studies.comparison.grid import parse_grid
    from ebusloop.api.stressing import saved_plan
    from ebusloop.cli.studies import finish_comparison, load_with_plan_if_any

    folder, grid = options.out_folder(out, "sweep"), parse_grid(vary or ())
    plan = plan or (saved_plan(source) if replan == "no" else None)
    with progress_bars() as progress:
        world, given = load_with_plan_if_any(source, plan, date, strategy, assignments, progress)
        result = ebusloop.sweep(
            world,
            grid,
            variants=variant,
            plan=given,
            replan=replan,
            days=days,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            time_limit_s=time_limit_s,
            out=folder,
            progress=progress,
        )
    finish_comparison(result, folder, as_json)
