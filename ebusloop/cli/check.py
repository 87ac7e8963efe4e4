"""`ebusloop check`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import RenderableType

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import facts, finish, notes_block, progress_bars

if TYPE_CHECKING:
    from scenarios.model.world import World

_Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write a page with a map of the findings to this folder.")
]


def command(
    source: options.ExampleInput = None,
    date: options.Date = None,
    strategy: options.Strategy = None,
    out: _Out = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Read the input; say what was found and what was assumed."""
    folder = out and options.out_folder(out, "check")
    with progress_bars() as progress:
        progress("Reading the input")
        world = ebusloop.load(source, date=date, strategy=strategy, settings=options.parse_settings(assignments))
        findings = ebusloop.check(world, out=folder)
    where = [f"The findings are on a map in {folder / 'report.html'}"] if folder else []
    finish(findings, as_json, *_verdict(world, findings), *where)


def _verdict(world: "World", findings: Mapping[str, Any]) -> Iterator[RenderableType]:
    from ebusloop.report.words import count, long_date, measured
    from scenarios.model.steps import clock

    found = findings["network"]
    hours = f"{clock(found['first_departure_s'])} to {clock(found['last_arrival_s'])}"
    places = (count(found[f"{noun}s"], noun) for noun in ("stop", "terminal", "depot"))
    rows = [
        ("Day", f"{long_date(world.network.date)}, {hours}"),
        ("Service", f"{count(found['trips'], 'trip')} on {count(found['routes'], 'route')}"),
        ("Distance", measured(found["service_km"], world.scenario.shown_units.distance)),
        ("Places", ", ".join(places)),
        ("Blocks", f"{found['blocks']:,} in the feed" if found["blocks"] else "none in the feed"),
        ("Peak", f"{count(found['peak_trips'], 'trip')} under way at once, so at least that many buses"),
        ("Passengers", f"{found['boardings']:,} boardings"),
    ]
    yield facts(f"{world.name}: the input can be read", rows, "bold green")
    for vehicle, energy in findings["energy"].items():
        yield facts(f"Energy on the nominal day, for the vehicle type {vehicle}", _energy_rows(energy, found["blocks"]))
    if world.notes:
        yield notes_block(world.notes)
    yield f"{count(len(findings['assumed']), 'setting')} took the default. `ebusloop init` writes them out to edit."


def _energy_rows(energy: Mapping[str, Any], blocks: int) -> Iterator[tuple[str, str]]:
    yield "Battery", f"{energy['usable_kwh']:,.0f} kWh usable"
    yield "All trips", f"{energy['service_kwh']:,.0f} kWh"
    yield "Hardest trip", f"{energy['hardest_trip_kwh']:,.0f} kWh: {energy['hardest_trip']}"
    if blocks:
        yield "Long blocks", f"{energy['blocks_beyond_battery']:,} of {blocks:,} need more than one charge"
    if beyond := energy["trips_beyond_battery"]:
        advice = "give it a larger battery_kwh, leave those routes out, or charge at stops (--strategy opportunity)"
        yield "Too long", f"{beyond:,} of the trips need more than the battery holds: {advice}"
