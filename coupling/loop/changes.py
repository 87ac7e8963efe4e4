"""How one plan differs from another, in words: hardware, then blocks, then charging."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from scenarios.plan.plan import Plan

_SITES_NAMED = 3
_NOTABLE_KWH = 1.0


def describe_changes(before: Plan, after: Plan) -> tuple[str, ...]:
    changes = (*_fleet(before, after), *_plugs(before, after), *_blocks(before, after), *_charging(before, after))
    return changes or ("nothing of note",)


def _more_or_fewer(change: int, one: str, many: str) -> str:
    return f"{abs(change):,} {'more' if change > 0 else 'fewer'} {one if abs(change) == 1 else many}"


def _fleet(before: Plan, after: Plan) -> Iterator[str]:
    change = Counter(bus.vehicle for bus in after.buses)
    change.subtract(bus.vehicle for bus in before.buses)
    for vehicle, count in change.items():
        if count:
            kind = f"{vehicle} " if len(change) > 1 else ""
            yield _more_or_fewer(count, f"{kind}bus", f"{kind}buses")


def _plugs(before: Plan, after: Plan) -> Iterator[str]:
    change = Counter(site.id for site in after.sites for _ in site.plug_chargers)
    change.subtract(site.id for site in before.sites for _ in site.plug_chargers)
    names = {site.id: site.name for site in (*before.sites, *after.sites)}
    for sign in (1, -1):
        if sites := [site for site, count in change.items() if count * sign > 0]:
            where = ", ".join(names[site] for site in sites) if len(sites) <= _SITES_NAMED else f"{len(sites)} sites"
            yield f"{_more_or_fewer(sum(change[site] for site in sites), 'plug', 'plugs')} at {where}"


def _connections(plan: Plan) -> set[tuple[str, str]]:
    return {pair for bus in plan.buses for pair in pairwise(bus.trip_ids)}


def _blocks(before: Plan, after: Plan) -> Iterator[str]:
    if cut := len(_connections(before) - _connections(after)):
        yield f"blocks changed in {cut:,} {'place' if cut == 1 else 'places'}"


def _daytime_kwh(plan: Plan) -> float:
    total_kwh = 0.0
    for bus in plan.buses:
        last_s = max((row.end_s for row in bus.activities if row.kind == "trip"), default=0.0)
        total_kwh += sum(charge.end_kwh - charge.start_kwh for charge in bus.charges() if charge.end_s <= last_s)
    return total_kwh


def _charging(before: Plan, after: Plan) -> Iterator[str]:
    if abs(change_kwh := _daytime_kwh(after) - _daytime_kwh(before)) >= _NOTABLE_KWH:
        yield f"{abs(change_kwh):,.0f} kWh {'more' if change_kwh > 0 else 'less'} charged during service"
