"""From the loop's trials to the record that is stored with a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from coupling.loop.changes import describe_changes
from coupling.loop.curve import unbeaten
from coupling.loop.record import Baseline, Certificate, CostPoint, Iteration, LoopRecord
from coupling.loop.search import Step
from coupling.loop.trials import Goal, Trial
from coupling.statistics import days_needed
from scenarios.model.world import World

_RISKS_KEPT = 10


class Outcome(NamedTuple):
    goal: Goal
    steps: Sequence[Step]
    own: Trial
    rival: Trial | None
    chosen: Trial
    others: Sequence[Trial]
    """Every plan tried that is not a step."""
    certificate: Certificate
    stopped_by: str


def loop_record(world: World, outcome: Outcome) -> LoopRecord:
    target, nominal, rival = world.scenario.reliability.target, outcome.steps[0].trial, outcome.rival
    met = outcome.certificate.reliability_lower >= target

    def point(trial: Trial) -> dict[str, Any]:
        premium = trial.plan.annual_cost / nominal.plan.annual_cost - 1 if nominal.plan.annual_cost else 0.0
        return _figures(trial) | {"premium": premium}

    tried = [*(step.trial for step in outcome.steps), *outcome.others]
    curve = unbeaten(tried) if world.scenario.loop.curve else []
    return LoopRecord(
        status="met" if met else "not_met",
        reason=None if met else _reason(world, outcome),
        target=target,
        iterations=tuple(_iteration(step, outcome.chosen) for step in outcome.steps),
        nominal=CostPoint(**point(nominal)),
        own=CostPoint(**point(outcome.own)),
        baseline=rival
        and Baseline(**point(rival), margin=rival.plan.margins.energy_share, met=outcome.goal.is_met_by(rival)),
        returned="baseline" if outcome.chosen is rival else "loop",
        certificate=outcome.certificate,
        curve=tuple(CostPoint(**point(trial)) for trial in curve),
        nominal_risks=nominal.evidence.risks[:_RISKS_KEPT],
    )


def _figures(trial: Trial) -> dict[str, Any]:
    plan = trial.plan
    return dict(
        annual_cost=round(plan.annual_cost, 2),
        buses=len(plan.buses),
        chargers=plan.chargers,
        reliability=trial.reliability,
    )


def _iteration(step: Step, chosen: Trial) -> Iteration:
    return Iteration(
        **_figures(step.trial),
        days=step.trial.evidence.days,
        changes=describe_changes(step.parent.trial.plan, step.trial.plan) if step.parent else (),
        why=step.remedy.why,
        chosen=step.trial.plan is chosen.plan,
    )


def _reason(world: World, outcome: Outcome) -> str:
    target, certificate = world.scenario.reliability.target, outcome.certificate
    if certificate.days < (fewest := days_needed(target)):
        return (
            f"{certificate.days:,} days are too few to certify {target * 100:g}%: that takes at least {fewest:,}, "
            f"all good, or {days_needed(target, bad_days=5):,} to allow for five bad ones. "
            "Raise --days, or leave it out."
        )
    if certificate.good_days > target * certificate.days:
        share = certificate.good_days / certificate.days
        return (
            f"{share:.1%} of the new days were good, but {certificate.days:,} days are too few to show that this "
            f"is above {target * 100:g}%. Raise --days."
        )
    frozen = world.scenario.loop.freeze
    parts = [f"The best plan has {certificate.days - certificate.good_days:,} bad days in {certificate.days:,}"]
    parts.append("." if outcome.goal.is_met_by(outcome.chosen) else f", and {outcome.stopped_by}.")
    if risks := outcome.chosen.evidence.risks:
        parts.append(f" {risks[0].text}")
    parts.append(f" Unfreeze the {' or '.join(frozen)}." if frozen else f" {risks[0].advice}" if risks else "")
    return "".join(parts)
