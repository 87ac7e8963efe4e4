"""`ebusloop compare`."""

from pathlib import Path
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.sweep import Days
from ebusloop.cli.terminal import progress_bars

_Runs = Annotated[list[Path], typer.Argument(metavar="RUN...", help="Two or more folders of results.")]


def command(
    runs: _Runs,
    out: options.Out = None,
    days: Days = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Set saved runs side by side.

    Each plan is simulated again in its own scenario, all on the same random days, and set against the first.
    """
    from ebusloop.cli.studies import finish_comparison

    folder = options.out_folder(out, "compare")
    with progress_bars() as progress:
        result = ebusloop.compare(
            runs, days=days, seed=seed, workers=workers, scheduler=scheduler, out=folder, progress=progress
        )
    finish_comparison(result, folder, as_json)
