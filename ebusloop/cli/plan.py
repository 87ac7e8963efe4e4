"""`ebusloop plan`."""

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars


def command(
    source: options.ExampleInput = None,
    out: options.Out = None,
    date: options.Date = None,
    strategy: options.Strategy = None,
    time_limit_s: options.TimeLimit = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Optimise once, for the nominal day only."""
    from ebusloop.cli.verdicts import plan_verdict

    folder = options.out_folder(out, "plan")
    with progress_bars() as progress:
        world = options.load_world(source, date, strategy, assignments, progress)
        result = ebusloop.plan(world, time_limit_s=time_limit_s, out=folder, progress=progress)
    finish(result.summary, as_json, *plan_verdict(result, folder))
