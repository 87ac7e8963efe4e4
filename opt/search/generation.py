"""Column generation, by arcs: builds the graph for what is still open, and gives the master its promising arcs."""

import numpy as np

from opt.graph.arcs import build_arcs
from opt.graph.links import LEVELS, promising_links, with_kept_links
from opt.graph.records import DEPOT_NODE, NONE, SOURCE, TRIP_NODE, Records
from opt.search.master import Master
from opt.search.pricing import cheapest_arcs, costs_so_far, reduced_costs
from opt.search.sweeps import UNREACHABLE, Singles
from opt.solver import Deadline
from scenarios.base import Bools, Floats, Ints

_GUESSED_LEVELS = 16
_DETOUR_FROM_PLUGS = 0.3  # A site that the relaxation uses less than this is not worth a detour.
_KEPT_FLOW = 0.005  # Dropping an arc that is in use would upset the dual prices.
_WORK_PER_ARC = 150


def renew_arcs(master: Master) -> None:
    nodes = master.nodes.records
    so_far, to_go = _state_costs(master)
    count = len(to_go) // (len(nodes) + 1)
    is_worth_detour = np.maximum(master.plugs["size"], master.plugs["least"]) >= _DETOUR_FROM_PLUGS * master.has_arcs
    master.supply = master.occupancy.supply(master.plugs["most"], is_worth_detour)
    master.rows.resources["is_active"] = np.tile(master.supply.is_open, 2)

    is_open, is_live, _ = master.frontier
    in_use = master.expansion.arcs[master.expansion.moves["flow"] > _KEPT_FLOW] if master.has_arcs else None
    links = _links(master, _trip_values(master, to_go, count), in_use)
    arcs = build_arcs(master.problem, master.supply, master.nodes, is_live, is_open, links)
    costs = reduced_costs(master.problem, nodes, arcs, master.rows, so_far, to_go, count)
    costs += master.smoothing * master.random.random(len(costs))
    is_chosen = cheapest_arcs(nodes, arcs, costs, len(is_open), master.parameters.arcs_per_trip)
    is_chosen |= _is_needed(master, arcs, in_use)
    chosen = np.flatnonzero(is_chosen & is_live[arcs["tail"]])
    master.work += _WORK_PER_ARC * len(arcs)
    master.use_arcs(arcs[chosen[np.argsort(arcs["tail"][chosen], kind="stable")]])


def _state_costs(master: Master) -> tuple[Singles, Singles]:
    """By node and level, the least reduced cost of a bus's day so far, and of the rest of it."""
    if master.has_arcs:
        master.solve(0, smoothing=0.0)
        so_far = costs_so_far(
            master.nodes.records, master.frontier, master.expansion, master.states, master.fleet, master.duals
        )
        return so_far, master.states.to_go
    # A first guess: waiting costs something, and so does an empty battery.
    nodes = master.nodes.records
    waiting_cost_per_s = 0.3 * master.cost_per_s
    ends_s = np.where(nodes["kind"] == TRIP_NODE, master.problem.trips["end_s"][nodes["trip"]], nodes["time_s"])
    worth = np.linspace(0, master.scale / 3, _GUESSED_LEVELS)
    to_go = waiting_cost_per_s * np.append(0.0, nodes["time_s"])[:, None] - worth
    guessed = worth - waiting_cost_per_s * np.append(0.0, ends_s)[:, None]
    guessed[1:][nodes["kind"] == SOURCE, :-1] = UNREACHABLE
    return guessed.astype(np.float32).ravel(), to_go.astype(np.float32).ravel()


def _trip_values(master: Master, to_go: Singles, count: int) -> Floats:
    """By trip and a few levels, the reduced cost of the rest of the day in the best layer."""
    levels = np.linspace(0, count - 1, LEVELS).round().astype(int)
    by_node = to_go.reshape(-1, count)[:, levels]
    by_node[0] = UNREACHABLE
    values = by_node[master.nodes.of_trip + 1].min(axis=0).astype(float)
    # A trip that a bus cannot finish from some level is still ranked by its value from a higher one.
    values[:, -1] = np.where(values[:, -1] < UNREACHABLE / 2, values[:, -1], values[:, -1].min() + master.scale)
    for level in range(LEVELS - 2, -1, -1):
        values[:, level] = np.minimum(values[:, level], values[:, level + 1] + master.scale)
    return np.ascontiguousarray(values)


def _links(master: Master, values: Floats, in_use: Records | None) -> Ints:
    nodes = master.nodes.records
    is_open, is_live, _ = master.frontier
    trips = np.unique(nodes["trip"][is_live & (nodes["kind"] == TRIP_NODE)]).astype(np.int64)
    most = master.parameters.links_per_trip
    seed = int(master.random.integers(10_000))
    links = promising_links(master.problem, master.supply, trips, is_open, values, most, 2 * master.smoothing, seed)
    if in_use is not None:
        used = nodes["trip"][np.column_stack([in_use["tail"], in_use["head"]])]
        links = np.concatenate([links, used[(used != NONE).all(axis=1)]])
    return with_kept_links(master.problem, trips, is_open, links)


def _is_needed(master: Master, arcs: Records, in_use: Records | None) -> Bools:
    """The arcs that are in use, those from buses under way, and a plain pull-out to every trip."""
    kinds = master.nodes.records["kind"]
    has_bus = np.zeros(len(kinds), dtype=bool)
    has_bus[master.under_way["node"]] = True
    tail_kinds = kinds[arcs["tail"]]
    is_needed = has_bus[arcs["tail"]] & (tail_kinds == TRIP_NODE)
    is_needed |= ((tail_kinds == DEPOT_NODE) | (tail_kinds == SOURCE)) & (arcs["session"]["site"] == NONE)
    if in_use is not None and len(in_use):
        used_keys = np.sort(_keys(in_use))
        keys = _keys(arcs)
        is_needed |= used_keys[np.searchsorted(used_keys, keys) % len(used_keys)] == keys
    return np.asarray(is_needed)


def _keys(arcs: Records) -> Ints:
    """Numbers that tell arcs apart. If two were equal, an arc too many would be kept."""
    session = arcs["session"]
    when = (session["start_s"] * 7 + session["end_s"] * 13 + session["site"]) * (session["site"] != NONE)
    return np.asarray((arcs["tail"].astype(np.int64) * 1_000_003 + arcs["head"]) * 2_000_003 + when.astype(np.int64))


def solve_relaxation(master: Master, deadline: Deadline) -> None:
    """Generates arcs under much smoothing, where the dual prices move fast, and then smooths less and less."""
    parameters = master.parameters
    for stage in range(parameters.most_stages):
        renew_arcs(master)
        master.solve(parameters.stage_sweeps)
        if stage >= 1 and (deadline.passed or (stage >= 2 and master.error < 2 * parameters.most_error)):
            break
    _price_overload(master)
    least_smoothing = parameters.smoothing * master.scale
    while master.smoothing > least_smoothing and not deadline.passed:
        master.smoothing = max(master.smoothing * parameters.cooling, least_smoothing)
        resolve(master)


def resolve(master: Master) -> None:
    """After a change."""
    parameters = master.parameters
    renew_arcs(master)
    master.settle(parameters.stage_sweeps, parameters.most_error, parameters.most_rounds)
    _price_overload(master)


def _price_overload(master: Master) -> None:
    """A depot's limit may need a price far above the tariff, which takes many more sweeps to reach."""
    for _ in range(master.parameters.overload_rounds):
        if master.overload < master.parameters.most_overload:
            return
        master.solve(2 * master.parameters.stage_sweeps)
