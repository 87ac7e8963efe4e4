"""Spreads counts over the calls and hours that fit them, and from there over single trips."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from scenarios.base import Floats, Ints
from scenarios.io.demand.ridership import Calls
from scenarios.model.network import Network

UNNAMED = -1
"""The route of a count whose route is not in the timetable, and of a trip whose route is not in the table."""


@dataclass(frozen=True)
class Cells:
    """A cell is a call in one hour, or all day if the table has no hours."""

    frame: pl.DataFrame
    """`cell`, `call`, `stop`, `route`, `direction`, `hour`, `weight`, `is_first` and `is_last`."""
    of_visit: Ints
    visit_share: Floats

    @classmethod
    def of(cls, network: Network, calls: Calls, busyness: Floats, by_hour: bool) -> "Cells":
        hour = (network.visits.departure_s // 3600 % 24).astype(np.int64) * by_hour
        _, visit, of_visit = np.unique(calls.of_visit * 24 + hour, return_index=True, return_inverse=True)
        weight, trip, call = np.bincount(of_visit, busyness), network.visit_trip[visit], calls.of_visit[visit]
        columns = {
            "call": call,
            "stop": network.visits.stop[visit],
            "route": network.trips.route[trip],
            "direction": network.trips.direction[trip],
            "hour": hour[visit],
            "weight": weight,
            "is_first": np.isin(call, calls.first),
            "is_last": np.isin(call + 1, calls.first),
        }
        return cls(pl.DataFrame(columns).with_row_index("cell"), of_visit, busyness / weight[of_visit])

    def by_visit(self, placed: pl.DataFrame) -> Floats:
        by_cell = np.bincount(placed["cell"].to_numpy(), placed["amount"].to_numpy(), len(self.frame))
        return np.asarray(by_cell[self.of_visit] * self.visit_share)


def spread(rows: pl.DataFrame, options: pl.DataFrame, places: Sequence[str], amount: str) -> pl.DataFrame:
    """Share each row's amount by weight among the options at its place that fit it best.

    A row is numbered by `count`, and may list several hours. The result has the options' columns, `count`, `amount`
    and `on_route`. What fits no direction or hour goes to the others, and what fits no route to the other routes,
    except that a route which is not planned hands its passengers only to routes that the table lacks.
    """
    left = rows.select("count", *places, "route", "direction", "hour", amount=amount).filter(pl.col("amount") > 0)
    parts = []
    for keys in (("route", "direction", "hour"), ("route", "hour"), ("route", "direction"), ("route",), ("hour",), ()):
        seeking = left if "route" in keys else left.filter(pl.col("route").ne_missing(UNNAMED))
        seeking = seeking.select("count", "amount", *places, *keys)
        seeking = seeking.explode("hour") if "hour" in keys else seeking
        found = seeking.join(options, on=[*places, *keys], maintain_order="left_right")
        share = pl.col("weight") / pl.col("weight").sum().over("count")
        parts.append(found.select("count", *options.columns, pl.col("amount") * share, on_route="route" in keys))
        left = left.join(found, on="count", how="anti", maintain_order="left")
    return pl.concat(parts)
