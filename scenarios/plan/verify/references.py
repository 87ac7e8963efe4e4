"""Whether a plan and a world speak of the same trips, vehicles, sites and plugs."""

from collections import Counter
from collections.abc import Iterator

from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify.violation import Violation


def check_references(world: World, plan: Plan) -> Iterator[Violation]:
    """Names that the world does not know. With any of these, a plan cannot even be simulated."""
    scenario = world.scenario
    plugs = {site.id: len(site.plug_chargers) for site in plan.sites}
    rows = [row for bus in plan.buses for row in bus.activities]
    charges = [charge for bus in plan.buses for charge in bus.charges()]
    unknown = {
        "vehicle type": {bus.vehicle for bus in plan.buses} - set(scenario.vehicles),
        "depot": {bus.depot for bus in plan.buses} - set(scenario.depots),
        "charger type": {name for site in plan.sites for name in site.plug_chargers} - set(scenario.chargers),
        "trip": {row.trip_id or "" for row in rows if row.kind == "trip"} - set(world.network.trips.index),
        "site": {
            site
            for site in {*plugs, *(row.site or "" for row in rows if row.kind != "trip")}
            if not _is_site(world, site)
        },
        "plug": {f"{c.plug} at {c.site}" for c in charges if c.plug > plugs.get(c.site, 0)},
    }
    for kind, names in unknown.items():
        if names:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            listed = ", ".join(map(repr, sorted(names)[:5])) + more
            yield Violation(limit="reference", text=f"the plan uses an unknown {kind}: {listed}")
    for kind, ids in (("bus", [bus.id for bus in plan.buses]), ("site", [site.id for site in plan.sites])):
        for name, count in Counter(ids).items():
            if count > 1:
                yield Violation(limit="reference", text=f"the plan lists the {kind} {name!r} {count} times")


def _is_site(world: World, site_id: str) -> bool:
    try:
        world.site(site_id)
    except KeyError:
        return False
    return True


def check_trips_covered(world: World, plan: Plan) -> Iterator[Violation]:
    runs = Counter(trip_id for bus in plan.buses for trip_id in bus.trip_ids)
    for trip, trip_id in enumerate(world.network.trips.id):
        if runs[trip_id] != 1:
            text = f"{world.describe_trip(trip)} is run {runs[trip_id]} times, not once"
            yield Violation(limit="coverage", text=text, amount=abs(runs[trip_id] - 1))
