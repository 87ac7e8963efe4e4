"""An operator's chargers: how many plugs of which type are where."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from scenarios.config.scenario import STOP_PREFIX
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.load import change_world
from scenarios.io.tables import headers
from scenarios.io.tables.names import Names, respellings
from scenarios.io.tables.tables import Column, Table
from scenarios.model.places import place_names
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.units.quantities import CHARGER_POWER

_COUNTS = ("count", "number", "chargers", "quantity", "number of plugs", "number of chargers")

SITE = Column("site", aliases=headers.SITE)
COLUMNS = (
    SITE,
    Column("plugs", "integer", aliases=_COUNTS, at_least=0, at_most=10_000),
    Column("charger", need="nothing", aliases=("charger_type", "type")),
    Column("power_kw", "number", "nothing", headers.POWER_KW, at_least=1, at_most=10_000, quantity=CHARGER_POWER),
)

Plugs = dict[str, Counter[str]]
"""By site id and charger type."""


class SiteFinder:
    """With `at_stops`, `stop:<stop_id>` may also be a stop on the way."""

    def __init__(self, world: World, at_stops: bool = False) -> None:
        self._world = world
        self._at_stops = at_stops
        self._sites = list(world.sites.values())
        self._places = Names(place_names(world.network, world.places.id, world.places.name, world.places.of_stop))
        self._stops = {*world.network.stops.id, *world.network.stops.name}

    def find(self, table: Table, row: int, name: str, faults: list[str]) -> Site | None:
        place = self._places.get(name)
        if place is not None and place >= 0:
            return self._sites[place]
        stop_id = name.removeprefix(STOP_PREFIX)
        if self._at_stops and stop_id != name and stop_id in self._world.network.stops.index:
            return self._world.site(name)
        if place is not None:
            faults.append(table.fault(row, "site", f"{name!r} names several places; use a stop_id"))
        elif stop_id in self._stops:
            cause = f"no trip starts or ends at {name!r}; to let buses drive there to charge, list it under [sites]"
            faults.append(table.fault(row, "site", cause))
        else:
            cause = f"{name!r} is not a depot or site of the scenario, nor a terminal's stop_id or name"
            faults.append(table.fault(row, "site", cause) + suggestion(name, self._places.exact))
        return None


def read_chargers(world: World, table: Table | None, at_stops: bool) -> tuple[World, Plugs]:
    """The plugs, existing ones included. The world gains a charger type for each power that it did not have."""
    plugs: Plugs = defaultdict(Counter)
    types = world.scenario.chargers
    new_types: dict[str, Mapping[str, float]] = {}
    finder = SiteFinder(world, at_stops)
    faults: list[str] = []
    for row, name, count, charger, power_kw in table.frame.iter_rows() if table else ():
        assert table is not None
        site = finder.find(table, row, name, faults)
        charger = charger and respellings([charger], types).get(charger, charger)
        if charger is not None and charger not in types:
            faults.append(table.fault(row, "charger", f"the scenario has no {charger!r}, only {', '.join(types)}"))
        elif site is not None:
            charger = charger or site.charger
            if power_kw is not None and power_kw != types[charger].power_kw:
                values = types[charger].model_dump() | {"power_kw": power_kw}
                new_types[charger := f"{charger} {power_kw:g} kW"] = values
            plugs[site.id][charger] += count
    if faults:
        raise InputError(*faults[:20])
    for site in {**world.sites, **{site_id: world.site(site_id) for site_id in plugs}}.values():
        plugs[site.id] |= Counter(site.rules.existing)
    return change_world(world, {"chargers": new_types}) if new_types else world, plugs
