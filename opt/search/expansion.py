"""The connection graph expanded by state of charge: each node has one state for each of a number of levels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt.graph.energy import level_at_head
from opt.graph.records import DEPOT_NODE, NONE, TRIP_NODE, Problem, Record, Records
from opt.search.rows import session_prices
from scenarios.base import Floats, Ints
from scenarios.compiling import compiled, inner

MOVE = np.dtype(
    [
        ("head", "i4"),
        # An arc without a charge lowers the level by `drop`. One with a charge has a row in `Expansion.levels`.
        ("lowest", "i4"),
        ("highest", "i4"),
        ("drop", "i4"),
        ("table", "i4"),
        ("used_levels", "f4"),
        ("kwh_per_level", "f4"),
        # A charge of fewer levels than this ends early, as the battery is full, and frees its plug.
        ("full_time_levels", "f4"),
        ("first_kwh", "f4"),
        # At the present dual prices.
        ("is_barred", "?"),
        ("caution", "f4"),
        ("cost", "f4"),
        ("level_cost", "f4"),
        ("plug_cost", "f4"),
        ("flow", "f4"),
    ],
    align=True,
)


class Expansion(NamedTuple):
    arcs: Records
    """In the order of their tails."""
    first_arc: Ints
    """By node, with one more at the end."""
    moves: Records
    """One for each arc."""
    levels: NDArray[np.int16]
    """For each arc with a charge, the level at its head for each level at its tail."""
    weights: NDArray[np.float32]
    """For each arc and level, how attractive it is beside the other arcs from its tail."""


@inner
def kwh_per_level(bus: Record, level_count: int) -> float:
    return float(max(bus["ceiling_kwh"] - bus["floor_kwh"], 1e-9) / (level_count - 1))


@inner
def counted_share(bus: Record, tail: Record) -> float:
    """No reserve is held for a charge before the first trip."""
    return float(bus["counted_share"] if tail["kind"] == TRIP_NODE else 1.0)


@compiled
def expand(problem: Problem, nodes: Records, arcs: Records, level_count: int, rounding: float) -> Expansion:
    """Levels are rounded up from `1 - rounding` of the way to the next."""
    moves = np.zeros(len(arcs), MOVE)
    first_arc = np.zeros(len(nodes) + 1, np.int64)
    tables = 0
    for index in range(len(arcs)):
        first_arc[arcs[index]["tail"] + 1] += 1
        session = arcs[index]["session"]
        charges = session["site"] != NONE and session["kw"] > 0
        moves[index]["table"] = tables if charges else NONE
        tables += charges
    levels = np.zeros(tables * level_count, np.int16)
    for index in range(len(arcs)):
        arc = arcs[index]
        move = moves[index]
        tail = nodes[arc["tail"]]
        bus = problem.layers[tail["layer"]]
        step_kwh = kwh_per_level(bus, level_count)
        move["head"] = arc["head"]
        move["kwh_per_level"] = step_kwh
        move["used_levels"] = (arc["before_kwh"] + arc["after_kwh"]) / step_kwh
        if move["table"] == NONE:
            needed_kwh = arc["before_kwh"] + max(arc["after_kwh"], arc["reserve_kwh"])
            move["drop"] = min(level_count, math.ceil(move["used_levels"] - rounding))
            move["lowest"] = min(level_count, max(move["drop"], math.ceil(needed_kwh / step_kwh - rounding)))
        else:
            row = levels[move["table"] * level_count :][:level_count]
            _tabulate(bus, tail, arc, move, row, rounding)
    weights = np.empty(len(arcs) * level_count, np.float32)
    return Expansion(arcs, np.cumsum(first_arc), moves, levels, weights)


@inner
def _tabulate(bus: Record, tail: Record, arc: Record, move: Record, row: NDArray[np.int16], rounding: float) -> None:
    step_kwh = move["kwh_per_level"]
    session = arc["session"]
    share = counted_share(bus, tail)
    if tail["kind"] == DEPOT_NODE and arc["after_kwh"] == 0:
        # Rounding in turn up and down keeps a long charge at the depot from gathering errors.
        rounding = session["kw"] * session["start_s"] / 3600 / step_kwh % 1
    if arc["first"]["site"] != NONE:
        first = arc["first"]
        move["first_kwh"] = min(first["kw"], bus["curve_kw"][-1]) * (first["end_s"] - first["start_s"]) / 3600
        move["used_levels"] += (arc["approach_kwh"] - share * move["first_kwh"]) / step_kwh
    top = len(row) - 1
    move["lowest"] = len(row)
    # A full bus at the depot only waits. A second arc that does the same would draw flow to the depot.
    move["highest"] = top - (tail["kind"] == DEPOT_NODE and arc["after_kwh"] == 0)
    for level in range(top, -1, -1):
        level_kwh = level_at_head(bus, arc, bus["floor_kwh"] + level * step_kwh, share, rounding * step_kwh)
        if level_kwh == -math.inf:
            break
        row[level] = max(0, min(top, math.floor((level_kwh - bus["floor_kwh"]) / step_kwh + rounding + 1e-4)))
        move["lowest"] = level
        if session["site"] == bus["depot"] and row[level] == row[top]:
            move["full_time_levels"] = row[level] - level + move["used_levels"]
    if session["site"] != bus["depot"]:
        move["kwh_per_level"] /= share


@inner
def price_moves(expansion: Expansion, resources: Records, price: Floats) -> None:
    for index in range(len(expansion.arcs)):
        arc = expansion.arcs[index]
        move = expansion.moves[index]
        if move["is_barred"]:
            continue
        cost = arc["cost"]
        if move["table"] != NONE:
            first_plug_price, first_kwh_price = session_prices(resources, price, arc["first"])
            cost += first_plug_price + first_kwh_price * move["first_kwh"]
            plug_price, kwh_price = session_prices(resources, price, arc["session"])
            move["level_cost"] = kwh_price * move["kwh_per_level"]
            if move["full_time_levels"] > 0:
                move["plug_cost"] = plug_price
            else:
                cost += plug_price
        move["cost"] = cost
