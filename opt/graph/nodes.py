"""The nodes of the connection graph: trips, the depots' timelines, and where each bus's day starts and ends."""

import math

import numpy as np

from opt.graph.records import DEPOT_NODE, DEPOT_STEP_S, NODE, NONE, SINK, SOURCE, TRIP_NODE, Nodes, Problem, Records
from scenarios.base import DAY_S, Ints

DAY_STEPS = DAY_S // DEPOT_STEP_S
_LONGEST_TOP_UP_S = 3 * 3600  # On the way from the depot to the first trip.


def build_nodes(problem: Problem) -> Nodes:
    starts_s = problem.trips["start_s"]
    depots = problem.sites["place"][problem.layers["depot"]]
    longest_pull_out_s = problem.deadheads["seconds"][depots].max()
    first_step = math.floor((starts_s.min() - longest_pull_out_s - _LONGEST_TOP_UP_S) / DEPOT_STEP_S)
    pull_out_steps = math.floor(starts_s.max() / DEPOT_STEP_S) - first_step + 1
    _, first_layers = np.unique(problem.layers["subfleet"], return_index=True)

    layer, trip = np.nonzero(np.isfinite(problem.runs["kwh"]))
    at_trips = _nodes(TRIP_NODE, layer, problem.trips["start_s"][trip])
    at_trips["trip"] = trip
    sources = _timelines(SOURCE, first_layers, first_step, pull_out_steps)
    at_depots = _timelines(DEPOT_NODE, first_layers, first_step, pull_out_steps + DAY_STEPS)
    sinks = _timelines(SINK, first_layers, first_step + DAY_STEPS, pull_out_steps)
    sources["night"] = sinks["night"] = np.arange(len(sources))

    by_day = np.concatenate([at_depots, at_trips])
    order = np.lexsort((by_day["layer"], by_day["trip"], by_day["time_s"]))
    position = np.empty(len(order), dtype=np.int64)
    position[order] = len(sources) + np.arange(len(order))
    of_trip = np.full(problem.runs.shape, NONE)
    of_trip[layer, trip] = position[len(at_depots) :]
    first_sink = len(sources) + len(by_day)
    return Nodes(
        records=np.concatenate([sources, by_day[order], sinks]),
        of_trip=of_trip,
        of_depot=position[: len(at_depots)].reshape(len(first_layers), -1),
        sources=np.arange(len(sources)).reshape(len(first_layers), -1),
        sinks=first_sink + np.arange(len(sinks)).reshape(len(first_layers), -1),
        first_step=first_step,
    )


def _timelines(kind: int, layers: Ints, first_step: int, steps: int) -> Records:
    times_s = (first_step + np.arange(steps)) * DEPOT_STEP_S
    return _nodes(kind, np.repeat(layers, steps), np.tile(times_s, len(layers)))


def _nodes(kind: int, layers: Ints, times_s: Records) -> Records:
    nodes = np.zeros(len(layers), NODE)
    nodes["kind"] = kind
    nodes["layer"] = layers
    nodes["time_s"] = times_s
    nodes["trip"] = NONE
    nodes["night"] = NONE
    return nodes
