"""Why an opportunity instance is infeasible, and the least battery or power that would do."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from opt.papers.opportunity.days import BusDay, bus_days, stop_costs
from opt.papers.opportunity.problem import Problem
from opt.papers.relaxation import Relaxation, round_up, some_of

_POWER_STEPS_PER_KW = 100
_MOST_POWER_KW = 100_000


def is_feasible(problem: Problem) -> bool:
    everywhere = np.ones_like(stop_costs(problem))
    return not any(day.is_stranded(everywhere) for day in bus_days(problem))


def diagnose(problem: Problem) -> tuple[str, tuple[Relaxation, ...]]:
    """The reason in words, and changes of which any one makes the instance feasible."""
    everywhere = np.ones_like(stop_costs(problem))
    pairs = zip(problem.buses, bus_days(problem), strict=True)
    stranded = [(bus, day) for bus, day in pairs if day.is_stranded(everywhere)]
    stranded.sort(key=lambda pair: -pair[1].shortfall_kwh(everywhere))
    phrases = []
    for bus, day in stranded:
        worst = int(day.depths_kwh(everywhere)[0].argmax())
        where = f"visit {worst + 1}, stop {bus.visits[worst].stop}"
        phrases.append(f"{bus.id} by {day.shortfall_kwh(everywhere):.4g} kWh at {where}")

    worst_day = stranded[0][1]
    depth_kwh = float(worst_day.depths_kwh(everywhere)[0].max())
    battery_kwh = round_up(depth_kwh / (problem.soc_max - problem.soc_min))
    relaxations = [Relaxation(key="battery_kwh", given=problem.battery_kwh, needed=battery_kwh)]
    if (power_kw := _least_power_kw(problem)) is not None:
        relaxations.append(Relaxation(key="power_kw", given=problem.power_kw, needed=power_kw))
    remedies = ", or ".join(f"{r.key} {r.needed:.10g} instead of {r.given:g}" for r in relaxations)
    reason = (
        f"Even with a charger at every stop, {len(stranded)} of {len(problem.buses)} buses go under their "
        f"floor: {some_of(phrases, '; ')}. The least that would do is {remedies}"
        f"{'; no charging power is enough' if power_kw is None else ''}."
    )
    return reason, tuple(relaxations)


def _least_power_kw(problem: Problem) -> float | None:
    everywhere = np.ones_like(stop_costs(problem))
    at_one_kw: list[BusDay] = bus_days(problem.model_copy(update={"power_kw": 1.0}))

    def is_enough(step: int) -> bool:
        scaled = (replace(day, gain_kwh=day.gain_kwh * step / _POWER_STEPS_PER_KW) for day in at_one_kw)
        return not any(day.is_stranded(everywhere) for day in scaled)

    steps = range(_MOST_POWER_KW * _POWER_STEPS_PER_KW)
    least = bisect_left(steps, True, key=is_enough)
    return least / _POWER_STEPS_PER_KW if least < len(steps) else None
