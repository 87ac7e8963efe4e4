"""Shares out the plugs' time, puts the buses in order on each plug, and then times their sessions."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from opt.charging.dispatch.model import Queues, bus_model, sequenced_plugs, shared_plugs, short_of_floor_kwh
from opt.charging.dispatch.problem import Bank, Problem, Session, Solution, Stay
from opt.solver import Model, solve_model

_LEAST_KWH = 0.5
"""A smaller charge is not worth a changeover."""


def solve(problem: Problem, max_iterations: int | None = None) -> Solution:
    """New sessions for the stays that can be booked. The limit is on iterations, so equal input gives equal output."""
    options = {"solver": "simplex"} | ({} if max_iterations is None else {"simplex_iteration_limit": max_iterations})
    model = bus_model(problem)
    shares = shared_plugs(model, problem)
    if solve_model(model, options=options).status != "optimal":
        return Solution("no_solution")
    wishes = {
        stay: (sum(middle_s * power_s.value for middle_s, power_s in spans) / seconds, seconds)
        for stay, spans in shares.items()
        if model.charged_kwh[stay].value >= _LEAST_KWH and (seconds := sum(power_s.value for _, power_s in spans))
    }
    queues = _queues(problem, wishes)
    sequenced_plugs(model, problem, queues)
    if solve_model(model, options=options).status != "optimal":
        return Solution("no_solution")
    short_kwh = tuple(short_of_floor_kwh(model, bus) for bus in problem.buses)
    return Solution("feasible", tuple(_sessions(model, problem, queues)), short_kwh)


def _queues(problem: Problem, wishes: Mapping[int, tuple[float, float]]) -> Queues:
    """Takes the buses by the middle of their share, and gives each the plug that is free first.

    `wishes` holds that middle and the seconds of power. A bus keeps its place even if those before it seem to leave it
    no time, as long as they could make way: the exact timing then decides between them.
    """
    queues: dict[tuple[Bank, int], list[Stay]] = defaultdict(list)
    for bank, stays in problem.stays_by_bank().items():
        turnover_s = problem.chargers[bank.charger].turnover_s
        likely_s, earliest_s = dict(problem.plugs[bank]), dict(problem.plugs[bank])
        for stay in sorted((stay for stay in stays if stay.id in wishes), key=lambda stay: wishes[stay.id][0]):
            starts = [
                (max(likely_s[plug], stay.start_s), plug != stay.plug, -likely_s[plug], plug)
                for plug in likely_s
                if earliest_s[plug] < stay.end_s
            ]
            if starts:
                start_s, *_, plug = min(starts)
                likely_s[plug] = min(start_s + wishes[stay.id][1], stay.end_s) + turnover_s
                earliest_s[plug] = max(earliest_s[plug], stay.start_s) + turnover_s
                queues[bank, plug].append(stay)
    return queues


def _sessions(model: Model, problem: Problem, queues: Queues) -> Iterator[Session]:
    """Each starts as early as it can, and holds its plug until the next needs it: buses run late and use more."""
    for (bank, plug), queue in queues.items():
        turnover_s, free_s = problem.chargers[bank.charger].turnover_s, problem.plugs[bank][plug]
        served = [stay for stay in queue if model.charged_kwh[stay.id].value >= _LEAST_KWH]
        starts_s = []
        for stay in served:
            starts_s.append(max(free_s, stay.start_s))
            free_s = starts_s[-1] + 3600 / stay.kw * model.charged_kwh[stay.id].value + turnover_s
        for stay, start_s, next_s in zip(served, starts_s, [*starts_s[1:], float("inf")], strict=False):
            end_kwh = model.leave_kwh[stay.id].value + stay.idle_kwh
            start_kwh = end_kwh - model.charged_kwh[stay.id].value
            yield Session(stay.id, bank, plug, start_s, min(stay.end_s, next_s - turnover_s), start_kwh, end_kwh)
