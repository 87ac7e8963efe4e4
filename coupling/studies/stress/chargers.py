"""The effect of losing each charger in turn."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from coupling.execution.runner import Runner
from coupling.statistics import paired_difference, paired_share_difference
from coupling.studies.stress.bench import Bench, Examined, Score, reading
from coupling.studies.stress.factors import under_conditions
from coupling.studies.stress.record import ChargerLoss
from scenarios.base import DAY_S
from scenarios.model.world import World
from scenarios.plan.plan import Plan, PlanSite

_USUAL_FIRST_DAYS, _FEWEST_FIRST_DAYS = 10, 3


class Plug(NamedTuple):
    site: PlanSite
    number: int


Trying = Callable[[Mapping[Plug, int]], Sequence[Examined]]
"""Runs `without_plug` for each of these plugs, on so many days."""


def lose_each_plug(world: World, plan: Plan, today: Examined, trying: Trying) -> tuple[list[ChargerLoss], int]:
    """The losses, worst first, and the days simulated.

    Every plug gets a few days. Of those that can stand in for each other, the one that is missed most then gets all
    days, unless none was good.
    """
    days, groups = len(today.scores), _groups(plan)
    first_days = {plug: _first_days(days, len(group)) for group in groups for plug in group}
    found = dict(zip(first_days, trying(first_days), strict=True))
    worst = [max(group, key=lambda plug: _harm(found[plug].scores)) for group in groups]
    all_days = {plug: days for plug in worst if first_days[plug] < days and any(s.good for s in found[plug].scores)}
    found |= zip(all_days, trying(all_days), strict=True)
    losses = [_loss(world, *plug, examined.scores, today.scores) for plug, examined in found.items()]
    losses.sort(key=lambda loss: (-loss.lost_trips_change.mean, loss.reliability_change.mean))
    return losses, sum(first_days.values()) + sum(all_days.values())


def without_plug(world: World, plan: Plan, seed: int, plug: Plug, days: int) -> Examined:
    outages = [outage.model_dump() for outage in world.scenario.operations.outages]
    lost = {"site": plug.site.id, "plugs": [plug.number], "start": 0, "end": 3 * DAY_S / 60}
    world = under_conditions(world, {"operations.outages": [*outages, lost]})
    return Examined(scores=tuple(Bench(Runner(1), plan, seed).scores(world, range(days))), risks=())


def _groups(plan: Plan) -> list[list[Plug]]:
    """The plugs of one type at one site."""
    return [
        [Plug(site, number) for number, kind in enumerate(site.plug_chargers, 1) if kind == charger]
        for site in plan.sites
        for charger in dict.fromkeys(site.plug_chargers)
    ]


def _first_days(days: int, plugs: int) -> int:
    """Fewer in a large depot, whose plugs are much alike."""
    return min(days, max(_FEWEST_FIRST_DAYS, min(max(_USUAL_FIRST_DAYS, days // 10), days // plugs)))


def _harm(scores: Sequence[Score]) -> list[float]:
    return [sum(part) for part in zip(*(score.severity for score in scores), strict=True)]


def _loss(world: World, site: PlanSite, plug: int, scores: Sequence[Score], today: Sequence[Score]) -> ChargerLoss:
    before, after = today[: len(scores)], reading(scores)
    change = paired_share_difference([s.good for s in scores], [s.good for s in before])
    lost_trips = paired_difference([s.lost_trips for s in scores], [s.lost_trips for s in before])
    under_target = (after.reliability.high or 0) < world.scenario.reliability.target
    is_worse = change.mean < 0 or lost_trips.mean > 0
    charger = site.plug_chargers[plug - 1]
    return ChargerLoss(
        **dict(after),
        site=site.id,
        site_name=site.name,
        plug=plug,
        site_plugs=len(site.plug_chargers),
        charger=charger,
        power_kw=world.scenario.chargers[charger].power_kw,
        reliability_change=change,
        lost_trips_change=lost_trips,
        effect="critical" if under_target and (change.high or 0) < 0 else "worse" if is_worse else "none_seen",
    )
