"""A plan's sites, plugs and chargers as the kernel's records, as they are before a day starts."""

import math
from collections.abc import Iterable

import numpy as np

from scenarios.base import DAY_S
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.kernel.records import CHARGER, NOBODY, PLUG, SITE
from sim.policy import Layover

# A bus is hardly ever this early, so the night before cannot be in its way until then.
_EARLIEST_S = 1800


class Equipment:
    """Plugs are numbered through all sites, from 0."""

    def __init__(self, world: World, plan: Plan) -> None:
        self._names = list(world.scenario.chargers)
        self._site_rows = {site.id: row for row, site in enumerate(plan.sites)}
        self.charger_types = list(world.scenario.chargers.values())
        fields = CHARGER.names or ()
        self.chargers = np.array(
            [tuple(getattr(each, name) for name in fields) for each in self.charger_types], CHARGER
        )
        self._types = [[self._names.index(name) for name in site.plug_chargers] for site in plan.sites]
        self._first_plug = np.cumsum([0, *map(len, self._types)]).tolist()
        self.plugs = np.zeros(self._first_plug[-1], PLUG)
        self.plugs["holder"] = NOBODY
        self.plugs["vacated_s"] = self.plugs["free_s"] = self.plugs["repaired_s"] = -math.inf
        self.sites = np.zeros(len(plan.sites), SITE)
        self.sites["first_member"] = self.sites["first_in_queue"] = NOBODY
        self.sites["last_leave_s"] = -math.inf
        for row, site in enumerate(plan.sites):
            self._add_plugs(row)
            if (battery := world.site(site.id).rules.battery) is not None:
                self.sites["stored_kwh"][row] = self.sites["battery_kwh"][row] = battery.capacity_kwh
                self.sites["battery_kw"][row] = battery.power_kw
                self.sites["battery_efficiency"][row] = battery.efficiency
        self.night_before: list[list[tuple[int, float, float]]] = [[] for _ in plan.sites]
        """By site: the plug, start and end of each charge of the night before that reaches into this day."""

    def site_row(self, site_id: str) -> int:
        return self._site_rows.get(site_id, NOBODY)

    def charger_row(self, site: int, name: str | None) -> int:
        """`NOBODY` unless the site has this type."""
        row = self._names.index(name) if name in self._names else NOBODY
        return row if row in self._types[site] else NOBODY

    def plug_row(self, site: int, number: int | None) -> int:
        """`NOBODY` unless the site has a plug with this number, counted from 1."""
        if number is None or not 0 < number <= len(self._types[site]):
            return NOBODY
        return int(self._first_plug[site] + number - 1)

    def expect(self, layovers: Iterable[Layover]) -> None:
        """Works out where the plan's day overlaps the days around it."""
        by_site: list[list[Layover]] = [[] for _ in self.sites]
        for layover in layovers:
            by_site[self._site_rows[layover.site]].append(layover)
        for row, own in enumerate(by_site):
            self.sites["last_leave_s"][row] = max((layover.leave_s for layover in own), default=-math.inf)
            # Before its first move a bus is still in the night before.
            arrivals_s = (layover.arrive_s for layover in own if layover.used_kwh or layover.bookings)
            first_s = min(arrivals_s, default=math.inf) - _EARLIEST_S
            for booking in (booking for layover in own for booking in layover.bookings):
                end_s = booking.steps[-1].end_s - DAY_S
                if end_s > first_s:
                    turnover_s = self.charger_types[self.charger_row(row, booking.charger)].turnover_s
                    use = self.plug_row(row, booking.plug or 1), booking.start_s - turnover_s - DAY_S, end_s
                    self.night_before[row].append(use)

    def _add_plugs(self, row: int) -> None:
        site = self.sites[row]
        types = self._types[row]
        site["first_plug"], site["end_plug"] = self._first_plug[row : row + 2]
        if not types:
            return
        fastest_first = sorted(dict.fromkeys(types), key=lambda charger: -self.charger_types[charger].power_kw)
        site["fastest"] = fastest_first[0]
        site["turnover_s"] = self.charger_types[fastest_first[0]].turnover_s
        site["has_mixed_plugs"] = len(fastest_first) > 1
        plugs = self.plugs[site["first_plug"] : site["end_plug"]]
        plugs["site"] = row
        plugs["charger"] = types
        plugs["speed_rank"] = [fastest_first.index(charger) for charger in types]
