"""Counts by trip and stop, as in GTFS-ride's board_alight.txt. They are usually a sample of the trips."""

import numpy as np
import polars as pl

from scenarios.base import Bools, Floats, Ints
from scenarios.model.network import Network

RUN_OF_A_HEADWAY = r"@\d+:\d\d:\d\d$"


def visits_counted(rows: pl.DataFrame, network: Network, group_of_stop: Ints) -> pl.DataFrame:
    """The rows that fit a visit, with its number. A loop's calls at one stop are taken in the order of their rows.

    A trip of frequencies.txt stands for each of its runs.
    """
    trip_ids = pl.Series(network.trips.id)
    own_ids = pl.select(pl.when(trip_ids.is_in(rows["trip"].implode())).then(trip_ids)).to_series()
    trip_ids = own_ids.fill_null(trip_ids.str.replace(RUN_OF_A_HEADWAY, ""))
    trip = network.visit_trip
    visits = pl.DataFrame({"trip": trip_ids.gather(trip), "run": trip, "stop": group_of_stop[network.visits.stop]})
    visits = visits.with_row_index("visit").with_columns(turn=pl.int_range(pl.len()).over("run", "stop"))
    rows = rows.sort("sequence", maintain_order=True) if "sequence" in rows.columns else rows
    rows = rows.with_columns(turn=pl.int_range(pl.len()).over("trip", "stop"))
    found = rows.join(visits, on=["trip", "stop"], suffix="_of_visit", maintain_order="left_right")
    return found.filter(pl.col("turn_of_visit") == pl.min_horizontal("turn", pl.max("turn_of_visit").over("count")))


def filled_in(counted: Floats, is_sampled: Bools, network: Network, busyness: Floats) -> Floats:
    """Other trips get what the counted ones of their route and direction had at that stop, at their time of day."""
    trips, trip = network.trips, network.visit_trip
    line = (trips.route * 3 + trips.direction + 1)[trip] * len(network.stops.id) + network.visits.stop
    line = 2 * line + np.isin(np.arange(len(trip)), trips.first_visit[1:] - 1)
    place = np.unique(line, return_inverse=True)[1]
    rate = np.bincount(place, counted) / np.maximum(np.bincount(place, busyness * is_sampled[trip]), 1e-300)
    return np.where(is_sampled[trip], counted, rate[place] * busyness)
