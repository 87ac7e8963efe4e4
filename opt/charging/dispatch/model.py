"""The linear programme: each bus's levels, and two ways to say what the plugs can give.

`shared_plugs` lets buses share a bank's time freely, which decides who charges where. `sequenced_plugs` then takes an
order of buses on each plug, and times each session exactly.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from operator import add
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opt.charging.dispatch.problem import Bank, BusAhead, Problem, Stay, Supply
from opt.solver import Model

Queues = Mapping[tuple[Bank, int], Sequence[Stay]]
"""The stays that each plug serves, in order."""

# What a kWh costs, by the level that it is missing from. Each tier outweighs the next.
_LOST_TRIP, _UNDER_FLOOR, _SHORT_BY_MORNING, _THIN_RESERVE, _BEHIND_PLAN, _CHARGED = 10_000, 100, 30, 2, 0.1, 0.001
_RESERVE_SHARE = 0.1
_MOST_SPANS_PER_STAY = 12
_UNLIMITED_KW = 1e6


def bus_model(problem: Problem) -> Model:
    """Levels and the objective. Charging is still unlimited wherever a stay can be booked."""
    model = pyo.ConcreteModel()
    bookable = {stay.id for stays in problem.stays_by_bank().values() for stay in stays}
    most_kwh = {stay.id: (0, None if stay.id in bookable else stay.booked_kwh) for stay in problem.stays()}
    model.charged_kwh = pyo.Var(list(most_kwh), bounds=most_kwh)
    model.leave_kwh = pyo.Var(list(most_kwh))
    model.behind_kwh = pyo.Var(list(most_kwh), bounds=(0, None))
    model.dropped_kwh = pyo.Var(list(most_kwh), bounds=(0, None))
    model.short_kwh = pyo.Var(list(most_kwh), (_UNDER_FLOOR, _THIN_RESERVE), bounds=(0, None), initialize=0)
    model.rules = pyo.ConstraintList()
    for bus in problem.buses:
        _levels_follow_use_and_charging(model, bus)
        _shortfalls_are_counted(model, bus)
    model.harm = pyo.Objective(
        expr=_LOST_TRIP * sum(model.dropped_kwh.values())
        + sum(price * short for (_, price), short in model.short_kwh.items())
        + sum((_SHORT_BY_MORNING if s.overnight else _BEHIND_PLAN) * model.behind_kwh[s.id] for s in problem.stays())
        + _CHARGED * sum(model.charged_kwh.values())
    )
    return model


def short_of_floor_kwh(model: Model, bus: BusAhead) -> float:
    """At its lowest, if it dropped no trip."""
    dropped_kwh = accumulate(model.dropped_kwh[stay.id].value for stay in bus.stays)
    under_kwh = (model.short_kwh[stay.id, _UNDER_FLOOR].value for stay in bus.stays)
    return float(max(map(add, dropped_kwh, under_kwh), default=0))


def _levels_follow_use_and_charging(model: Model, bus: BusAhead) -> None:
    """`dropped_kwh` is the use that a bus avoids, on its way to a stay, by dropping trips."""
    level_kwh = min(bus.level_kwh, bus.ceiling_kwh)
    for stay in bus.stays:
        leave_kwh, gained_kwh = model.leave_kwh[stay.id], model.charged_kwh[stay.id] + model.dropped_kwh[stay.id]
        leave_kwh.setub(bus.ceiling_kwh)
        model.rules.add(leave_kwh == level_kwh - (stay.used_kwh + stay.idle_kwh) + gained_kwh)
        level_kwh = leave_kwh


def _shortfalls_are_counted(model: Model, bus: BusAhead) -> None:
    """On every stretch between two stays: a bus that cannot avoid one low point should still recover from it."""
    reserve_kwh = bus.floor_kwh + _RESERVE_SHARE * (bus.ceiling_kwh - bus.floor_kwh)
    for stay, following in pairwise(bus.stays):
        arrive_kwh = model.leave_kwh[stay.id] - following.used_kwh + model.dropped_kwh[following.id]
        model.rules.add(arrive_kwh >= bus.withdraw_kwh)
        for price, level_kwh in ((_UNDER_FLOOR, bus.floor_kwh), (_THIN_RESERVE, reserve_kwh)):
            model.rules.add(arrive_kwh + model.short_kwh[following.id, price] >= level_kwh)
    for stay in bus.stays:
        model.rules.add(model.leave_kwh[stay.id] + model.behind_kwh[stay.id] >= min(stay.wanted_kwh, bus.ceiling_kwh))


def shared_plugs(model: Model, problem: Problem) -> dict[int, list[tuple[float, Any]]]:
    """Adds the block `shared`. Returns, by stay, the middle of each of its spans and its seconds of power then."""
    block = model.shared = pyo.Block()
    block.power_s, block.rules = pyo.VarList(), pyo.ConstraintList()
    by_site: dict[str, dict[Bank, list[Stay]]] = defaultdict(dict)
    for bank, stays in problem.stays_by_bank().items():
        by_site[bank.site][bank] = stays
    shares: dict[int, list[tuple[float, Any]]] = defaultdict(list)
    for site, banks in by_site.items():
        edges_s = _span_edges(problem, site, banks)
        drawn_kwh: dict[int, list[Any]] = defaultdict(list)
        for bank, stays in banks.items():
            by_span = _seconds_by_span(block, stays, edges_s)
            for span, users in by_span.items():
                _plugs_are_not_overbooked(block, problem, bank, users, edges_s[span], edges_s[span + 1])
                for stay, power_s in users:
                    shares[stay.id].append(((edges_s[span] + edges_s[span + 1]) / 2, power_s))
                    drawn_kwh[span].append(stay.kw / 3600 / problem.chargers[bank.charger].efficiency * power_s)
            for stay in stays:
                seconds = sum(power_s for _, power_s in shares[stay.id])
                block.rules.add(model.charged_kwh[stay.id] == stay.kw / 3600 * seconds)
        if site in problem.supplies:
            _grid_is_not_overdrawn(block, problem.supplies[site], drawn_kwh, edges_s)
    return shares


def _span_edges(problem: Problem, site: str, banks: Mapping[Bank, Sequence[Stay]]) -> list[float]:
    """Every time at which a bus comes or goes, thinned out at a crowded site, and every time that power returns."""
    times_s = np.array([(stay.start_s, stay.end_s) for stays in banks.values() for stay in stays])
    edges_s = np.unique(times_s)
    spans_per_stay = np.diff(np.searchsorted(edges_s, times_s)).mean()
    returns_s = [time_s for bank in banks for time_s in problem.plugs[bank].values()]
    returns_s += [problem.supplies[site].cut_end_s] if site in problem.supplies else []
    kept = [*edges_s[:: math.ceil(spans_per_stay / _MOST_SPANS_PER_STAY)], edges_s[-1], *returns_s]
    return sorted({float(time_s) for time_s in kept if edges_s[0] <= time_s <= edges_s[-1]})


def _seconds_by_span(block: Any, stays: Sequence[Stay], edges_s: list[float]) -> dict[int, list[tuple[Stay, Any]]]:
    by_span = defaultdict(list)
    for stay in stays:
        for span in range(bisect_right(edges_s, stay.start_s) - 1, bisect_left(edges_s, stay.end_s)):
            power_s = block.power_s.add()
            power_s.bounds = 0, min(stay.end_s, edges_s[span + 1]) - max(stay.start_s, edges_s[span])
            by_span[span].append((stay, power_s))
    return by_span


def _plugs_are_not_overbooked(
    block: Any, problem: Problem, bank: Bank, users: Sequence[tuple[Stay, Any]], start_s: float, end_s: float
) -> None:
    working = sum(from_s <= start_s for from_s in problem.plugs[bank].values())
    if len(users) > working:
        # A bus that charges for its whole stay blocks the plug for one turnover more; others for at least their share.
        turnover_s = problem.chargers[bank.charger].turnover_s
        held_s = sum((1 + turnover_s / (stay.end_s - stay.start_s)) * power_s for stay, power_s in users)
        block.rules.add(held_s <= working * (end_s - start_s))


def _grid_is_not_overdrawn(
    block: Any, supply: Supply, drawn_kwh: Mapping[int, list[Any]], edges_s: list[float]
) -> None:
    for span, draws in drawn_kwh.items():
        start_s, end_s = edges_s[span : span + 2]
        block.rules.add(sum(draws) <= supply.mean_kw(start_s, end_s, _UNLIMITED_KW) * (end_s - start_s) / 3600)


def sequenced_plugs(model: Model, problem: Problem, queues: Queues) -> None:
    """Replaces `shared` by the block `sequenced`: one unbroken session for each stay in a queue, and none for others.

    At a site with a grid limit, no bus gets more than `shared` gave it.
    """
    for bank, stays in problem.stays_by_bank().items():
        queued = {stay.id for plug in problem.plugs[bank] for stay in queues.get((bank, plug), ())}
        for stay in stays:
            charged_kwh = model.charged_kwh[stay.id]
            if stay.id not in queued or bank.site in problem.supplies:
                charged_kwh.setub(max(0.0, charged_kwh.value) if stay.id in queued else 0)
    model.del_component(model.shared)
    block = model.sequenced = pyo.Block()
    block.start_s, block.rules = pyo.Var([stay.id for queue in queues.values() for stay in queue]), pyo.ConstraintList()
    for (bank, plug), queue in queues.items():
        for stay, following in zip(queue, [*queue[1:], None], strict=True):
            block.start_s[stay.id].setlb(max(stay.start_s, problem.plugs[bank][plug]))
            end_s = block.start_s[stay.id] + 3600 / stay.kw * model.charged_kwh[stay.id]
            block.rules.add(end_s <= stay.end_s)
            if following is not None:
                block.rules.add(end_s + problem.chargers[bank.charger].turnover_s <= block.start_s[following.id])
