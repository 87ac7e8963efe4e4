"""The commented scenario file that `ebusloop init` writes, made from the settings' own help texts."""

import datetime
import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from scenarios.config.resolved import help_text, tables_of, toml_value, values_of
from scenarios.config.scenario import STOP_PREFIX, Scenario
from scenarios.config.sites import ListedSite, SiteRules
from scenarios.config.validation import alternatives, annotation_at, record_in
from scenarios.io.load import load_world
from scenarios.model.world import World

_WIDTH = 118
_MOST_LISTED = 200
_INTRODUCTION = """\
## A scenario for ebusloop. Check it with `ebusloop check`, and plan it with `ebusloop run`.
##
## Every key has a default, shown after a single #. To change one, remove the # and edit the value. Keys marked
## "example" are unset by default. Start with [vehicles], [depots], [tariff] and [weather].
## Paths are relative to this file. A key that takes rows of ["HH:MM", value] also takes a CSV or Excel file's name.
"""
_HOW_TO_ADD = {
    "vehicles": "For a mixed fleet, copy this table under another name, such as [vehicles.articulated].",
    "depots": "For several depots, copy this table under other names, and give each a location.",
}
_EXAMPLES = {
    "grid_limit_kw": "1000",
    "opening_hours": '["05:00", "23:00"]',
    "battery": "{capacity_kwh = 500, power_kw = 250}",
    "encoding": '"cp1252"',
    "max_plugs": "10",
    "max_buses": "60",
}
_EXAMPLE_OF_TYPE: dict[object, str] = {Path: '"table.csv"', str: '"..."', int: "1", float: "1", bool: "true"}


def scenario_template(feed: Path, folder: Path, date: datetime.date | str | None = None) -> str:
    """A scenario for a feed, to be saved in `folder`."""
    world = load_world(Scenario(), {"network.feed": feed, "network.date": date})
    blocks = [_INTRODUCTION.rstrip()]
    for table, record in tables_of(world.scenario):
        lines = [*_comment(" ".join(filter(None, (_purpose(type(record)), _HOW_TO_ADD.get(table.split(".")[0])))))]
        blocks.append(
            "\n".join([*(lines if table else []), *([f"[{table}]"] if table else []), *_keys(world, record, folder)])
        )
        if table == "network":
            blocks.append("\n".join(_routes(world)))
        elif table == "terminals":
            blocks.append("\n".join([*_terminals(world), "", *_site_example(world)]))
    blocks.append(
        "\n".join([*_comment(help_text(Scenario, "variants")), "# [variants.cold]", "# weather.temperature_c = -5"])
    )
    return "\n\n".join(blocks) + "\n"


def _purpose(record: type[BaseModel]) -> str:
    return " ".join((record.__doc__ or "").split())


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="## ", subsequent_indent="## ", break_long_words=False)


def _keys(world: World, record: BaseModel, folder: Path) -> Iterator[str]:
    values = values_of(record)
    for name, value in record:
        annotation = type(record).model_fields[name].annotation
        holds_tables = isinstance(value, dict) and record_in(annotation_at(annotation, ["NAME"]))
        if isinstance(value, BaseModel) or holds_tables or name == "variants":
            continue
        yield from _comment(help_text(type(record), name))
        if isinstance(value, Path):
            yield f"{name} = {toml_value(_relative(value, folder))}"
        elif value is None:
            yield f"# {name} = {_example(world, record, name)}  # example"
        else:
            is_set = name in record.model_fields_set or name == "format_version"
            yield f"{'' if is_set else '# '}{name} = {values.get(name, '{}')}"


def _relative(path: Path, folder: Path) -> Path:
    """Relative, unless that would climb most of the way to the root."""
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        return path
    return relative if relative.parts.count("..") <= 1 else path


def _example(world: World, record: BaseModel, name: str) -> str:
    depot = world.site(next(iter(world.scenario.depots)))
    local: dict[str, object] = {"date": world.network.date, "name": world.name}
    if isinstance(record, SiteRules):
        local = {"lat": round(depot.lat, 5), "lon": round(depot.lon, 5), "name": depot.name}
        local["stop"] = world.network.stops.id[world.network.first_stop[0]]
    if name in local:
        return toml_value(local[name])
    options = alternatives(type(record).model_fields[name].annotation)
    return _EXAMPLES.get(name) or next((_EXAMPLE_OF_TYPE[kind] for kind in options if kind in _EXAMPLE_OF_TYPE), "[]")


def _listing(title: str, header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Iterator[str]:
    """Names from the feed are put on one line, so that they stay inside their comment."""
    cells = [
        ["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in [header, *rows[:_MOST_LISTED]]
    ]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    yield f"## {title}"
    yield from ("##   " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    if len(rows) > _MOST_LISTED:
        yield f"##   and {len(rows) - _MOST_LISTED:,} more"


def _routes(world: World) -> Iterator[str]:
    network = world.network
    trips, km = np.bincount(network.trips.route), np.bincount(network.trips.route, network.trip_km)
    columns = network.routes.id, network.routes.name, map(str, trips), (f"{value:.0f}" for value in km)
    rows = list(zip(*columns, network.routes.long_name, strict=True))
    return _listing(f"The routes on {network.date}:", ("route_id", "name", "trips", "km", ""), rows)


def _busiest_terminals(world: World) -> list[tuple[int, int]]:
    arrivals = np.bincount(world.end_place, minlength=len(world.places.id))
    unlisted = [place for place, site_id in enumerate(world.places.id) if site_id.startswith(STOP_PREFIX)]
    return sorted(((place, int(arrivals[place])) for place in unlisted), key=lambda row: -row[1])


def _terminals(world: World) -> Iterator[str]:
    places = world.places
    rows = [
        (places.id[place].removeprefix(STOP_PREFIX), str(arrivals), places.name[place])
        for place, arrivals in _busiest_terminals(world)
    ]
    return _listing("The terminals, busiest first:", ("stop_id", "arrivals", "name"), rows)


def _site_example(world: World) -> Iterator[str]:
    yield from _comment(f"{_purpose(ListedSite)} It takes the keys of [terminals], apart from `candidates`.")
    for place, _ in _busiest_terminals(world)[:1]:
        yield "# [sites.busiest]"
        yield f"# stop = {toml_value(world.places.id[place].removeprefix(STOP_PREFIX))}"
        yield from ("# existing_plugs = 1", "# max_plugs = 3", "# grid_limit_kw = 600")
