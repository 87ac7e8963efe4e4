"""`--strategy depot`: buses charge only at their depots, which DEPOPT equips.

The model lets a charge be split at will and changes buses on a plug in no time. So its chargers, connection,
batteries and charge levels go to the scheduler, which makes each charge one session with time to plug in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from opt.charging import SiteTooSmall, schedule_blocks
from opt.graph.design import DesignDay
from opt.papers.depot.solution import DepotSolution
from opt.papers.depot.solver import solve
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.depot.instance import depot_problem
from opt.strategies.drafts import frozen_hardware
from opt.strategies.planning import block_notes, plan_with_sites
from scenarios.model.sites import Site
from scenarios.model.steps import Steps, breaks_s, value_at
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock
from scenarios.plan.plan import Plan

_GAP = 0.002
_REPLAN_GAP = 0.005
_NODES = 50


@dataclass(frozen=True, kw_only=True)
class _ConnectedDay(DesignDay):
    """A design day on which each depot stays within the connection that it buys."""

    connection_kw: Mapping[str, float]

    def headroom_kw(self, site: Site) -> Steps:
        headroom = super().headroom_kw(site)
        others = site.rules.other_load_kw
        if site.id not in self.connection_kw:
            return headroom
        times_s = np.union1d(breaks_s(headroom), breaks_s(others))
        kw = np.clip(self.connection_kw[site.id] - value_at(others, times_s), 0, value_at(headroom, times_s))
        return tuple(zip((times_s / 60).tolist(), kw.tolist(), strict=True))


def plan(world: World, request: PlanRequest) -> Plan:
    ratings_kw = [rating.kw for rating in world.scenario.sizing.connections]
    largest = dict.fromkeys(world.scenario.depots, max(ratings_kw)) if ratings_kw else {}
    frozen = frozen_hardware(request) or {}
    most_used = {site: max(plugs, key=plugs.__getitem__) for site, plugs in frozen.items() if plugs}
    design = _ConnectedDay(world, request.margins, site_chargers=most_used, connection_kw=largest)
    return plan_with_sites(design, request, "depot", (), finish=partial(_equip_depots, design, request))


_Solved = Mapping[str, tuple[DepotSolution, Sequence[int]]]
"""By depot, its solution and the block of each of its buses."""


def _equip_depots(design: _ConnectedDay, request: PlanRequest, drafted: list[VehicleBlock], deadline: Deadline) -> Plan:
    notes = tuple(block_notes(design.world, drafted))
    if (frozen := frozen_hardware(request)) is not None:
        request.progress("Scheduling charging")
        return schedule_blocks(design, drafted, "depot", frozen, True, notes=notes)

    request.progress("Sizing the depots")
    blocks = [_with_open_stays(block) for block in drafted]
    solutions, unsized = _size_depots(design, blocks, _GAP if request.previous is None else _REPLAN_GAP, deadline)
    equipped = list(drafted)
    for solution, based in solutions.values():
        for index, choice in zip(based, solution.buses, strict=True):
            equipped[index] = _equipped(blocks[index], choice.battery, solution.charger_type)

    request.progress("Scheduling charging")
    try:
        made = _schedule(design, equipped, solutions)
    except SiteTooSmall:
        made = schedule_blocks(design, drafted, "depot")
        unsized.append(
            "The depot model's choice left no time to change buses, so the charging schedule sized the depots."
        )
    details = {"depots": [_depot_row(made, depot, solution) for depot, (solution, _) in solutions.items()]}
    return made.model_copy(update={"margins": design.margins, "notes": (*notes, *unsized), "details": details})


def _size_depots(
    design: DesignDay, blocks: Sequence[VehicleBlock], gap: float, deadline: Deadline
) -> tuple[_Solved, list[str]]:
    """Also returns a note for each depot that the model cannot size."""
    scenario = design.world.scenario
    solutions = {}
    notes = []
    for done, depot in enumerate(map(design.world.site, scenario.depots)):
        based = [
            index
            for index, block in enumerate(blocks)
            if block.depot == depot.id and scenario.vehicles[block.vehicle].is_electric
        ]
        if any(isinstance(step, ChargingSession) for index in based for step in blocks[index].steps):
            notes.append(f"Buses of {depot.name} also charge at another depot, so the charging schedule sized it.")
        elif based:
            problem = depot_problem(design, depot, [blocks[index] for index in based])
            solution = solve(problem, deadline.share(0.6 / (len(scenario.depots) - done)).remaining_s, gap, _NODES)
            if solution.objective is None:
                notes.append(_unsized_note(depot, solution))
            else:
                solutions[depot.id] = solution, based
    return solutions, notes


def _with_open_stays(block: VehicleBlock) -> VehicleBlock:
    """Sessions at the bus's own depot become stays, in which the depot model chooses the times."""
    steps: list[Step] = []
    for step in block.steps:
        is_at_home = isinstance(step, DepotStay) or (isinstance(step, ChargingSession) and step.site == block.depot)
        if not is_at_home:
            steps.append(step)
        elif steps and not isinstance(steps[-1], DepotStay):
            steps.append(DepotStay())
    return replace(block, steps=tuple(steps))


def _equipped(block: VehicleBlock, vehicle: str, charger: str | None) -> VehicleBlock:
    steps = tuple(DepotStay(charger) if isinstance(step, DepotStay) else step for step in block.steps)
    return VehicleBlock(vehicle, block.depot, steps)


def _schedule(design: _ConnectedDay, blocks: Sequence[VehicleBlock], solutions: _Solved) -> Plan:
    sizing = design.world.scenario.sizing
    hardware = {depot: {found.charger_type or "": found.chargers or 0} for depot, (found, _) in solutions.items()}
    connection_kw = dict(design.connection_kw)
    for depot, (found, _) in solutions.items():
        if enough := [rating for rating in sizing.connections if rating.kw >= (found.connection_kw or 0) - 0.1]:
            connection_kw[depot] = min(enough, key=lambda rating: (rating.annual_cost, -rating.kw)).kw
    margins = design.margins
    if sizing.battery_cost_per_kwh:
        reserves_kwh = margins.reserve_kwh | _reserves_against_wear(design.world, blocks, solutions)
        margins = margins.model_copy(update={"reserve_kwh": reserves_kwh})
    return schedule_blocks(replace(design, margins=margins, connection_kw=connection_kw), blocks, "depot", hardware)


def _reserves_against_wear(world: World, blocks: Sequence[VehicleBlock], solutions: _Solved) -> dict[str, float]:
    """The scheduler knows nothing of wear, so each bus must come home with the charge that the model chose."""
    reserves_kwh = {}
    for solution, based in solutions.values():
        stays = iter(solution.stays)
        for block in (blocks[index] for index in based):
            for before, step in pairwise(block.steps):
                if isinstance(step, DepotStay):
                    spare_kwh = next(stays).arrival_kwh - world.scenario.vehicles[block.vehicle].floor_kwh
                    if isinstance(before, ServiceTrip):
                        reserves_kwh[world.network.trips.id[before.trip]] = max(spare_kwh, 0.0)
    return reserves_kwh


def _unsized_note(depot: Site, solution: DepotSolution) -> str:
    cause = (
        "cannot charge its buses with chargers at full power" if solution.status == "infeasible" else "ran out of time"
    )
    return f"At {depot.name} the depot model {cause}, so the charging schedule sized it."


def _depot_row(made: Plan, depot: str, solution: DepotSolution) -> dict[str, Any]:
    site = next(site for site in made.sites if site.id == depot)
    return {
        "depot": site.name,
        "buses": len(solution.buses),
        "charger_type": solution.charger_type,
        "chargers_in_model": solution.chargers,
        "chargers_in_plan": len(site.plug_chargers),
        "connection_kw": round(solution.connection_kw or 0),
        "charger_time_used_pct": round(100 * (solution.used_share or 0), 1),
        "model_gap_pct": None if solution.gap is None else round(100 * solution.gap, 2),
    }
