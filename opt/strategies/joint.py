"""`--strategy joint`: branch-and-price on a few buses at a time, starting from the `auto` plan.

The network's costs are estimates. A change stays only if the charging schedule for the whole fleet, priced like
any other plan, costs less, so the result is never dearer than `auto`'s.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from opt.auto.blocks import kept_links
from opt.auto.planner import block_notes
from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from opt.papers.joint.fleet import BusDay, days_of, related_buses
from opt.papers.joint.neighbourhood import Neighbourhood, keeps_depots
from opt.papers.joint.search import branch_and_price
from opt.solver import Deadline
from opt.strategies import PlanRequest, auto
from scenarios.base import Ints
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.replay import hardware_of
from scenarios.plan.verify import verify

_TRIPS = 85  # In one neighbourhood.
_TRIPS_IN_BLOCKS = 140  # The operator's blocks leave far fewer ways to join them.
_NODES_FOR_WHOLE_FLEET = 4
_ROUNDS = 80
_GAP = 3e-4
_PASSES = 3.0  # How often each trip is looked at in a first plan.
_REPLAN_SHARE = 0.2
_MOST_NEIGHBOURHOODS = 120
_CHECK_AT_SAVING = 1e-3  # Scheduling the fleet is slow, so changes wait until they promise this share of the cost.
_CHECK_SHARE = 0.3  # Of the time that `auto` took: what a check is taken to need until one has been timed.
_LEAST_SAVING = 1e-5


def _neighbourhood_size(world: World) -> int:
    return round(_TRIPS + (_TRIPS_IN_BLOCKS - _TRIPS) * float((kept_links(world) >= 0).mean()))


def _spent_away_from_depots(world: World, plan: Plan) -> float:
    return sum(
        world.site(site.id).rules.cost + sum(p.new * world.scenario.chargers[p.charger].cost for p in site.plugs)
        for site in plan.sites
        if site.kind != "depot" and any(plugs.new for plugs in site.plugs)
    )


class _Search:
    def __init__(self, design: DesignDay, request: PlanRequest, start: Plan, check_s: float) -> None:
        self.design, self.world, self.request, self.best = design, design.world, request, start
        self.days = self._best_days = days_of(self.world, start)
        self.check_s = check_s
        self.searched = self.unchecked = self.kept = 0
        self.promised = 0.0  # A year, by the unchecked changes.

    def groups(self) -> Iterator[Ints]:
        """Buses to plan again together. Those whose trips have been looked at least lead."""
        looks, one_depot = np.zeros(len(self.world.network.trips)), keeps_depots(self.design, self.request)
        random, size = np.random.default_rng(0), _neighbourhood_size(self.world)
        while len(movable := np.flatnonzero([day.links is not None for day in self.days])):
            rotas = [self.days[bus].rota for bus in movable]
            order = np.argsort([looks[list(rota.trips)].mean() + random.random() for rota in rotas])
            kinds = [(rotas[row].vehicle, one_depot and rotas[row].depot) for row in order]
            alike = movable[order[[kind == kinds[0] for kind in kinds]]]
            group = related_buses(self.world, self.days, alike, size, random)
            looks[[trip for bus in group for trip in self.days[bus].rota.trips]] += 1
            yield group

    def replan(self, group: Ints, deadline: Deadline) -> None:
        days, others = [self.days[bus] for bus in group], [d for bus, d in enumerate(self.days) if bus not in group]
        visits = [visit for day in others for visit in day.visits]
        neighbourhood = Neighbourhood(self.design, self.request, days, visits, hardware_of(self.best))
        network, present = neighbourhood.build()
        nodes = 1 if others or self.request.previous else _NODES_FOR_WHOLE_FLEET
        found = branch_and_price(network, deadline, gap=_GAP, node_limit=nodes, rounds_per_node=_ROUNDS, start=present)
        self.searched += 1
        if (saving := network.cost(present) - network.cost(found.duties)) > _GAP * network.cost(present):
            self.promised += saving * self.world.scenario.costs.days_per_year
            self.days = others + [neighbourhood.day_of(network, duty) for duty in found.duties]
            self.unchecked += 1

    def _scheduled(self) -> Plan | None:
        """None if the charging does not fit, or breaks a limit that the network does not know."""
        world, frozen = self.world, self.request.freeze_hardware
        rotas = sorted((day.rota for day in self.days), key=lambda rota: world.network.start_s[rota.trips[0]])
        try:
            plan = schedule_blocks(self.design, rotas, "joint", hardware_of(self.best) if frozen else None, frozen)
        except NoPlanError:
            return None
        budget = world.scenario.planning.charger_budget
        is_over_budget = budget is not None and _spent_away_from_depots(world, plan) > budget
        return None if is_over_budget or verify(world, plan) else plan

    def check(self) -> None:
        """Keep the changes since the last check if they pay, else take them back."""
        clock, plan = Deadline(), self._scheduled()
        if plan is not None and plan.annual_cost < (1 - _LEAST_SAVING) * self.best.annual_cost:
            self.best, self._best_days, self.kept = plan, days_of(self.world, plan), self.kept + self.unchecked
        self.days, self.unchecked, self.promised, self.check_s = self._best_days, 0, 0.0, clock.elapsed_s

    def run(self, count: int, deadline: Deadline) -> None:
        tried: set[frozenset[BusDay]] = set()
        for done, group in enumerate(islice(self.groups(), count)):
            self.request.progress("Planning buses again by branch-and-price", done, count)
            limit = Deadline(None if deadline.remaining_s is None else deadline.remaining_s - self.check_s)
            if limit.passed:
                break
            if (days := frozenset(self.days[bus] for bus in group)) not in tried:
                tried.add(days)
                self.replan(group, limit)
            if self.promised >= _CHECK_AT_SAVING * self.best.annual_cost:
                self.check()
        if self.unchecked:
            self.check()


def _neighbourhood_count(world: World, request: PlanRequest) -> int:
    count = min(_PASSES * len(world.network.trips) / _neighbourhood_size(world), _MOST_NEIGHBOURHOODS)
    return math.ceil(world.scenario.planning.effort * count * (1 if request.previous is None else _REPLAN_SHARE))


def improve(design: DesignDay, request: PlanRequest, start: Plan, deadline: Deadline) -> Plan:
    """`start`, or a cheaper plan for the same design day."""
    world, search = design.world, _Search(design, request, start, _CHECK_SHARE * deadline.elapsed_s)
    replaced = block_notes(world, [day.rota for day in search.days])
    search.run(_neighbourhood_count(world, request), deadline)
    notes = [note for note in start.notes if note not in replaced] + block_notes(world, [d.rota for d in search.days])
    stages = [
        {"plan": name, "buses": len(each.buses), "chargers": each.chargers, "annual_cost": round(each.annual_cost, 2)}
        for name, each in (("auto", start), ("joint", search.best))
    ]
    details = {
        **start.details,
        "stages": stages,
        "neighbourhoods": [{"searched": search.searched, "changes_kept": search.kept}],
    }
    fields = {"strategy": "joint", "lower_bound": start.lower_bound, "notes": tuple(notes), "details": details}
    return search.best.model_copy(update=fields)


def plan(world: World, request: PlanRequest) -> Plan:
    deadline = Deadline(request.time_limit_s)
    return improve(DesignDay(world, request.margins), request, auto.plan(world, request), deadline)
