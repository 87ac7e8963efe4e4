"""The command line. Each command is the function `command` in the module of its name."""

import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli.failures import guarded

COMMANDS = (
    "run", "check", "init", "plan", "simulate", "solve", "stress", "sweep", "compare", "serve",
    "calibrate", "convert", "timetable", "export",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ebusloop {ebusloop.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", hidden=True)] = False,
) -> None:
    """Plan electric bus systems from a GTFS feed, and prove the plans in simulation.

    Try `ebusloop run` for the bundled example, or `ebusloop run FEED.zip` for your own network.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
        epilog="Exit status: 0 done; 2 bad input; 3 no plan; 4 a plan was made, but it misses the reliability target.",
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(guarded(importlib.import_module(f"ebusloop.cli.{name}").command))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Greek stop name must not crash a Latin terminal.
    build_app()(arguments, prog_name="ebusloop")
