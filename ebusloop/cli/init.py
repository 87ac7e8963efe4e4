"""`ebusloop init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_Feed = Annotated[
    Path | None, typer.Argument(metavar="FEED", help="A GTFS zip or folder. Default: copy the bundled example.")
]
_Out = Annotated[Path, typer.Option("--out", metavar="PATH", help="A .toml file, or a folder for scenario.toml.")]
_Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def command(
    feed: _Feed = None,
    out: _Out = Path("scenario.toml"),
    date: options.Date = None,
    force: _Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented scenario file to edit."""
    with progress_bars() as progress:
        progress("Reading the feed")
        from ebusloop.results.summary import heading

        path = ebusloop.init(feed, out, date=date, overwrite=force)
    verdict = (
        f"Wrote {path}. Start with where your depot is, your buses and your coldest month's temperature.\n"
        f"Then: ebusloop run {shlex.quote(str(path))}"
    )
    finish({**heading("init"), "scenario": path}, as_json, verdict)
