"""From charging minutes in each interval to a timetable for each plug."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opt.papers.depot.day import Day, StayKey
from opt.papers.depot.milp import spread_charging
from opt.papers.depot.problem import DAY_MIN
from opt.solver import Deadline, solve_model
from scenarios.base import Floats, Ints

TOLERANCE_MIN = 1e-7

Piece = tuple[int, int, float, float]
"""Plug, bus, start and end minute."""


def gather(day: Day, charge_min: Floats, usable: Ints, deadline: Deadline) -> Floats:
    """The same charging at the same cost, drawn together so that buses are plugged in less often.

    Among equally priced intervals the MILP picks at random. This LP keeps each stay's minutes and the minutes
    bought at each price, and pulls every stay's charging towards one moment.
    """
    model = pyo.ConcreteModel()
    needed_min = {stay: float(charge_min[stay[0], inside].sum()) for stay, inside in day.intervals.items()}
    spread_charging(model, day, needed_min)
    model.same = pyo.ConstraintList()
    by_price: dict[float, list[Any]] = defaultdict(list)
    for interval, minutes in model.plugged.items():
        model.same.add(sum(minutes) <= float(usable[interval] * day.length_min[interval]))
        by_price[float(day.price[interval])] += minutes
    for price, minutes in by_price.items():
        model.same.add(sum(minutes) == float(charge_min[:, day.price == price].sum()))
    model.scatter = pyo.Objective(
        expr=sum(
            distance * model.charge_min[stay[0], interval]
            for stay, inside in day.intervals.items()
            for interval, distance in zip(inside, _distances(day, stay, charge_min), strict=True)
        )
    )
    if solve_model(model, time_limit_s=deadline.remaining_s).status != "optimal":
        return charge_min
    gathered = np.zeros_like(charge_min)
    for pair, minutes in model.charge_min.items():
        gathered[pair] = minutes.value
    return gathered


def _distances(day: Day, stay: StayKey, charge_min: Floats) -> list[float]:
    """The squared hours between each interval of a stay and the centre of the stay's charging."""
    inside = day.intervals[stay]
    if not inside:
        return []
    hours = ((day.start_min[inside] - day.start_min[inside[0]]) % DAY_MIN + day.length_min[inside] / 2) / 60
    centre = np.average(hours, weights=charge_min[stay[0], inside] + 1e-9)
    return list(((hours - centre) ** 2).tolist())


def wrap_around(day: Day, charge_min: Floats, usable: Ints) -> list[Piece]:
    """McNaughton's rule in each interval, with buses kept on the plug they already have where possible."""
    pieces: list[Piece] = []
    holding: dict[int, int] = {}
    # Start where the depot is quietest: across the seam of the circle no bus can keep its plug on purpose.
    first = int(np.argmin(charge_min.sum(axis=0) / day.length_min))
    for interval in np.roll(np.arange(len(usable)), -first).tolist():
        start_min = float(day.start_min[interval]) + (DAY_MIN if interval < first else 0)
        length_min = float(day.length_min[interval])
        lanes = _fill_lanes(charge_min[:, interval], length_min, set(holding))
        kept = [holding.get(lane[0][0]) for lane in lanes]
        free = (plug for plug in range(int(usable.max())) if plug not in kept)
        holding = {}
        for lane, plug in zip(lanes, kept, strict=True):
            plug = next(free) if plug is None else plug
            pieces += [(plug, bus, start_min + begin, start_min + end) for bus, begin, end in lane]
            if lane[-1][2] > length_min - TOLERANCE_MIN:
                holding[lane[-1][0]] = plug
    return _joined(pieces)


def _fill_lanes(minutes: Floats, length_min: float, plugged: set[int]) -> list[list[tuple[int, float, float]]]:
    """Lay the buses end to end and cut the row into lanes. No bus needs more than a lane, so none overlaps itself."""
    buses = np.flatnonzero(minutes > TOLERANCE_MIN).tolist()
    buses.sort(key=lambda bus: (minutes[bus] < length_min - TOLERANCE_MIN, bus not in plugged))
    lanes: list[list[tuple[int, float, float]]] = []
    filled_min = length_min
    for bus in buses:
        left_min = min(float(minutes[bus]), length_min)
        while left_min > 10 * TOLERANCE_MIN:
            if filled_min > length_min - TOLERANCE_MIN:
                lanes.append([])
                filled_min = 0.0
            taken_min = min(left_min, length_min - filled_min)
            lanes[-1].append((bus, filled_min, filled_min + taken_min))
            filled_min += taken_min
            left_min -= taken_min
    return lanes


def _joined(pieces: list[Piece]) -> list[Piece]:
    joined: list[Piece] = []
    for plug, bus, start_min, end_min in sorted(pieces, key=lambda piece: (piece[0], piece[2])):
        if joined and joined[-1][:2] == (plug, bus) and start_min - joined[-1][3] < 100 * TOLERANCE_MIN:
            start_min = joined.pop()[2]
        joined.append((plug, bus, start_min, end_min))
    on_the_clock = [(plug, bus, start % DAY_MIN, start % DAY_MIN + end - start) for plug, bus, start, end in joined]
    return sorted(on_the_clock, key=lambda piece: (piece[0], piece[2]))
