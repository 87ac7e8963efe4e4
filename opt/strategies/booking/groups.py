"""The chargers that a scenario's sites have or may get, as options of the booking model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from scenarios.model.physics import seconds_to_charge
from scenarios.model.sites import Site
from scenarios.plan.block import VehicleBlock
from scenarios.plan.replay import Hardware


@dataclass(frozen=True)
class ChargerGroup:
    """The chargers of one type at one site."""

    site: Site
    charger: str
    existing: int
    """At a depot, the plugs that the night needs count as existing."""
    max_new: int
    most_at_site: int
    """Of all types: what the site has room and power for."""


def list_groups(design: DesignDay, blocks: Sequence[VehicleBlock], frozen: Hardware | None) -> list[ChargerGroup]:
    night_plugs = _night_plugs(design, blocks)
    groups: list[ChargerGroup] = []
    for site in design.world.sites.values():
        standing = dict(site.rules.existing if frozen is None else frozen.get(site.id, {}))
        if site.kind == "depot":
            kinds = [site.charger]
            standing = {site.charger: standing.get(site.charger, 0)}
            if frozen is None:
                standing[site.charger] = max(standing[site.charger], night_plugs.get(site.id, 0))
        elif site.rules.names_charger:
            kinds = [*standing, site.rules.charger]
        else:
            kinds = [*standing, *design.world.scenario.slots.chargers]
        room = sum(standing.values())
        if frozen is None:
            room = len(blocks) if site.rules.max_plugs is None else site.rules.max_plugs
        groups += _groups_at(design, site, {kind: standing.get(kind, 0) for kind in kinds}, room)
    return groups


def _groups_at(design: DesignDay, site: Site, standing: dict[str, int], room: int) -> Iterator[ChargerGroup]:
    chargers = design.world.scenario.chargers
    grid_kw = max(kw for _, kw in design.headroom_kw(site))
    fed = {
        kind: max(1, int(min(room, grid_kw * chargers[kind].efficiency / chargers[kind].power_kw))) for kind in standing
    }
    usable = {kind: min(count, fed[kind]) for kind, count in standing.items()}
    for kind in standing:
        max_new = max(0, min(room - sum(standing.values()), fed[kind] - usable[kind]))
        if usable[kind] or max_new:
            unusable = sum(standing.values()) - sum(usable.values())
            most = max(sum(usable.values()), min(room - unusable, max(fed.values())))
            yield ChargerGroup(site, kind, usable[kind], max_new, most)


def _night_plugs(design: DesignDay, blocks: Sequence[VehicleBlock]) -> dict[str, int]:
    """By depot, the plugs that the night keeps busy on average."""
    busy: dict[str, float] = {}
    for block in blocks:
        for night in opportunities_of(design, block)[-1:]:
            seconds = seconds_to_charge(night.least_kwh, night.curve.upper_kwh[-1], night.offered_kw, *night.curve)
            busy[block.depot] = busy.get(block.depot, 0.0) + min(1.0, seconds / max(night.end_s - night.start_s, 1.0))
    return {depot: math.ceil(plugs) for depot, plugs in busy.items()}
