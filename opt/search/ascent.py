"""Dual ascent on the smoothed master problem, with momentum."""

import math
from typing import NamedTuple

import numpy as np

from opt.graph.records import Records
from opt.search.expansion import Expansion, price_moves
from opt.search.rows import Rows, update_prices
from opt.search.sweeps import Duals, Frontier, States, sweep_back, sweep_forward
from scenarios.base import Floats, Ints
from scenarios.compiling import compiled, inner

_LEAST_BUSES = 1e-3  # Keeps the ratio of two flows that are both next to nothing near 1.
_MOMENTUM = 0.96
# Steps are in units of the smoothing. Short ones spread a correction over all trips of a block.
_LONGEST_STEP = 1.5
_ROW_STEP = 0.03
_NIGHT_STEP = 0.05


class Fleet(NamedTuple):
    """The rows on numbers of buses. Each counts some subfleets."""

    bus_cost: Floats
    """By subfleet."""
    counts: Floats
    """By row and subfleet, 1 or 0."""
    most: Floats
    subfleet: Ints
    """By source."""
    pull_outs: Floats
    """By source, in the relaxation."""
    under_way: Floats
    """By source, the buses whose pull-out is fixed and whose day has not ended."""


class Ascent(NamedTuple):
    """The state of the ascent. `Duals` and the rows' prices are views of `prices`."""

    prices: Floats
    velocity: Floats
    coverage: Floats
    run: Ints
    """One number: the sweeps since the momentum was last dropped."""


@inner
def bus_prices(fleet: Fleet, duals: Duals) -> Floats:
    prices = fleet.bus_cost.copy()
    for row in range(len(fleet.counts)):
        for subfleet in range(len(prices)):
            prices[subfleet] += fleet.counts[row, subfleet] * duals.fleet[row]
    return prices


@inner
def _pull_out(fleet: Fleet, states: States, duals: Duals, smoothing: float, most_price: float) -> bool:
    """Sets the flow from each source, and the price of each limit on the fleet so that it is kept.

    Returns whether the flows are moderate.
    """
    prices = bus_prices(fleet, duals)
    exponents = np.empty(len(fleet.pull_outs))
    for source in range(len(exponents)):
        to_go = states.to_go[(source + 2) * states.level_count - 1]
        exponents[source] = (duals.nights[source] - prices[fleet.subfleet[source]] - to_go) / smoothing
    for row in range(len(fleet.counts)):
        is_counted = fleet.counts[row][fleet.subfleet] > 0
        highest = exponents[is_counted].max()
        log_buses = highest + math.log(np.exp(exponents[is_counted] - highest).sum())
        price = duals.fleet[row]
        to_most = price + smoothing * (log_buses - math.log(max(fleet.most[row], _LEAST_BUSES)))
        balanced = max(0.0, min(to_most, most_price))
        duals.fleet[row] = price + max(-smoothing, min(balanced - price, smoothing))
        exponents += is_counted * ((price - duals.fleet[row]) / smoothing)
    fleet.pull_outs[:] = np.exp(np.minimum(exponents, 40.0))
    return bool(exponents.max() < 12)


@inner
def _balance_nights(nodes: Records, fleet: Fleet, states: States, duals: Duals, smoothing: float) -> None:
    first_sink = len(nodes) - len(duals.nights)
    ready = states.flow[(first_sink + 2) * states.level_count - 1 :: states.level_count]
    steps = len(ready) // len(fleet.bus_cost)
    for first in range(0, len(ready), steps):
        # The trips have corrected the flow on its way, so the sinks know the number of buses better.
        new_buses = max(0.0, ready[first : first + steps].sum() - fleet.under_way[first : first + steps].sum())
        scale = new_buses / (fleet.pull_outs[first : first + steps].sum() + 1e-300)
        for night in range(first, first + steps):
            fleet.pull_outs[night] *= scale
            wanted = fleet.pull_outs[night] + fleet.under_way[night]
            duals.nights[night] += smoothing * (ready[night] - wanted) / (max(ready[night], wanted) + _LEAST_BUSES)


@compiled
def ascend(
    nodes: Records,
    frontier: Frontier,
    expansion: Expansion,
    states: States,
    rows: Rows,
    fleet: Fleet,
    duals: Duals,
    ascent: Ascent,
    sweeps: int,
    smoothing: float,
    most_price: float,
) -> None:
    """Improves the dual prices, and leaves the states' costs and flows at them.

    Momentum is dropped when it stops helping, and while far too many buses pull out. Then prices only fall.
    """
    prices = ascent.prices
    velocity = ascent.velocity
    before = np.empty(len(prices))
    for _ in range(sweeps):
        before[:] = prices
        inertia = min(_MOMENTUM, ascent.run[0] / (ascent.run[0] + 3))
        for index in range(len(prices)):
            prices[index] += inertia * velocity[index]
        for row in range(len(rows.price)):
            rows.price[row] = max(rows.price[row], 0.0)
        price_moves(expansion, rows.resources, rows.price)
        sweep_back(nodes, frontier, expansion, states, duals, smoothing, most_price, 0.0)
        is_calm = _pull_out(fleet, states, duals, smoothing, most_price)
        longest_step = _LONGEST_STEP if is_calm else -_LONGEST_STEP
        sweep_forward(
            nodes,
            frontier,
            expansion,
            states,
            duals,
            fleet.pull_outs,
            rows.resources,
            rows.used,
            ascent.coverage,
            smoothing,
            most_price,
            longest_step,
        )
        sweep_back(nodes, frontier, expansion, states, duals, smoothing, most_price, longest_step)
        if is_calm:
            update_prices(rows, _ROW_STEP * smoothing, most_price)
            _balance_nights(nodes, fleet, states, duals, _NIGHT_STEP * smoothing)
        uphill = 0.0
        for index in range(len(prices)):
            moved = prices[index] - before[index]
            if index < len(duals.trips):
                uphill += moved * (moved - inertia * velocity[index])
            velocity[index] = moved
        ascent.run[0] = ascent.run[0] + 1 if uphill >= 0 and is_calm else 0
    if sweeps == 0:
        price_moves(expansion, rows.resources, rows.price)
        sweep_back(nodes, frontier, expansion, states, duals, smoothing, most_price, 0.0)
