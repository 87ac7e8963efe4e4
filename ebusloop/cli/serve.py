"""`ebusloop serve`."""

import importlib.util
import signal
from contextlib import suppress
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import warn

_Host = Annotated[
    str, typer.Option("--host", metavar="ADDRESS", help="Where to listen. Default: 127.0.0.1, this computer only.")
]
_Port = Annotated[
    int, typer.Option("--port", metavar="N", min=0, max=65535, help="Default: 8050. With 0, any free port.")
]
_Days = Annotated[
    int | None, typer.Option("--days", metavar="N", min=1, help="Days in a stress test at first. Default: 60.")
]


def command(
    source: options.ExampleInput = None,
    plan: options.PlanFile = None,
    host: _Host = "127.0.0.1",
    port: _Port = 8050,
    out: options.Out = None,
    date: options.Date = None,
    strategy: options.Strategy = None,
    days: _Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    time_limit_s: options.TimeLimit = None,
    assignments: options.Set = None,
) -> None:
    """Start the workshop app, to try scenarios in a browser.

    It starts from --plan, or from the plan in INPUT if that is a results folder; else it makes one. Plans, pinned
    results and uploads are kept in --out, and are there again after a restart. --time-limit holds for each re-planning.
    """
    if importlib.util.find_spec("dash") is None:
        raise ebusloop.InputError('The workshop app needs Dash. Install it with: pip install "ebusloop[workshop]"')
    from ebusloop.api.loading import holds_results
    from ebusloop.cli.studies import load_with_plan_if_any
    from ebusloop.workshop.server import is_loopback, workshop_server
    from ebusloop.workshop.sources import source_of
    from ebusloop.workshop.tasks import Options
    from scenarios.base import no_progress

    given = None
    if source or plan or date or strategy or assignments:
        plan = plan or (source if source and holds_results(source) and not strategy else None)
        world, first = load_with_plan_if_any(source, plan, date, strategy, assignments, no_progress)
        given = source_of(world.scenario, first)
    folder = out or options.DEFAULT_OUT / "serve"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with workshop_server(folder, given, Options(days, seed, workers, time_limit_s), host, port) as server:
        if not is_loopback(host):
            warn("The app has no login. Anyone who can reach this address can use it and see its results.")
        address = f"http://{f'[{host}]' if ':' in host else host}:{server.port}"
        print(f"The workshop is at {address}\nIts results are kept in {folder}. Stop it with Ctrl-C.", flush=True)
        with suppress(KeyboardInterrupt):
            server.serve_forever()
