"""Finds a table's stops, routes and directions in the timetable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from scenarios.base import Ints
from scenarios.io.tables.names import loosely
from scenarios.model.network import Network


@dataclass(frozen=True)
class StopMatch:
    key: str
    """What the table's stops are in the feed."""
    group_of_stop: Ints
    """Stops that the table counts as one, such as a station's bays, share a number."""
    group_of_text: dict[str, int]

    def groups(self, column: str) -> pl.Expr:
        return lookup(column, self.group_of_text)


def lookup(column: str, numbers: dict[str, int]) -> pl.Expr:
    old, new = pl.Series(list(numbers), dtype=pl.String), pl.Series(list(numbers.values()), dtype=pl.Int64)
    return pl.col(column).replace_strict(old, new, default=None, return_dtype=pl.Int64)


def match_stops(network: Network, texts: Iterable[str], stop_key: str) -> list[StopMatch]:
    """One match for each key that may be meant."""
    stops, known = network.stops, sorted(set(texts))
    keys = {"stop_id": (stops.id, stops.parent), "stop_code": (stops.code,), "stop_name": (stops.name,)}
    return [_match_by(key, labels, known) for key, labels in keys.items() if stop_key in (key, "auto")]


def _match_by(key: str, labels: Sequence[Sequence[str]], texts: list[str]) -> StopMatch:
    groups = np.arange(len(labels[0]))
    is_free, group_of_text = np.ones(len(groups), dtype=bool), dict[str, int]()
    for text, rows in _rows_called(labels, texts):
        if rows := [row for row in rows if is_free[row]] or rows[:1]:
            group_of_text[text] = groups[rows] = int(groups[rows[0]])
            is_free[rows] = False
    return StopMatch(key, groups, group_of_text)


def _rows_called(labels: Sequence[Sequence[str]], texts: Sequence[str]) -> list[tuple[str, list[int]]]:
    """For each text that is a label, the rows that have it. Earlier labels and exact spellings come first."""
    found: dict[str, list[int]] = {}
    for spelling in (str, loosely):
        for names in labels:
            rows: dict[str, list[int]] = {}
            for row, name in enumerate(names):
                rows.setdefault(spelling(name), []).append(row)
            found |= {text: rows[spelling(text)] for text in texts if text not in found and spelling(text) in rows}
    return list(found.items())


def match_routes(network: Network, texts: Iterable[str]) -> tuple[Ints, dict[str, int]]:
    """A group for each route and for each text: by short name, id or long name, whichever fits most texts first."""
    routes, known = network.routes, sorted(set(texts))
    labels = sorted((routes.name, routes.id, routes.long_name), key=lambda names: -len(_rows_called([names], known)))
    match = _match_by("route", labels, known)
    return match.group_of_stop, match.group_of_text


def with_directions(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Turns labels such as `Inbound` into the `direction_id` whose trips call at more of the label's stops."""
    label = ["route", "direction"]
    served = cells.select("route", "stop", served="direction").unique()
    votes = rows.select(*label, "stop").unique().join(served, on=["route", "stop"]).group_by(*label, "served").len()
    is_literal = pl.col("direction") == pl.col("served").cast(pl.String)
    votes = votes.with_columns(score=pl.col("len") + is_literal / 2)
    best = votes.filter(pl.col("score") == pl.col("score").max().over(label)).filter(pl.len().over(label) == 1)
    found = rows.join(best.select(*label, "served"), on=label, how="left", maintain_order="left")
    return found.with_columns(direction="served").drop("served")
