"""The primal-dual hybrid gradient method, with Halpern's anchor and reflection (Lu and Yang, arXiv:2407.16144).

It needs no factorisation and resumes from any point, so columns can come and go between runs. Its prices are only
approximate, which a Lagrangian bound allows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.base import Floats
from scenarios.compiling import compiled


class Programme(NamedTuple):
    """Least `cost @ x` with `lower <= x <= upper`, where `matrix @ x - wanted` is 0, or at least 0 in some rows."""

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    entries: Floats
    """With `starts` and `rows`, the matrix in compressed columns."""
    cost: Floats
    lower: Floats
    upper: Floats
    wanted: Floats
    least_price: Floats
    """By row: minus infinity for an equation, 0 for an inequality."""


@compiled
def iterate(
    programme: Programme, flows: Floats, prices: Floats, flow_steps: Floats, price_steps: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Better flows and prices than the given ones, which anchor the run."""
    starts, rows, entries, cost, lower, upper, wanted, least_price = programme
    moving_flows = flows.copy()
    moving_prices = prices.copy()
    new_flows = flows.copy()
    new_prices = prices.copy()
    supplied = np.zeros(len(prices))
    for iteration in range(iterations):
        anchor = 1 / (iteration + 2)
        for column in range(len(cost)):
            reduced = cost[column]
            for entry in range(starts[column], starts[column + 1]):
                reduced -= entries[entry] * moving_prices[rows[entry]]
            flow = min(max(moving_flows[column] - flow_steps[column] * reduced, lower[column]), upper[column])
            reflected = 2 * flow - moving_flows[column]
            new_flows[column] = flow
            moving_flows[column] = reflected + anchor * (flows[column] - reflected)
            if reflected != 0:
                for entry in range(starts[column], starts[column + 1]):
                    supplied[rows[entry]] += entries[entry] * reflected
        for row in range(len(prices)):
            price = max(moving_prices[row] + price_steps[row] * (wanted[row] - supplied[row]), least_price[row])
            reflected = 2 * price - moving_prices[row]
            new_prices[row] = price
            moving_prices[row] = reflected + anchor * (prices[row] - reflected)
            supplied[row] = 0
    return new_flows, new_prices
