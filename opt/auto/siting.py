"""The siting MILP: sites, plugs, buses and cuts, chosen among the pieces that the search came across.

Trials in different parts of a network may each fail alone and pay together; the MILP finds such combinations.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from opt.auto.arrays import TICKS, Records
from opt.auto.market import Snapshot
from opt.auto.resources import Resources
from opt.auto.rotas import pieces_of
from opt.solver import Deadline, solve_model

_OPTIONS = {"mip_max_nodes": 20, "mip_allow_restart": False}


class _Candidate(NamedTuple):
    trips: tuple[int, ...]
    choices: Records

    @property
    def cost(self) -> float:
        return float(self.choices["cost"][-1])

    def holds(self) -> Iterator[tuple[int, int, int]]:
        """Each resource that it holds, with the first tick and the one after the last."""
        yield self.choices[["pool", "out_tick", "ready_tick"]][-1].item()
        for side in ("before", "after"):
            charges = self.choices[side]
            yield from charges[["site", "first_tick", "last_tick"]][charges["site"] >= 0].tolist()


def recombine(
    resources: Resources,
    best: Snapshot,
    visited: Iterable[Records],
    most_rivals: int,
    least_gain: float,
    deadline: Deadline,
) -> Snapshot:
    """The cheapest mix of `best` and the `visited` choices that HiGHS finds, if it saves `least_gain`.

    Trials are left out once they bring more than `most_rivals` new pieces. Pieces that all share are fixed.
    """
    own = _candidates(best.choices)
    rivals: dict[Any, _Candidate] = {}
    for choices in reversed(list(visited)):
        more = rivals | {key: piece for key, piece in _candidates(choices).items() if key not in own}
        if len(more) <= most_rivals:
            rivals = more
    if not rivals:
        return best
    contested = {trip for piece in rivals.values() for trip in piece.trips}
    settled = [piece for piece in own.values() if contested.isdisjoint(piece.trips)]
    candidates = [piece for piece in own.values() if not contested.isdisjoint(piece.trips)]

    model = pyo.ConcreteModel()
    model.take = pyo.Var(
        range(len(candidates) + len(rivals)), domain=pyo.Binary, initialize=lambda _, i: int(i < len(candidates))
    )
    candidates += rivals.values()
    _buy_units(model, resources, best)
    _cover_each_trip(model, candidates)
    _stay_within_capacity(model, resources, settled, candidates)
    running_cost = pyo.quicksum(piece.cost * model.take[index] for index, piece in enumerate(candidates))
    model.cost = pyo.Objective(expr=sum(piece.cost for piece in settled) + running_cost + model.purchases)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, gap=1e-4, warm_start=True, options=_OPTIONS)
    if outcome.objective is None or outcome.objective > best.cost - least_gain - 1e-3:
        return best
    taken = [piece for index, piece in enumerate(candidates) if model.take[index].value]
    capacity = resources.free + np.array([round(units.value) for units in model.new.values()])
    return Snapshot(_as_choices(best.choices, settled + taken), capacity, outcome.objective)


def _candidates(choices: Records) -> dict[Any, _Candidate]:
    pieces = (_Candidate(piece.trips, choices[list(piece.trips)]) for piece in pieces_of(choices))
    return {(piece.trips, *piece.holds()): piece for piece in pieces}


def _buy_units(model: Any, resources: Resources, best: Snapshot) -> None:
    """New buses and plugs, the sites that they open, depot sizes and the charger budget."""
    indices, bought = range(len(best.capacity)), np.maximum(best.capacity - resources.free, 0)
    most = np.minimum(resources.most - resources.free, bought + 10).tolist()
    model.new = pyo.Var(
        indices, domain=pyo.Integers, bounds=lambda _, r: (0, most[r]), initialize=lambda _, r: int(bought[r])
    )
    model.opened = pyo.Var(indices, domain=pyo.Binary, initialize=lambda _, r: int(bought[r] > 0))
    model.opening = pyo.Constraint(indices, rule=lambda _, r: model.new[r] <= most[r] * model.opened[r])

    def total(per_unit: Any, per_site: Any) -> Any:
        return pyo.quicksum(float(per_unit[r]) * model.new[r] + float(per_site[r]) * model.opened[r] for r in indices)

    model.purchases = pyo.Expression(expr=total(resources.unit_cost, resources.opening_cost))
    model.limits = pyo.ConstraintList()
    if resources.budget < np.inf and resources.unit_price.any():
        model.limits.add(total(resources.unit_price, resources.opening_price) <= resources.budget)
    for pools, buses in resources.shared_limits:
        model.limits.add(sum(model.new[pool] + int(resources.free[pool]) for pool in pools) <= buses)


def _cover_each_trip(model: Any, candidates: list[_Candidate]) -> None:
    covering = defaultdict(list)
    for index, piece in enumerate(candidates):
        for trip in piece.trips:
            covering[trip].append(index)
    model.cover = pyo.ConstraintList()
    for indices in dict.fromkeys(map(tuple, covering.values())):
        model.cover.add(pyo.quicksum(model.take[index] for index in indices) == 1)


def _stay_within_capacity(
    model: Any, resources: Resources, settled: list[_Candidate], candidates: list[_Candidate]
) -> None:
    """Between two ticks at which a candidate takes or frees a resource, its use is a running sum."""
    base = np.zeros(resources.allowed.shape, dtype=np.int64)
    for piece in settled:
        for resource, first_tick, last_tick in piece.holds():
            base[resource, np.arange(first_tick, last_tick) % TICKS] += 1
    changes: list[dict[int, list[Any]]] = [defaultdict(list, {0: []}) for _ in base]
    for index, piece in enumerate(candidates):
        for resource, first_tick, last_tick in piece.holds():
            changes[resource][first_tick % TICKS].append(model.take[index])
            changes[resource][last_tick % TICKS].append(-model.take[index])
            changes[resource][0] += [model.take[index]] * (last_tick // TICKS - first_tick // TICKS)
    model.use, model.capacity = pyo.VarList(), pyo.ConstraintList()
    for resource, by_tick in enumerate(changes):
        ticks, before = sorted(by_tick), 0
        for tick, until in zip(ticks, [*ticks[1:], TICKS], strict=True):
            use, change = model.use.add(), before + pyo.quicksum(by_tick[tick])
            use.bounds = 0, int((resources.allowed[resource] - base[resource])[tick:until].min())
            use.value = pyo.value(change)
            model.capacity.add(use == change)
            model.capacity.add(
                use + int(base[resource, tick:until].max() - resources.free[resource]) <= model.new[resource]
            )
            before = use


def _as_choices(best: Records, pieces: list[_Candidate]) -> Records:
    """Pieces are linked as they were in `best` where that is still possible, so that a cut can be undone."""
    choices = best.copy()
    for piece in pieces:
        choices[list(piece.trips)] = piece.choices
    firsts = {piece.trips[0] for piece in pieces}
    choices["previous"][list(firsts)] = -1
    for piece in pieces:
        last, following = piece.trips[-1], int(best["next"][piece.trips[-1]])
        choices["next"][last] = following if following in firsts else -1
        if following in firsts:
            choices["previous"][following] = last
    return choices
