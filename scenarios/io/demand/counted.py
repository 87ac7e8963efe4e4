"""Demand from the user's counts, with a note of all that could not be placed as it was counted."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.config.conditions import Demand
from scenarios.errors import InputError
from scenarios.io.demand.average_day import average_day
from scenarios.io.demand.counts import hours_of, read_counts
from scenarios.io.demand.matching import StopMatch, lookup, match_routes, match_stops, with_directions
from scenarios.io.demand.ridership import Calls, Ridership, flows_from_leaving, within_from_flows
from scenarios.io.demand.runs import with_trips_matched
from scenarios.io.demand.spreading import UNNAMED, Cells, spread
from scenarios.io.demand.synthetic import busyness, leaving_by_distance
from scenarios.io.demand.trips import filled_in, visits_counted
from scenarios.io.tables.tables import some_of
from scenarios.model.network import Network, Note

_SHARE_TO_WARN_UNDER = 0.75


def counted_ridership(path: Path, demand: Demand, network: Network) -> Ridership:
    return _Placing(path, demand, network).ridership()


class _Placing:
    def __init__(self, path: Path, demand: Demand, network: Network) -> None:
        self.demand, self.network = demand, network
        self.calls, self.busyness = Calls.of(network), busyness(demand, network)
        self.counts = read_counts(path, demand)
        self.notes = list(self.counts.rows.table.notes)
        self.counts = with_trips_matched(self.counts, network, demand.stop_key, self.notes)
        self.given = average_day(self.counts, network.date, demand.where, self.notes).with_row_index("count")
        self.places = ["origin", "destination"] if self.counts.kind == "journeys" else ["stop"]
        self.noun = "journeys" if self.counts.kind == "journeys" else "boardings"
        self.kept = self.given
        """The rows, as the table has them, that are not yet known to be dropped."""
        texts = self.given.get_column("route", default=pl.Series(dtype=pl.String)).drop_nulls()
        self.group_of_route, self.route_of_text = match_routes(network, texts)
        self.stop_texts = pl.concat(self.given[place] for place in self.places).drop_nulls().unique().sort()
        self.stops = max(match_stops(network, self.stop_texts, demand.stop_key), key=self._fit)

    def ridership(self) -> Ridership:
        rows = self.given.with_columns(map(self.stops.groups, self.places)).drop_nulls(self.places)
        if not rows["boardings"].sum():
            raise self._no_stop_matches()
        self._keep(rows, f"at stops that no planned trip calls at{self._unknown_stops()}")
        place = {"stops": self._by_stop, "trips": self._by_trip, "journeys": self._by_journey}[self.counts.kind]
        boardings, flows = place(rows)
        if not boardings.any():
            reasons = " ".join(note.text for note in self.notes if note.kind == "dropped")
            raise InputError(f"{self.counts.rows.table.source}: none of its passengers fits a planned trip. {reasons}")
        notes = (self._summary(boardings), *self.notes, *self._routes_without_passengers(boardings))
        return Ridership(self.calls, boardings, within_from_flows(flows), notes)

    def _fit(self, stops: StopMatch) -> float:
        """Boardings at known stops. Ids and codes are often both numbers, so those on the right route count twice."""
        rows = self.given.with_columns(map(stops.groups, self.places)).drop_nulls(self.places)
        on_route = 0.0
        if "route" in rows.columns:
            network, place = self.network, self.places[0]
            route = self.group_of_route[network.trips.route[network.visit_trip]]
            served = pl.DataFrame({place: stops.group_of_stop[network.visits.stop], "route": route})
            routed = rows.with_columns(lookup("route", self.route_of_text))
            on_route = float(routed.join(served, on=[place, "route"], how="semi")["boardings"].sum())
        return float(rows["boardings"].sum()) + on_route

    def _by_stop(self, rows: pl.DataFrame) -> tuple[Floats, Iterable[Floats]]:
        rows, cells, options = self._with_options(rows)
        placed = spread(rows, options.filter(~pl.col("is_last")), self.places, "boardings")
        self._note_placing(rows, placed, "at stops where planned trips only end")
        boardings = cells.by_visit(placed)
        if "alightings" not in rows.columns:
            return boardings, self._flows(boardings, np.zeros(len(boardings)))
        alighted = spread(rows, options.filter(~pl.col("is_first")), self.places, "alightings")
        return boardings, self._flows(boardings, cells.by_visit(alighted))

    def _by_journey(self, rows: pl.DataFrame) -> tuple[Floats, Iterable[Floats]]:
        from scenarios.io.demand.journeys import direct_rides, flows_by_pattern, with_changes

        rows, cells, options = self._with_options(rows)
        rides = direct_rides(self.network, self.calls, self.stops.group_of_stop)
        direct, indirect = (
            rows.join(rides, on=self.places, how=how, maintain_order="left") for how in ("semi", "anti")
        )
        indirect = indirect.filter(pl.col("route").ne_missing(UNNAMED))
        legs = with_changes(indirect, rides, self.network, self.stops.group_of_stop)
        self._note("assumed", legs, "that no single bus makes: people change buses, or walk to a stop nearby")
        legs = pl.concat([direct, legs.with_columns(route=pl.lit(None, pl.Int64))])
        legs = legs.rename({"count": "journey"}).with_row_index("count")
        options = rides.join(legs, on=self.places, how="semi", maintain_order="left").join(
            options, on="call", maintain_order="left_right"
        )
        placed = spread(legs, options, self.places, "boardings")
        by_journey = placed.with_columns(count=legs["journey"].gather(placed["count"]))
        self._note_placing(direct, by_journey, "between stops that no planned trips connect", rows)
        return cells.by_visit(placed), flows_by_pattern(placed, self.calls)

    def _by_trip(self, rows: pl.DataFrame) -> tuple[Floats, Iterable[Floats]]:
        network = self.network
        found = visits_counted(rows, network, self.stops.group_of_stop)
        self._keep(found, "on trips that are not planned on this day, or that do not call at the stop")
        is_last = pl.col("visit").is_in((network.trips.first_visit[1:] - 1).tolist())
        self._keep(found.filter(~is_last), "at a trip's last stop")
        found = found.with_columns(boardings=pl.when(is_last).then(0.0).otherwise("boardings"))
        is_sampled = np.isin(np.arange(len(network.trips)), found["run"])
        if unsampled := int((~is_sampled).sum()):
            text = f"Trips that {self.counts.name} does not count: they are as busy as the counted ones of their route."
            self.notes.append(Note(kind="assumed", count=unsampled, text=text))

        def by_visit(name: str) -> Floats:
            amounts = found[name].to_numpy() if name in found.columns else np.zeros(len(found))
            counted = np.bincount(found["visit"].to_numpy(), amounts, len(self.busyness)).astype(float)
            return filled_in(counted, is_sampled, network, self.busyness)

        boardings = by_visit("boardings")
        return boardings, self._flows(boardings, by_visit("alightings"))

    def _with_options(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, Cells, pl.DataFrame]:
        """The rows and the timetable's cells, with stops, routes, directions and hours numbered alike."""
        cells = Cells.of(self.network, self.calls, self.busyness, "hour" in rows.columns)
        is_named = np.isin(self.group_of_route, list(self.route_of_text.values()))
        options = cells.frame.with_columns(
            stop=self.stops.group_of_stop[cells.frame["stop"]],
            route=np.where(is_named, self.group_of_route, UNNAMED)[cells.frame["route"]],
        )
        hours = hours_of(self.counts.rows) if "hour" in rows.columns else {}
        rows = rows.with_columns(
            pl.lit(None, pl.String).alias(name) for name in ("route", "direction", "hour") if name not in rows.columns
        )
        rows = rows.with_columns(
            route=pl.when(pl.col("route").is_not_null()).then(lookup("route", self.route_of_text).fill_null(UNNAMED)),
            hour=pl.Series([hours.get(text) for text in rows["hour"]], dtype=pl.List(pl.Int64)),
        )
        if "stop" in rows.columns:
            return with_directions(rows, options), cells, options
        return rows.with_columns(direction=pl.lit(None, pl.Int64)), cells, options

    def _flows(self, boardings: Floats, alightings: Floats) -> Iterable[Floats]:
        """Those on board are equally likely to leave, whenever they boarded. Alightings are scaled to boardings."""
        calls = self.calls
        by_distance = leaving_by_distance(self.demand, self.network, calls)
        ons, offs = calls.by_pattern(calls.total(boardings)), calls.by_pattern(calls.total(alightings))
        for leaving, on, off in zip(by_distance, ons, offs, strict=True):
            if off[1:].any():
                off, load = off * on.sum() / off[1:].sum(), on[0]
                for call in range(1, len(on)):
                    leaving[call] = min(1.0, off[call] / load) if load > 0 else 0.0
                    load += on[call] - load * leaving[call]
            yield flows_from_leaving(leaving)

    def _note_placing(
        self, rows: pl.DataFrame, placed: pl.DataFrame, unfit: str, everything: pl.DataFrame | None = None
    ) -> None:
        strays = (rows if everything is None else everything).filter(pl.col("route") == UNNAMED)
        is_stray, is_placed = (pl.col("count").is_in(part["count"].implode()) for part in (strays, placed))
        if len(strays):
            names = some_of(self.given.filter(is_stray)["route"].unique().sort().to_list())
            routes = f"on routes that are not planned under that name ({names})"
            self._note("assumed", strays.filter(is_placed), f"{routes}: they take planned routes that the table lacks")
            self._keep(self.given.filter(~is_stray | is_placed), routes)
        moved = rows.filter(pl.col("route").is_not_null()).join(placed.filter(~pl.col("on_route")), "count", "semi")
        self._note("repaired", moved, "whose route does not leave from their stop: they take the other routes there")
        self._keep(placed, unfit)

    def _keep(self, kept: pl.DataFrame, what_others_are: str) -> None:
        self._note("dropped", self.kept.join(kept, on="count", how="anti"), what_others_are)
        self.kept = self.kept.join(kept, on="count", how="semi")

    def _note(self, kind: str, rows: pl.DataFrame, what: str) -> None:
        if count := round(self.given.join(rows, on="count", how="semi")["boardings"].sum()):
            text = f"{self.noun.capitalize()} in {self.counts.name} {what}."
            self.notes.append(Note.model_validate({"kind": kind, "count": count, "text": text}))

    def _unknown_stops(self) -> str:
        """The busiest first."""
        ends = pl.concat(self.given.select("boardings", stop=place) for place in self.places).drop_nulls("stop")
        unknown = ends.filter(self.stops.groups("stop").is_null()).group_by("stop").sum()
        names = unknown.sort("boardings", "stop", descending=[True, False])["stop"].to_list()
        return f" ({some_of(names)})" if names else ""

    def _summary(self, boardings: Floats) -> Note:
        kept, total = float(self.kept["boardings"].sum()), float(self.given["boardings"].sum())
        text = (
            f"Passengers come from {self.counts.name}: {len(self.stops.group_of_text):,} of its "
            f"{len(self.stop_texts):,} stops match by {self.stops.key}, and {kept:,.0f} of its {total:,.0f} "
            f"{self.noun} a day ({kept / total:.1%}) are on planned trips."
        )
        text += f" That makes {boardings.sum():,.0f} boardings." if abs(boardings.sum() - kept) >= 1 else ""
        return Note(kind="warning" if kept < _SHARE_TO_WARN_UNDER * total else "assumed", text=text)

    def _routes_without_passengers(self, boardings: Floats) -> list[Note]:
        network = self.network
        empty = np.setdiff1d(network.trips.route, network.trips.route[network.sum_by_trip(boardings) > 0])
        names = some_of([network.routes.name[route] for route in empty])
        text = f"Planned routes that get no passengers from {self.counts.name}: {names}."
        return [Note(kind="warning", count=len(empty), text=text)] if len(empty) else []

    def _no_stop_matches(self) -> InputError:
        stops, given = self.network.stops, some_of(self.stop_texts.to_list())
        return InputError(
            f"{self.counts.rows.table.source}: none of its stops with passengers ({given}) "
            f"is on a planned trip. The feed has the stop_id {some_of(stops.id)}. If another column holds the stops, "
            f'name it with demand.columns = {{ {self.places[0]} = "..." }}.'
        )
