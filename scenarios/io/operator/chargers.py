"""An operator's chargers: how many plugs of which type are where."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.load import change_world
from scenarios.io.tables.names import Names
from scenarios.io.tables.tables import Column, Table
from scenarios.model.places import place_names
from scenarios.model.sites import Site
from scenarios.model.world import World

SITE = Column("site", aliases=("site_id", "stop_id", "stop", "station", "location", "terminal"))
COLUMNS = (
    SITE,
    Column("plugs", "integer", aliases=("count", "number", "chargers", "quantity"), at_least=0, at_most=10_000),
    Column("charger", need="nothing", aliases=("charger_type", "type")),
    Column("power_kw", "number", "nothing", ("kw", "power"), at_least=1, at_most=10_000),
)

Plugs = dict[str, Counter[str]]
"""By site id and charger type."""


class SiteFinder:
    def __init__(self, world: World) -> None:
        self._sites = list(world.sites.values())
        self._places = Names(place_names(world.network, world.places.id, world.places.name, world.places.of_stop))
        self._stops = {*world.network.stops.id, *world.network.stops.name}

    def find(self, table: Table, row: int, name: str, faults: list[str]) -> Site | None:
        place = self._places.get(name)
        if place is not None and place >= 0:
            return self._sites[place]
        if place is not None:
            faults.append(table.fault(row, "site", f"{name!r} names several places; use a stop_id"))
        elif name.removeprefix("stop:") in self._stops:
            cause = f"no trip starts or ends at {name!r}; to let buses drive there to charge, list it under [sites]"
            faults.append(table.fault(row, "site", cause))
        else:
            cause = f"{name!r} is not a depot or site of the scenario, nor a terminal's stop_id or name"
            faults.append(table.fault(row, "site", cause) + suggestion(name, self._places.exact))
        return None


def read_chargers(world: World, table: Table | None) -> tuple[World, Plugs]:
    """The plugs, existing ones included. The world gains a charger type for each power that it did not have."""
    plugs: Plugs = defaultdict(Counter)
    types, new_types, finder = world.scenario.chargers, dict[str, Mapping[str, float]](), SiteFinder(world)
    faults: list[str] = []
    for row, name, count, charger, power_kw in table.frame.iter_rows() if table else ():
        assert table is not None
        site = finder.find(table, row, name, faults)
        if charger is not None and charger.lower() not in types and charger not in types:
            faults.append(table.fault(row, "charger", f"the scenario has no {charger!r}, only {', '.join(types)}"))
        elif site is not None:
            charger = site.charger if charger is None else charger if charger in types else charger.lower()
            if power_kw is not None and power_kw != types[charger].power_kw:
                values = types[charger].model_dump() | {"power_kw": power_kw}
                new_types[charger := f"{charger} {power_kw:g} kW"] = values
            plugs[site.id][charger] += count
    if faults:
        raise InputError(*faults[:20])
    for site in world.sites.values():
        plugs[site.id] |= Counter(site.rules.existing)
    return change_world(world, {"chargers": new_types}) if new_types else world, plugs
