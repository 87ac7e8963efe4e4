"""Driving times between stops that the user has measured."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scenarios.base import Floats
from scenarios.errors import InputError
from scenarios.io.runs import speed_notes
from scenarios.model.network import Network, Note
from scenarios.model.retimed import Retimed
from scenarios.units.quantities import SECONDS

if TYPE_CHECKING:
    import polars as pl

_PAIR = ["from_stop", "to_stop"]


@dataclass(frozen=True)
class LinkTimes:
    run_s: Floats | None = None
    """For the link that leads to each visit; NaN where the timetable's time holds."""
    notes: tuple[Note, ...] = ()


def read_link_times(path: Path | None, network: Network) -> LinkTimes:
    """A row with an hour holds for links started in that hour, one without for the rest of the day."""
    if path is None:
        return LinkTimes()
    import polars as pl

    rows, notes = _read_rows(path, network)
    given = rows.group_by(*_PAIR, "hour").agg(pl.col("seconds").mean())
    stop_ids = pl.Series(network.stops.id).gather(network.visits.stop)
    hours = pl.Series(network.visits.departure_s // 3600 % 24).cast(pl.Int64)
    links = pl.DataFrame({"from_stop": stop_ids.shift(), "to_stop": stop_ids, "hour": hours.shift()})
    hourly = links.join(given, [*_PAIR, "hour"], "left", maintain_order="left")["seconds"]
    all_day = links.join(given.filter(pl.col("hour").is_null()), _PAIR, "left", maintain_order="left")["seconds"]
    run_s = hourly.fill_null(all_day).to_numpy().copy()
    run_s[network.trips.first_visit[:-1]] = np.nan
    if np.isnan(run_s).all() and not isinstance(network, Retimed):  # That may have only some of the routes.
        raise InputError(f"{path}: no row names two stops, by stop_id, that follow each other on a planned trip.")
    if unused := len(given.join(links, _PAIR, "anti")):
        text = f"Rows of {path.name} whose stops do not follow each other on any planned trip."
        notes.append(Note(kind="dropped", text=text, count=unused))
    lengths = links.with_columns(km=network.visits.link_km).filter(pl.col("km") > 0).group_by(_PAIR).min()
    runs = rows.join(lengths.drop("hour"), _PAIR).unique("row").sort("row")
    notes += speed_notes(path.name, runs["row"].to_numpy(), runs["km"].to_numpy(), runs["seconds"].to_numpy(), "s")
    return LinkTimes(run_s, tuple(notes))


def _read_rows(path: Path, network: Network) -> tuple["pl.DataFrame", list[Note]]:
    """With the feed's spelling of each stop, and a row for each hour of a span."""
    import polars as pl

    from scenarios.io.tables import headers
    from scenarios.io.tables.names import respellings
    from scenarios.io.tables.tables import Column, read_table
    from scenarios.io.tables.values import hours_in

    columns = (
        Column("from_stop", aliases=headers.ORIGIN),
        Column("to_stop", aliases=headers.DESTINATION),
        Column("seconds", "number", aliases=headers.SECONDS, at_least=0, at_most=86_400, quantity=SECONDS),
        Column("hour", need="nothing", aliases=headers.HOUR),
    )
    table = read_table(path, columns)
    hours = {}
    for row, text in table.frame.select("row", "hour").drop_nulls().unique("hour", keep="first").sort("row").rows():
        try:
            hours[text] = hours_in(text)
        except ValueError as error:
            raise InputError(table.fault(row, "hour", f"{text[:60]!r} {error}")) from None
    spellings = respellings({*table.frame["from_stop"], *table.frame["to_stop"]}, network.stops.id)
    spans = pl.Series([hours.get(text, [None]) for text in table.frame["hour"]], dtype=pl.List(pl.Int64))
    return table.frame.with_columns(pl.col(_PAIR).replace(spellings), hour=spans).explode("hour"), list(table.notes)
