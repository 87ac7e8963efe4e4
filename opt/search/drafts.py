"""The search from start to end: the relaxation, then as many dives as the effort allows."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from opt.graph.design import DesignDay
from opt.graph.problem import cost_scale
from opt.graph.records import Problem
from opt.search.backtracking import Checkpoint, finish_dive
from opt.search.blocks import block_of
from opt.search.dive import Dive
from opt.search.generation import resolve, solve_relaxation
from opt.search.hardware import Hardware
from opt.search.master import Master
from opt.search.parameters import SearchParameters
from opt.search.siting import choose_plugs, price_sites
from opt.solver import Deadline
from scenarios.base import Bools, Floats, Progress
from scenarios.plan.block import VehicleBlock


@dataclass(frozen=True)
class Draft:
    """Who runs which trips and may charge where."""

    blocks: list[VehicleBlock]
    """In the order of their first trips."""
    is_lost: Bools
    """The trips that no block runs."""
    buses: Floats
    """By subfleet."""
    daily_cost: float
    """An estimate. The charging schedule gives the true cost."""


def search(
    design: DesignDay,
    problem: Problem,
    hardware: Hardware,
    parameters: SearchParameters,
    usual_plugs: Mapping[str, int] | None,
    deadline: Deadline,
    progress: Progress,
) -> Iterator[Draft]:
    """One draft for each dive that ends. The first always does, in a hurry if the deadline has passed."""
    master = Master(problem, hardware, parameters, cost_scale(design.world))
    progress("Pricing trips, plugs and power")
    price_sites(master)
    solve_relaxation(master, deadline.share(0.3))
    root = Checkpoint(Dive(master))
    usual = None if usual_plugs is None else np.array([usual_plugs.get(site.id, 0) for site in hardware.sites])
    good_cost = _daily_cost(master) * (1 + parameters.close_enough)
    smoothing = master.smoothing
    most_buses = math.inf
    for number in range(parameters.most_dives):
        started_work = master.work
        progress("Choosing chargers")
        rounding = parameters.plug_roundings[number % len(parameters.plug_roundings)]
        choose_plugs(master, rounding, usual if number == 0 else None, deadline.share(0.3))
        master.smoothing = smoothing * parameters.reheats[number % len(parameters.reheats)]
        if master.smoothing > smoothing:
            resolve(master)
        dive = Dive(master, noise=parameters.retry_noise * min(number // 2 / 2, 2))
        if finish_dive(dive, most_buses, deadline, progress):
            draft = _draft(design, dive)
            yield draft
            if not draft.is_lost.any() and draft.daily_cost <= good_cost:
                return
            if not draft.is_lost.any():
                most_buses = min(most_buses, len(draft.blocks) + 1)
        # A dive that is not taken back is shorter than one that was.
        if deadline.passed or master.work + 0.7 * (master.work - started_work) > parameters.most_work:
            return
        master.smoothing = smoothing
        root.restore()


def _draft(design: DesignDay, dive: Dive) -> Draft:
    master = dive.master
    blocks = [block_of(design, master, path) for path in dive.paths()]
    blocks.sort(key=lambda block: block.trips[0])
    return Draft(blocks, dive.is_lost.copy(), master.occupancy.buses.copy(), _daily_cost(master))


def _daily_cost(master: Master) -> float:
    """Of what is fixed, and of the relaxation for the rest. Depots have whole plugs."""
    hardware = master.hardware
    sites = len(hardware.sites)
    plugs = master.plugs["size"].copy()
    if not master.frontier.is_open.any():
        plugs[hardware.depots :] = master.occupancy.held_plugs[hardware.depots :].max(axis=1)
    plugs[: hardware.depots] = np.ceil(plugs[: hardware.depots] - 0.05)
    cost = hardware.plug_costs(np.round(plugs, 2)).sum()
    cost += master.occupancy.buses @ hardware.bus_cost
    cost += master.fleet.pull_outs @ hardware.bus_cost[master.fleet.subfleet]
    cost += master.under_way["cost"].sum() + master.expansion.moves["flow"] @ master.expansion.arcs["cost"]
    power = master.rows.resources[sites:]
    cost += (power["size"] - power["least"]) * power["is_active"] @ power["unit_cost"]
    prices = np.diff(master.problem.price_sums)
    for site in np.flatnonzero(power["is_active"]).tolist():
        drawn_kw = master.rows.used[hardware.rows_of(sites + site)]
        base_price = master.problem.rules["base_price"] * power["efficiency"][site]
        cost += 24 * np.mean(drawn_kw * (prices.reshape(len(drawn_kw), -1).mean(axis=1) - base_price))
    return float(cost)
