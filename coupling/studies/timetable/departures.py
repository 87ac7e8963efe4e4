"""The day's departures of a rotation. They are the same for every order of its vehicles."""

import math
from typing import NamedTuple

import numpy as np

from coupling.studies.timetable.rotation import Rotation
from scenarios.base import Floats
from scenarios.model.lines import nearest_alike
from scenarios.model.world import World

_PAUSE_S = 7200
"""A longer gap in today's timetable is a pause in the service, and is not filled."""
_WHOLE_MINUTES_FROM_S = 240


class Start(NamedTuple):
    """One trip of the new timetable."""

    time_s: float
    leg: int
    position: int
    """Of its bus in the order."""
    like: int
    """The feed's trip whose stops and running times it has."""


def day_of(world: World, rotation: Rotation) -> list[Start]:
    """Even intervals in the peak; outside it they widen as today's do. Each direction keeps today's hours."""
    line, network = rotation.line, world.network
    grain_s = 60 if rotation.interval_s >= _WHOLE_MINUTES_FROM_S else 10
    hours_s = [line.departures_s, *(network.start_s[leg.trips] for leg in line.legs[1:])]
    rounds_s, layovers_s = _round_starts_s(rotation), _layovers_s(world, rotation)
    margins_s = np.minimum(np.gradient(rounds_s), max(_PAUSE_S, rotation.interval_s)) / 2
    first = int(np.argmax(rounds_s >= line.departures_s[0] - margins_s))
    ready_s, latest_s = [-math.inf] * rotation.buses, [-math.inf] * len(line.legs)
    starts = []
    for number, (round_s, margin_s) in enumerate(zip(rounds_s.tolist(), margins_s.tolist(), strict=True)):
        position, due_s = (number - first) % rotation.buses, round_s
        in_peak = line.peak_s[0] - 1 <= round_s <= line.peak_s[1] + rotation.interval_s / 2
        for index, leg in enumerate(line.legs):
            due_s += layovers_s[index] * (index > 0)
            like = leg.trip if in_peak else nearest_alike(world, leg, due_s)
            run_s = float(network.end_s[like] - network.start_s[like]) + leg.onward_s
            has_begun = ready_s[position] > -math.inf or due_s >= max(hours_s[index][0] - margin_s, 0)
            if has_begun and due_s <= hours_s[index][-1] + margin_s:
                time_s = float(math.ceil(max(round(due_s / grain_s) * grain_s, ready_s[position], latest_s[index] + 1)))
                starts.append(Start(time_s, index, position, like))
                ready_s[position], latest_s[index] = time_s + run_s, time_s
            due_s += run_s
    return sorted(starts)


def _round_starts_s(rotation: Rotation) -> Floats:
    """Today's departures, thinned or thickened by one factor, and carried on for a round before and after."""
    line, interval_s = rotation.line, rotation.interval_s
    today_s = line.departures_s.copy()
    peak = np.flatnonzero((line.peak_s[0] <= today_s) & (today_s <= line.peak_s[1]))
    today_s[peak] = np.linspace(*line.peak_s, len(peak))
    step = interval_s / ((line.peak_s[1] - line.peak_s[0]) / max(len(peak) - 1, 1) or interval_s)
    before, after = int(peak[0] / step + 1e-6), int((len(today_s) - 1 - peak[0]) / step + 1e-6)
    places = peak[0] + step * np.arange(-before, after + 1)
    times_s = np.interp(places, np.arange(len(today_s)), today_s)
    following = np.clip(np.ceil(places - 1e-6).astype(int), 0, len(today_s) - 1)
    in_pause = np.diff(today_s, prepend=today_s[0])[following] > max(_PAUSE_S, 3 * interval_s)
    gaps_s = np.maximum(np.diff(np.where(in_pause, today_s[following], times_s)), interval_s)
    edges_s = np.clip(gaps_s[[0, -1]] if len(gaps_s) else [0, 0], interval_s, max(_PAUSE_S, interval_s))
    gaps_s = np.concatenate([np.full(rotation.buses, edges_s[0]), gaps_s, np.full(rotation.buses, edges_s[1])])
    since_s = np.concatenate([[0], np.cumsum(gaps_s)])
    return np.asarray(line.peak_s[0] + since_s - since_s[rotation.buses + before])


def _layovers_s(world: World, rotation: Rotation) -> list[float]:
    """Before each leg, in the peak. The time to spare goes first to where buses charge, and the rest evenly."""
    line, uncounted = rotation.line, set(rotation.sites)
    charge_s = []
    for leg in line.legs:
        site = world.places.id[world.start_place[leg.trip]]
        charge_s.append(max(sites.get(site, 0.0) for sites in rotation.charge_s.values()) if site in uncounted else 0.0)
        uncounted.discard(site)
    spare_s = max(rotation.buses * rotation.interval_s - line.run_s, 0.0)
    recovery_s = max(spare_s - sum(charge_s), world.scenario.conversion.recovery_share * line.run_s, 1.0)
    wanted_s = np.array(charge_s) + recovery_s / len(line.legs)
    return list((wanted_s * spare_s / wanted_s.sum()).tolist())
