"""The relaxed network's linear programme, and the bound that follows from its prices however rough they are."""

import math
from typing import NamedTuple

import numpy as np

from opt.bound.columns import Columns, Layout, depot_columns, joined, move_columns, size_columns, waste_columns
from opt.bound.first_order import Programme, iterate
from opt.bound.pricing import Offers, Prices, cheapest_minutes, price_moves
from opt.bound.sites import STEPS
from opt.graph.problem import cost_scale
from scenarios.base import Bools, Floats
from scenarios.model.world import World

# These set how fast the bound rises, never whether it holds. The first four are shares of a bus's daily cost.
_MARGIN = 0.002  # A move is added if its reduced cost is under this,
_DEAREST = 0.006  # and dropped if it is idle and over this.
_UNCOVERED = 10.0
_PRICE_SCALE = 0.3
_IDLE_MOVES_PER_ROW = 8
_TRIPS_PER_BUS = 15
_FLEET_PRICE_SCALE = 8.0
# Rents move slowly, even in rows that no move uses yet. Otherwise each round's moves rush to the rents that fell.
_RENT_SCALE = 0.025
_LEAST_ROW_USE = 100.0


class Line(NamedTuple):
    """A plan with `n` buses costs at least `fixed + n * per_bus` a day, without its spare buses."""

    fixed: float
    per_bus: float


class Relaxation:
    """The first column is the fleet's size. Others that always stay follow, and then the moves added so far."""

    def __init__(self, world: World, layout: Layout, iterations: int) -> None:
        self.layout = layout
        self.iterations = iterations
        self.scale = cost_scale(world)
        self.depot, self.depot_steps = depot_columns(world, layout)
        sizes, most_sizes = size_columns(layout)
        trip_rows = np.arange(layout.first_trip_row, layout.first_site_row)
        fleet = layout.columns(np.zeros(1), [(layout.fleet_row, -1)])
        uncovered = layout.columns(np.full(len(trip_rows), _UNCOVERED * self.scale), [(trip_rows, 1)])
        self.columns = joined(fleet, self.depot, sizes, waste_columns(layout), uncovered)
        self.permanent = len(self.columns.cost)
        first_size = 1 + len(self.depot.cost)
        self.lower = np.zeros(self.permanent)
        self.upper = np.full(self.permanent, np.inf)
        self.upper[first_size : first_size + len(most_sizes)] = most_sizes
        self.typical_flows = np.ones(self.permanent)
        self.typical_flows[0] = max(len(trip_rows) / _TRIPS_PER_BUS, 1)
        self.typical_flows[1:first_size] = 1.5 * math.sqrt(self.typical_flows[0])
        self.flows = np.zeros(self.permanent)
        self.prices = _first_prices(layout)
        self._exchange(self._price(np.zeros(len(trip_rows), dtype=bool), self.scale)[0])

    @property
    def buses(self) -> float:
        return float(self.flows[0])

    def hold_fleet(self, least: float, most: float) -> None:
        """Steers the prices to those that give the best line for such fleets. Any line holds for every fleet."""
        self.lower[0] = least
        self.upper[0] = most

    def improve(self) -> None:
        layout = self.layout
        matrix, cost = self.columns
        moves = len(cost) - self.permanent
        wanted = np.zeros(len(self.prices))
        wanted[layout.first_trip_row : layout.first_site_row] = 1
        least_price = np.full(len(self.prices), -np.inf)
        least_price[layout.site_rows] = 0
        programme = Programme(
            starts=matrix.indptr.astype(np.uint32),
            rows=matrix.indices.astype(np.uint32),
            entries=matrix.data,
            cost=cost,
            lower=np.append(self.lower, np.zeros(moves)),
            upper=np.append(self.upper, np.full(moves, np.inf)),
            wanted=wanted,
            least_price=least_price,
        )
        self.flows, self.prices = iterate(programme, self.flows, self.prices, *self._steps(), self.iterations)

    def add_moves(self, looks_far: Bools) -> None:
        """Adds moves that pay, and drops idle ones. Long waits are only tried after the trips in `looks_far`."""
        self._exchange(self._price(looks_far, _MARGIN * self.scale)[0])

    def prove(self) -> Line:
        """As `add_moves`, but over the whole network, which gives a bound."""
        offers, line = self._price(np.ones(len(self.layout.network.trips), dtype=bool), _MARGIN * self.scale)
        self._exchange(offers)
        return line

    def _steps(self) -> tuple[Floats, Floats]:
        """Pock and Chambolle's diagonal step sizes, for flows and prices that are measured against typical ones."""
        typical_flows = np.append(self.typical_flows, np.ones(len(self.flows) - self.permanent))
        typical_prices = np.full(len(self.prices), _PRICE_SCALE * self.scale)
        typical_prices[self.layout.site_rows] *= _RENT_SCALE
        typical_prices[self.layout.fleet_row] *= _FLEET_PRICE_SCALE
        magnitudes = abs(self.columns.matrix)
        row_use = np.maximum(magnitudes @ typical_flows, 1.0)
        row_use[self.layout.site_rows] = np.maximum(row_use[self.layout.site_rows], _LEAST_ROW_USE)
        return typical_flows / (magnitudes.T @ typical_prices), typical_prices / row_use

    def _price(self, looks_far: Bools, margin: float) -> tuple[Offers, Line]:
        """The line holds only if every trip looks far."""
        layout = self.layout
        supply = layout.supply
        row_prices = self.prices.copy()
        values = row_prices[: layout.first_trip_row].reshape(-1, layout.levels)
        np.minimum.accumulate(values, axis=1, out=values)
        rents, profit = supply.settle(row_prices[layout.site_rows] / layout.unit_kwh)
        row_prices[layout.site_rows] = rents * layout.unit_kwh
        kwh = supply.price + rents[supply.rows].sum(axis=0)
        kwh = np.vstack([kwh, kwh[~supply.is_depot].min(axis=0, initial=np.inf)])
        trips = row_prices[layout.first_trip_row : layout.first_site_row]
        prices = Prices(values, trips, kwh, cheapest_minutes(kwh), float(row_prices[layout.fleet_row]))
        offers = price_moves(layout.network, prices, margin, looks_far)

        # Each trip is left once and pulled out to at most once, and a bus is at a depot at most once in each step.
        moving = offers.least[0].sum() + np.minimum(offers.least[1], 0).sum()
        at_depot = np.zeros(STEPS)
        np.minimum.at(at_depot, self.depot_steps, self.depot.cost - self.depot.matrix.T @ row_prices)
        fixed = trips.sum() + moving - profit - supply.solar_credit
        return offers, Line(float(fixed), prices.bus_day + float(at_depot.sum()))

    def _exchange(self, offers: Offers) -> None:
        moves = offers.moves[offers.moves["reduced_cost"] < offers.margin]
        matrix, cost = joined(self.columns, move_columns(self.layout, moves))
        flows = np.append(self.flows, np.zeros(len(moves)))
        # Equal columns have equal sums under any weights, and different ones hardly ever under these.
        fingerprints = cost + matrix.T @ np.sin(np.arange(matrix.shape[0]) ** 2.0)
        is_kept = np.zeros(len(cost), dtype=bool)
        is_kept[np.unique(fingerprints.round(9), return_index=True)[1]] = True
        reduced = cost - matrix.T @ self.prices
        idle = np.sort(reduced[self.permanent :][(is_kept & (flows == 0))[self.permanent :]])
        surplus = idle[_IDLE_MOVES_PER_ROW * self.layout.first_trip_row :]
        is_kept &= (flows > 0) | (reduced < surplus.min(initial=max(_DEAREST * self.scale, offers.margin)))
        is_kept[: self.permanent] = True
        self.columns = Columns(matrix[:, is_kept], cost[is_kept])
        self.flows = flows[is_kept]


def _first_prices(layout: Layout) -> Floats:
    """Energy is worth the mean tariff, and each resource's cost is spread evenly over the day."""
    supply = layout.supply
    tariffs = supply.price[np.isfinite(supply.price)]
    price = tariffs.sum() / max(len(tariffs), 1)
    trip_kwh = np.nan_to_num(layout.network.trip_kwh, posinf=0)
    usable_kwh = layout.network.buses["usable_kwh"]
    spans_kwh = np.append(usable_kwh[:, None] - trip_kwh, np.repeat(usable_kwh, STEPS))
    values = -price * np.outer(spans_kwh, np.linspace(0, 1, layout.levels))
    rents = supply.resources["cost_per_kw"][supply.resource_of_row] / 24 * layout.unit_kwh
    return np.concatenate([values.ravel(), price * trip_kwh.max(axis=0), rents, [0.0]])
