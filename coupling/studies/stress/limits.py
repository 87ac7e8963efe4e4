"""What gives way first as passengers grow: seats, punctuality or batteries. Where, when, and what would help."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from coupling.loop.service_risks import Spell, late_calls, worst_spells
from coupling.studies.stress.bench import Score, Tally
from coupling.studies.stress.factors import under_conditions
from coupling.studies.stress.ladder import IsBad, Steps
from coupling.studies.stress.record import Hotspot, Limit, LimitName
from scenarios.config.resolved import toml_key
from scenarios.model.world import World
from sim.results.service import by_cell

# Assumptions, for a scenario without passenger criteria of its own.
_USUAL_LEFT_BEHIND_SHARE = 0.01
_USUAL_ON_TIME_LOSS = 0.05
"""Against what today reaches on the target's share of days."""
_LARGER_BUS = 1.5
"""An articulated bus against a standard one."""
_FASTER_BOARDING = 0.5
"""Two doors instead of one."""
_HOTSPOTS_KEPT = 3
_TRIAL_SHARE = 0.2


class Criterion(NamedTuple):
    name: LimitName
    text: str
    is_bad: IsBad


def criteria(world: World, today: Sequence[Score]) -> list[Criterion]:
    reliability = world.scenario.reliability
    most = _USUAL_LEFT_BEHIND_SHARE if reliability.left_behind is None else reliability.left_behind
    least = reliability.on_time
    if least is None:
        reached = float(np.quantile([score.on_time_share for score in today], 1 - reliability.target))
        least = max(round(reached - _USUAL_ON_TIME_LOSS, 2), 0)
    return [
        Criterion(
            "seats", f"over {100 * most:g}% of passengers are left behind", lambda day: day.left_behind_share > most
        ),
        Criterion("punctuality", f"under {100 * least:g}% of calls are on time", lambda day: day.on_time_share < least),
        Criterion("batteries", "something fails for lack of charge", lambda day: not day.has_charge),
    ]


def limit_of(steps: Steps, criterion: Criterion, days: int) -> Limit:
    """`days` are the study's."""
    span = steps.span(criterion.is_bad)
    limit = Limit(**dict(span), name=criterion.name, criterion=criterion.text)
    if span.status == "holds":
        return limit
    if span.status == "already_broken" and 0 not in steps.tallies:
        steps.play(0, max(round(_TRIAL_SHARE * days), 2))
    first = 0 if span.status == "already_broken" else math.floor(steps.crossing(criterion.is_bad).estimate) + 1
    step = steps.telling_step(criterion.is_bad, first)
    describe = {"seats": _seats, "punctuality": _punctuality, "batteries": _batteries}[criterion.name]
    hotspots, text, advice = describe(steps, steps.tallies[step])
    return limit.model_copy(
        update={
            "seen_at": steps.factor.ladder[step],
            "hotspots": tuple(hotspots),
            "text": text,
            "advice": " ".join(filter(None, [advice, _tried(steps, step, criterion, days)])),
        }
    )


_Finding = tuple[list[Hotspot], str, str]


def _hotspots(spells: Sequence[Spell]) -> list[Hotspot]:
    return [Hotspot(route=s.route, start_s=s.start_s, end_s=s.end_s, share=s.share) for s in spells[:_HOTSPOTS_KEPT]]


def _where(spells: Sequence[Spell]) -> str:
    return "; ".join(f"{s.share:.0%} on route {s.route}, most from {s.hours}" for s in spells[:_HOTSPOTS_KEPT])


def _seats(steps: Steps, tally: Tally) -> _Finding:
    left_behind = by_cell(tally.service, "left_behind")
    spells = worst_spells(steps.world.network, left_behind)
    if not spells:
        return [], "", ""
    places = min(steps.world.scenario.vehicles[bus.vehicle].capacity for bus in steps.bench.plan.buses)
    people = float(left_behind[list(spells[0].cells)].sum())
    trips = math.ceil(people / places)
    advice = (
        f"Route {spells[0].route} lacks about {people:,.0f} places from {spells[0].hours}: {trips:,} more "
        f"{'trip' if trips == 1 else 'trips'}, or larger buses."
    )
    return _hotspots(spells), f"{left_behind.sum():,.0f} people a day are left behind: {_where(spells)}.", advice


def _punctuality(steps: Steps, tally: Tally) -> _Finding:
    service = tally.service
    spells = worst_spells(steps.world.network, late_calls(service))
    if not spells:
        return [], "", ""
    worst = service[list(spells[0].cells)]
    delay_min = by_cell(worst, "delay_s").sum() / by_cell(worst, "timepoints").sum() / 60
    on_time = fmean(score.on_time_share for score in tally.scores)
    advice = (
        f"Route {spells[0].route} runs {delay_min:.1f} min late on average from {spells[0].hours}: give those trips "
        "that much more running time."
    )
    return _hotspots(spells), f"{on_time:.1%} of calls are on time. Of the late ones, {_where(spells)}.", advice


def _batteries(steps: Steps, tally: Tally) -> _Finding:
    risks = [risk for risk in tally.risks if risk.buses]
    if not risks:
        return [], "", ""
    spells = worst_spells(steps.world.network, tally.failures)
    where = f" Of the failures by day, {_where(spells)}." if spells else ""
    return _hotspots(spells), risks[0].text + where, risks[0].advice


def _tried(steps: Steps, step: int, criterion: Criterion, days: int) -> str:
    """Plays some of the step's bad days again with a remedy."""
    scores = steps.tallies[step].scores
    bad_days = [score.day for score in scores if criterion.is_bad(score)][: round(_TRIAL_SHARE * days)]
    if not bad_days or steps.world.scenario.operations.carry_over:
        return ""
    world = steps.world_at(step)
    demand, vehicles = world.scenario.demand, world.scenario.vehicles
    remedy = "boarding twice as fast"
    changes = {"demand.board_s": demand.board_s * _FASTER_BOARDING}
    if criterion.name == "seats":
        remedy = "half as many places again on every bus"
        changes = {
            f"vehicles.{toml_key(name)}.capacity": math.ceil(_LARGER_BUS * bus.capacity)
            for name, bus in vehicles.items()
        }
    mended = sum(not criterion.is_bad(day) for day in steps.bench.scores(under_conditions(world, changes), bad_days))
    return f"In simulation, {remedy} mends {mended} of {len(bad_days)} such days."
