"""Driving times between stops that the user has measured."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.base import Floats
from scenarios.errors import InputError
from scenarios.model.network import Network, Note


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

    from scenarios.io.tables.tables import Column, read_table

    columns = (
        Column("from_stop", aliases=("from_stop_id", "from")),
        Column("to_stop", aliases=("to_stop_id", "to")),
        Column("seconds", "number", aliases=("time_s", "run_s", "travel_time_s"), at_least=0, at_most=86_400),
        Column("hour", "integer", "nothing", at_least=0, at_most=47),
    )
    table = read_table(path, columns)
    given = table.frame.group_by("from_stop", "to_stop", pl.col("hour") % 24).agg(pl.col("seconds").mean())
    stop_ids = pl.Series(network.stops.id).gather(network.visits.stop)
    hours = pl.Series(network.visits.departure_s // 3600 % 24).cast(pl.Int64)
    links = pl.DataFrame({"from_stop": stop_ids.shift(), "to_stop": stop_ids, "hour": hours.shift()})
    pair = ["from_stop", "to_stop"]
    hourly = links.join(given, [*pair, "hour"], "left", maintain_order="left")["seconds"]
    all_day = links.join(given.filter(pl.col("hour").is_null()), pair, "left", maintain_order="left")["seconds"]
    run_s = hourly.fill_null(all_day).to_numpy().copy()
    run_s[network.trips.first_visit[:-1]] = np.nan
    if np.isnan(run_s).all():
        raise InputError(f"{path}: no row names two stops, by stop_id, that follow each other on a planned trip.")
    unused = len(given.join(links, pair, "anti"))
    text = f"Rows of {path.name} whose stops do not follow each other on any planned trip."
    return LinkTimes(run_s, (*table.notes, *([Note(kind="dropped", text=text, count=unused)] if unused else [])))
