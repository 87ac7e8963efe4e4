"""Reliability over two conditions at once. Each cell has days of its own, so that smoothing evens out their luck."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from coupling.execution.runner import Runner
from coupling.studies.stress.bench import Bench, reading
from coupling.studies.stress.factors import Factor
from coupling.studies.stress.record import BreakingPoint, MapAxis, MapCell, Reading, ReliabilityMap
from scenarios.base import Floats, Frozen
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_VALUES = 6
_REACH = 1.25
"""An axis runs this far past the breaking point's interval, as a multiple of that one's distance from today."""
_DAYS_SHARE = 0.3
_HOPELESS_DAYS = 8
"""A cell stops if all of its first days are bad."""
_SMOOTHING_ROUNDS = 200


class MapRow(Frozen):
    readings: tuple[Reading, ...]


def map_axis(factor: Factor, point: BreakingPoint) -> MapAxis:
    ladder = np.array(factor.ladder)
    farthest = max(int(np.abs(ladder - end).argmin()) for end in (point.low, point.high) if end is not None)
    reach = _REACH * farthest if point.status != "already_broken" else len(ladder) / 4
    stride = max(min(round(reach / (_VALUES - 1)), (len(ladder) - 1) // (_VALUES - 1)), 1)
    values = factor.ladder[::stride][:_VALUES]
    return MapAxis(factor=factor.name, label=factor.label, unit=factor.unit, values=tuple(values))


def map_row(
    world: World,
    plan: Plan,
    seed: int,
    days: int,
    row: int,
    across: tuple[Factor, Sequence[float]],
    down: tuple[Factor, float],
) -> MapRow:
    bench = Bench(Runner(1), plan, seed)
    world = down[0].applied(world, down[1])
    readings = []
    cell_days = max(round(_DAYS_SHARE * days), 1)
    for cell, value in enumerate(across[1], row * _VALUES):
        scores = []
        for score in bench.scores(across[0].applied(world, value), range(cell * cell_days, (cell + 1) * cell_days)):
            scores.append(score)
            if len(scores) == _HOPELESS_DAYS and not any(each.good for each in scores):
                break
        readings.append(reading(scores))
    return MapRow(readings=tuple(readings))


def reliability_map(across: MapAxis, down: MapAxis, rows: Sequence[MapRow]) -> ReliabilityMap:
    shares = np.array([[cell.reliability.mean for cell in row.readings] for row in rows])
    days = np.array([[cell.days for cell in row.readings] for row in rows], dtype=float)
    fitted = falling_both_ways(shares, days)
    cells = [
        MapCell(**dict(cell), x=across.values[column], y=down.values[number], fitted=round(fitted[number, column], 4))
        for number, row in enumerate(rows)
        for column, cell in enumerate(row.readings)
    ]
    return ReliabilityMap(x=across, y=down, cells=tuple(cells))


def falling_both_ways(values: Floats, weights: Floats) -> Floats:
    """The nearest table that never rises along a row or down a column, by Dykstra's alternating projections."""

    def along_rows(table: Floats, row_weights: Floats) -> Floats:
        pairs = zip(table, row_weights, strict=True)
        return np.array([isotonic_regression(row, weights=weight, increasing=False).x for row, weight in pairs])

    fitted = values
    by_columns = np.zeros_like(values)
    for _ in range(_SMOOTHING_ROUNDS):
        by_rows = along_rows(values + by_columns, weights) - values - by_columns
        fitted = along_rows((values + by_rows).T, weights.T).T
        by_columns = fitted - values - by_rows
    return np.asarray(fitted.clip(0, 1))
