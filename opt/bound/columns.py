"""The rows and columns of the relaxed network's linear programme."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opt.bound.network import Network
from opt.bound.sites import STEP_MIN, STEP_S, STEPS, SiteSupply
from opt.graph.records import NONE, Records
from scenarios.base import Floats, Ints
from scenarios.model.physics import charging_curve
from scenarios.model.world import World


class Columns(NamedTuple):
    matrix: Any
    cost: Floats


def joined(*parts: Columns) -> Columns:
    matrix = sparse.hstack([part.matrix for part in parts], format="csc")
    return Columns(matrix, np.concatenate([part.cost for part in parts]))


@dataclass(frozen=True)
class Layout:
    """The rows balance the buses at each node and level, cover each trip, size each site, and count the fleet."""

    network: Network
    supply: SiteSupply
    levels: int

    @property
    def trip_nodes(self) -> int:
        return self.network.trip_kwh.size

    @property
    def first_trip_row(self) -> int:
        return (self.trip_nodes + len(self.network.buses) * STEPS) * self.levels

    @property
    def first_site_row(self) -> int:
        return self.first_trip_row + len(self.network.trips)

    @property
    def fleet_row(self) -> int:
        return self.first_site_row + len(self.supply.resource_of_row)

    @property
    def site_rows(self) -> slice:
        return slice(self.first_site_row, self.fleet_row)

    @property
    def unit_kwh(self) -> float:
        """The sites' rows count energy in this unit, so that their prices are of the same order as the others'."""
        return max(float(self.network.buses["usable_kwh"].max()) / 3, 1.0)

    def drawing(self, site: Ints | int, minute: Ints, kwh: Floats) -> list[tuple[Ints, Floats]]:
        """The entries for a charge in the rows of the site's plugs and power."""
        return [(self.first_site_row + rows[site, minute], -kwh / self.unit_kwh) for rows in self.supply.rows]

    def columns(self, cost: Floats, entries: list[tuple[Any, Any]]) -> Columns:
        """Each pair in `entries` gives every column one row and its coefficient."""
        rows = np.column_stack([np.broadcast_to(row, cost.shape) for row, _ in entries]).ravel()
        values = np.column_stack([np.broadcast_to(value, cost.shape) for _, value in entries]).ravel()
        starts = np.arange(len(cost) + 1) * len(entries)
        matrix = sparse.csc_array((values.astype(float), rows, starts), shape=(self.fleet_row + 1, len(cost)))
        matrix.eliminate_zeros()
        matrix.sum_duplicates()
        return Columns(matrix, cost)


def move_columns(layout: Layout, moves: Records) -> Columns:
    trips = len(layout.network.trips)
    tail = moves["tail"]["node"]
    runs_trip = tail < layout.trip_nodes
    bus = np.where(runs_trip, tail, moves["head"]["node"]) // trips
    charges = (moves["site"] != NONE) & (moves["kwh"] > 0)
    kwh = moves["kwh"] * charges
    site = moves["site"] * charges
    energy_cost = kwh * np.where(charges, layout.supply.price[site, moves["minute"]], 0)
    return layout.columns(
        moves["driving_cost"] + energy_cost + layout.network.buses["cost"][bus] * moves["days"],
        [
            *_end_entries(layout, moves["tail"], 1),
            *_end_entries(layout, moves["head"], -1),
            (layout.first_trip_row + tail % trips, runs_trip),
            *layout.drawing(site, moves["minute"], kwh),
            (layout.fleet_row, moves["days"]),
        ],
    )


def _end_entries(layout: Layout, ends: Records, sign: int) -> list[tuple[Ints, Floats]]:
    """A bus between two levels, or between two of a depot's nodes, counts in part at each."""
    node = ends["node"]
    step = (node - layout.trip_nodes) % STEPS
    next_node = np.where(ends["later"] > 0, node - step + (step + 1) % STEPS, node)
    below = np.minimum(ends["level"].astype(np.int64), layout.levels - 2)
    above = ends["level"] - below
    return [
        (at * layout.levels + level, sign * time_share * level_share)
        for at, time_share in ((node, 1 - ends["later"]), (next_node, ends["later"]))
        for level, level_share in ((below, 1 - above), (below + 1, above))
    ]


def depot_columns(world: World, layout: Layout) -> tuple[Columns, Ints]:
    """A bus spends a step at a depot, idle or charging. Also returns each column's step.

    Within a step and between two levels, the value changes at a rate that is linear in both the time and the level.
    So it is enough to have a column for the rate at each of the four corners.
    """
    supply = layout.supply
    step, band, higher, later = np.indices((STEPS, layout.levels - 1, 2, 2)).reshape(4, -1)
    parts = []
    steps = []
    for index, vehicle in enumerate(world.scenario.vehicles.values()):
        bus = layout.network.buses[index]
        first_node = layout.trip_nodes + index * STEPS
        now = (first_node + step) * layout.levels + band
        then = (first_node + (step + 1) % STEPS) * layout.levels + band
        corner = np.where(later, then, now)
        standing = [(now + higher, 1), (then + higher, -1), (layout.fleet_row, 1 / STEPS)]
        idle = layout.columns(np.full(len(step), bus["cost"] / STEPS), standing)
        options = [(idle, (later == 0) & ((higher == 0) | (band == layout.levels - 2)))]
        band_kwh = bus["usable_kwh"] / (layout.levels - 1)
        for site in np.flatnonzero(supply.is_depot & vehicle.is_electric).tolist():
            curve = charging_curve(vehicle)
            is_ahead = np.array(curve.upper_kwh) >= vehicle.floor_kwh + band[:, None] * band_kwh - 0.1
            kwh = np.minimum((is_ahead * curve.kw).max(axis=1), supply.plug_kw[site]) * STEP_S / 3600
            gaining = [(corner, kwh / band_kwh), (corner + 1, -kwh / band_kwh)]
            drawing = layout.drawing(site, step * STEP_MIN, kwh)
            cost = idle.cost + kwh * supply.price[site].reshape(STEPS, -1).min(axis=1)[step]
            options.append((layout.columns(cost, [*standing, *gaining, *drawing]), np.isfinite(cost)))
        parts += [Columns(columns.matrix[:, kept], columns.cost[kept]) for columns, kept in options]
        steps += [step[kept] for _, kept in options]
    return joined(*parts), np.concatenate(steps)


def waste_columns(layout: Layout) -> Columns:
    """A bus may lose energy anywhere, as the moves' consumption is rounded down."""
    rows = np.flatnonzero(np.arange(layout.first_trip_row) % layout.levels)
    return layout.columns(np.zeros(len(rows)), [(rows, 1), (rows - 1, -1)])


def size_columns(layout: Layout) -> tuple[Columns, Floats]:
    """The free and the bought part of each resource, in plugs' worth, and their upper limits."""
    supply = layout.supply
    resources = supply.resources
    plug_kw = np.tile(supply.plug_kw, 2)
    rows = np.arange(layout.first_site_row, layout.fleet_row)
    entries = plug_kw[supply.resource_of_row] * supply.row_hours / layout.unit_kwh
    matrix = sparse.csc_array((entries, (rows, supply.resource_of_row)), shape=(layout.fleet_row + 1, len(resources)))
    sizes = joined(Columns(matrix, np.zeros(len(resources))), Columns(matrix, resources["cost_per_kw"] * plug_kw))
    most = np.append(resources["free_kw"] / plug_kw, (resources["most_kw"] - resources["free_kw"]) / plug_kw)
    return Columns(sizes.matrix[:, most > 0], sizes.cost[most > 0]), most[most > 0]
