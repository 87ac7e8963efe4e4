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

from opt.auto.planner import block_notes, plan_with_sites
from opt.charging import SiteTooSmall, schedule_blocks
from opt.graph.design import DesignDay
from opt.papers.depot.instance import depot_problem
from opt.papers.depot.solution import DepotSolution
from opt.papers.depot.solver import solve
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.model.sites import Site
from scenarios.model.steps import Steps, breaks_s, value_at
from scenarios.model.world import World
from scenarios.plan.block import DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import hardware_of

_GAP, _REPLAN_GAP = 0.002, 0.005
_NODES = 50


@dataclass(frozen=True, kw_only=True)
class _ConnectedDay(DesignDay):
    """A design day on which each depot stays within the connection that it buys."""

    connection_kw: Mapping[str, float]

    def headroom_kw(self, site: Site) -> Steps:
        headroom, others = super().headroom_kw(site), site.rules.other_load_kw
        if site.id not in self.connection_kw:
            return headroom
        times_s = np.union1d(breaks_s(headroom), breaks_s(others))
        kw = np.clip(self.connection_kw[site.id] - value_at(others, times_s), 0, value_at(headroom, times_s))
        return tuple(zip((times_s / 60).tolist(), kw.tolist(), strict=True))


def plan(world: World, request: PlanRequest) -> Plan:
    offers_kw = [offer.kw for offer in world.scenario.sizing.connections]
    largest = dict.fromkeys(world.scenario.depots, max(offers_kw)) if offers_kw else {}
    design = _ConnectedDay(world, request.margins, connection_kw=largest)
    return plan_with_sites(design, request, "depot", (), finish=partial(_equip_depots, design, request))


def _equip_depots(design: _ConnectedDay, request: PlanRequest, rotas: list[VehicleBlock], deadline: Deadline) -> Plan:
    world, notes = design.world, tuple(block_notes(design.world, rotas))
    if request.freeze_hardware and request.previous is not None:
        request.progress("Scheduling charging")
        hardware = hardware_of(request.previous)
        most_used = {site: max(plugs, key=plugs.__getitem__) for site, plugs in hardware.items() if plugs}
        rotas = [_equipped(rota, rota.vehicle, most_used.get(rota.depot)) for rota in rotas]
        return schedule_blocks(design, rotas, "depot", hardware, True, notes=notes)

    request.progress("Sizing the depots")
    solutions, equipped = {}, list(rotas)
    for done, depot in enumerate(world.scenario.depots):
        based = [
            i
            for i, rota in enumerate(rotas)
            if rota.depot == depot and world.scenario.vehicles[rota.vehicle].is_electric
        ]
        if not based:
            continue
        problem = depot_problem(design, world.site(depot), [rotas[index] for index in based])
        turn = deadline.share(0.6 / (len(world.scenario.depots) - done))
        solution = solve(problem, turn.remaining_s, _GAP if request.previous is None else _REPLAN_GAP, _NODES)
        if solution.objective is None:
            notes += (_unsized_note(world.site(depot), solution),)
            continue
        solutions[depot] = solution, based
        for index, choice in zip(based, solution.buses, strict=True):
            equipped[index] = _equipped(rotas[index], choice.battery, solution.charger_type)

    request.progress("Scheduling charging")
    try:
        made = _schedule(design, equipped, solutions)
    except SiteTooSmall:
        made = schedule_blocks(design, rotas, "depot")
        notes += ("The depot model's choice left no time to change buses, so the charging schedule sized the depots.",)
    details = {"depots": [_depot_row(made, depot, solution) for depot, (solution, _) in solutions.items()]}
    return made.model_copy(update={"margins": design.margins, "notes": (*made.notes, *notes), "details": details})


def _equipped(rota: VehicleBlock, vehicle: str, charger: str | None) -> VehicleBlock:
    steps = tuple(DepotStay(charger) if isinstance(step, DepotStay) else step for step in rota.steps)
    return VehicleBlock(vehicle, rota.depot, steps)


_Solved = Mapping[str, tuple[DepotSolution, Sequence[int]]]
"""By depot, its solution and the rota of each of its buses."""


def _schedule(design: _ConnectedDay, rotas: Sequence[VehicleBlock], solutions: _Solved) -> Plan:
    sizing = design.world.scenario.sizing
    hardware = {depot: {found.charger_type or "": found.chargers or 0} for depot, (found, _) in solutions.items()}
    connection_kw = dict(design.connection_kw)
    for depot, (found, _) in solutions.items():
        if enough := [offer for offer in sizing.connections if offer.kw >= (found.connection_kw or 0) - 0.1]:
            connection_kw[depot] = min(enough, key=lambda offer: (offer.annual_cost, -offer.kw)).kw
    margins = design.margins
    if sizing.battery_cost_per_kwh:
        reserves_kwh = margins.reserve_kwh | _reserves_against_wear(design.world, rotas, solutions)
        margins = margins.model_copy(update={"reserve_kwh": reserves_kwh})
    return schedule_blocks(replace(design, margins=margins, connection_kw=connection_kw), rotas, "depot", hardware)


def _reserves_against_wear(world: World, rotas: Sequence[VehicleBlock], solutions: _Solved) -> dict[str, float]:
    """The scheduler knows nothing of wear, so each bus must come home with the charge that the model chose."""
    reserves_kwh = {}
    for solution, based in solutions.values():
        stays = iter(solution.stays)
        for rota in (rotas[index] for index in based):
            for before, step in pairwise(rota.steps):
                if isinstance(step, DepotStay):
                    spare_kwh = next(stays).arrival_kwh - world.scenario.vehicles[rota.vehicle].floor_kwh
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
