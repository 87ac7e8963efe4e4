"""Finds the value of one condition at which a plan stops reaching its reliability target."""

import math

from coupling.execution.runner import Runner
from coupling.studies.stress.bench import Bench, Examined, Score, reading
from coupling.studies.stress.factors import OF_PASSENGERS, Factor, show_value
from coupling.studies.stress.ladder import Steps
from coupling.studies.stress.limits import criteria, limit_of
from coupling.studies.stress.record import BreakingPoint, Point, span_text
from scenarios.model.world import World
from scenarios.plan.plan import Plan

# Multiples of the study's days: for a breaking point, and for each of seats, punctuality and batteries.
_BUDGET = 4
_LIMIT_BUDGET_OF_DEMAND = 2
_LIMIT_BUDGET = 0.75


def _is_bad(score: Score) -> bool:
    return not score.good


def find_breaking_point(
    world: World, plan: Plan, seed: int, days: int, today: Examined, factor: Factor
) -> BreakingPoint:
    bench = Bench(Runner(1), plan, seed)
    steps = Steps(bench, world, factor, today.scores, days)
    steps.search(_is_bad, _BUDGET * days)
    judged = criteria(world, today.scores) if factor.name in OF_PASSENGERS else []
    reliability = world.scenario.reliability
    for criterion in judged:
        if criterion.name != "batteries" or (reliability.on_time, reliability.left_behind) != (None, None):
            steps.search(
                criterion.is_bad, round(days * (_LIMIT_BUDGET_OF_DEMAND if factor.name == "demand" else _LIMIT_BUDGET))
            )
    limits = [limit_of(steps, criterion, days) for criterion in judged]
    span = steps.span(_is_bad)
    crossing = steps.crossing(_is_bad)
    found: dict[str, object] = {"holds_at": factor.ladder[-1]}
    if span.status == "already_broken":
        found = {"breaks_at": factor.today, "risks": today.risks, "risks_at": factor.today}
    elif span.status == "breaks":
        holds = min(math.floor(crossing.estimate), steps.last - 1)
        telling = steps.telling_step(_is_bad, holds + 1)
        found = {
            "holds_at": factor.ladder[holds],
            "breaks_at": factor.ladder[holds + 1],
            "risks": steps.tallies[telling].risks,
            "risks_at": factor.ladder[telling],
        }
    points = [
        Point(value=factor.ladder[step], fitted=round(1 - crossing.risk_at(step), 4), **dict(reading(scores)))
        for step, scores in steps.scores().items()
    ]
    about = {
        "factor": factor.name,
        "label": factor.label,
        "key": factor.key,
        "unit": factor.unit,
        "meaning": factor.meaning,
    }
    return BreakingPoint.model_validate(
        {
            **about,
            **dict(span),
            **found,
            "today": factor.today,
            "limit": factor.ladder[-1],
            "text": span_text(span, factor.today, factor.ladder[-1], lambda value: show_value(value, factor.unit)),
            "points": points,
            "limits": sorted(limits, key=lambda limit: (limit.status == "holds", limit.estimate)),
            "days_simulated": bench.days_simulated,
        }
    )
