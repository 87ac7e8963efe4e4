"""Checks what buses share: equipment, plugs and grid connections."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from scenarios.base import DAY_S
from scenarios.model.steps import breaks_s, value_at
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import site_draws, total_kw
from scenarios.plan.verify.violation import TOLERANCE_KW, TOLERANCE_S, Violation


def check_equipment(world: World, plan: Plan) -> Iterator[Violation]:
    for planned in plan.sites:
        site, count = world.site(planned.id), len(planned.plug_chargers)
        if (most := site.rules.max_plugs) is not None and count > most:
            text = f"{site.name} has {count} plugs, but room for {most}"
            yield Violation(limit="equipment", text=text, site=site.id, amount=count - most)
        for plugs in planned.plugs:
            if (unpaid := plugs.count - plugs.new - site.rules.existing.get(plugs.charger, 0)) > 0:
                text = f"{unpaid} {plugs.charger} plugs at {site.name} neither exist nor are bought"
                yield Violation(limit="equipment", text=text, site=site.id, amount=unpaid)
    for depot, count in Counter(bus.depot for bus in plan.buses).items():
        if (most := world.scenario.depots[depot].max_buses) is not None and count > most:
            text = f"{count} buses are based at {depot}, which holds {most}"
            yield Violation(limit="equipment", text=text, site=depot, amount=count - most)


def check_plugs(world: World, plan: Plan) -> Iterator[Violation]:
    """One bus at a time on a plug, with time to change over, also from one day to the next."""
    uses = defaultdict(list)
    for bus in plan.buses:
        for charge in bus.charges():
            start_s = charge.start_s % DAY_S
            uses[charge.site, charge.plug].append((start_s, start_s + charge.end_s - charge.start_s, bus.id))
    chargers = {site.id: site.plug_chargers for site in plan.sites}
    for (site, plug), spans in uses.items():
        turnover_s = world.scenario.chargers[chargers[site][plug - 1]].turnover_s
        free_s, holder = max((end_s - DAY_S, bus_id) for _, end_s, bus_id in spans)
        for start_s, end_s, bus_id in sorted(spans):
            if bus_id != holder and (short_s := free_s + turnover_s - start_s) > TOLERANCE_S:
                text = f"plug {plug} at {world.site(site).name} is taken by {holder} for another {short_s:.0f} s"
                yield Violation(limit="plug", text=text, bus=bus_id, site=site, time_s=start_s, amount=short_s)
            free_s, holder = max((free_s, holder), (end_s, bus_id))


def check_grid(world: World, plan: Plan) -> Iterator[Violation]:
    for site_id, draws in site_draws(world, plan.sites, plan.buses).items():
        site = world.site(site_id)
        drawn = total_kw((draw.start_s, draw.end_s, draw.peak_kw) for draw in draws)
        edges_s = np.unique(np.concatenate([breaks_s(drawn), breaks_s(site.headroom_kw), [DAY_S]]))
        times_s = ((edges_s[:-1] + edges_s[1:]) / 2)[np.diff(edges_s) > TOLERANCE_S]
        drawn_kw, headroom_kw = value_at(drawn, times_s), value_at(site.headroom_kw, times_s)
        worst = int(np.argmax(drawn_kw - headroom_kw))
        if (over_kw := drawn_kw[worst] - headroom_kw[worst]) > TOLERANCE_KW:
            text = f"{site.name} draws {drawn_kw[worst]:.0f} kW, {over_kw:.1f} kW more than it has for charging then"
            since_s = edges_s[edges_s <= times_s[worst]][-1]
            yield Violation(limit="grid", text=text, site=site.id, time_s=since_s, amount=over_kw)
