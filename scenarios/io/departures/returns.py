"""Adds the way back to a timetable that lists only the departures from one end of a route."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.errors import InputError
from scenarios.model.lines import Line, nearest_alike
from scenarios.model.network import Note
from scenarios.model.retimed import Departure
from scenarios.model.steps import clock
from scenarios.model.world import World


def with_return_trips(
    departures: Sequence[Departure], today: World, lines: Mapping[str, Line], notes: list[Note]
) -> list[Departure]:
    """`departures` are in order of time."""
    added = []
    like = np.array([departure.like for departure in departures])
    for line in lines.values():
        on_leg = [np.flatnonzero(np.isin(like, leg.trips)).tolist() for leg in line.legs]
        if len(on_leg) == 2 and bool(on_leg[0]) != bool(on_leg[1]):
            leg = 0 if on_leg[0] else 1
            listed = [departures[number] for number in on_leg[leg]]
            added += [_return_trip(each, listed, today, line, leg) for each in listed]
    if added:
        text = "The timetable lists one direction only, so each bus returns after half of today's layover time."
        notes.append(Note(kind="assumed", count=len(added), text=text))
    return [*departures, *added]


def _return_trip(out: Departure, listed: Sequence[Departure], today: World, line: Line, leg: int) -> Departure:
    network, back = today.network, line.legs[1 - leg]
    ready_s = out.end_s + line.legs[leg].onward_s
    like = nearest_alike(today, back, ready_s)
    run_s = float(network.end_s[like] - network.start_s[like])
    next_s = min(
        (d.start_s for d in listed if out.bus and d.bus == out.bus and d.start_s > out.start_s), default=math.inf
    )
    spare_s = next_s - ready_s - run_s - back.onward_s
    if spare_s < 0:
        raise InputError(
            f"Bus {out.bus} leaves at {clock(out.start_s)} and again at {clock(next_s)}, but is back only at "
            f"{clock(next_s - spare_s)}."
        )
    layover_s = 60 * math.floor(min(line.cycle_s - line.run_s, spare_s) / 2 / 60)
    return out._replace(
        trip_id=f"{out.trip_id}-back", like=like, start_s=ready_s + layover_s, end_s=ready_s + layover_s + run_s
    )
