"""The outages and power cuts that a scenario scripts, at a plan's sites."""

from collections import Counter
from collections.abc import Iterator

from scenarios.base import DAY_S
from scenarios.config.conditions import Period
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan, PlanSite
from sim.policy import Outage


def scripted_outages(world: World, plan: Plan) -> list[Outage]:
    """A site or a plug that could exist, but that this plan does without, cannot fail."""
    operations, outages = world.scenario.operations, []
    for outage in operations.outages:
        for site in _sites_named(world, plan, outage.site, "operations.outages"):
            plugs = [plug for plug in range(1, len(site.plug_chargers) + 1) if plug in outage.plugs or not outage.plugs]
            outages += [Outage(site.id, plug, *span_s) for span_s in _every_day(outage) for plug in plugs]
    for cut in operations.power_cuts:
        for site in plan.sites if cut.site is None else _sites_named(world, plan, cut.site, "operations.power_cuts"):
            outages += [Outage(site.id, None, *span_s, cut.share_left) for span_s in _every_day(cut) if site.plugs]
    return outages


def _every_day(period: Period) -> Iterator[tuple[float, float]]:
    start_s, end_s = period.span_s
    if end_s - start_s >= DAY_S or "end" not in period.model_fields_set or end_s >= 2 * DAY_S:
        yield start_s or -DAY_S, end_s if end_s < 2 * DAY_S else 4 * DAY_S
    elif end_s > start_s:
        yield from ((start_s + day * DAY_S, end_s + day * DAY_S) for day in range(-2, 3))


def _sites_named(world: World, plan: Plan, name: str, key: str) -> list[PlanSite]:
    if named := [site for site in plan.sites if name == site.id] or [site for site in plan.sites if name == site.name]:
        return named
    if name == "busiest":
        return _busiest(plan)
    if name in world.sites or any(name == site.name for site in world.sites.values()):
        return []
    known = ", ".join(f"{site.id} ({site.name})" for site in plan.sites[:10])
    raise InputError(f'{key}: there is no site {name!r}. Use "busiest", or the id or name of one such as {known}.')


def _busiest(plan: Plan) -> list[PlanSite]:
    charged_kwh: Counter[str] = Counter()
    for bus in plan.buses:
        for charge in bus.charges():
            charged_kwh[charge.site] += round(charge.end_kwh - charge.start_kwh)
    used = [site for site in plan.sites if site.id in charged_kwh]
    return sorted(used, key=lambda site: (site.kind == "depot", -charged_kwh[site.id]))[:1]
