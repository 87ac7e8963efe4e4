"""En-route energy: tells the search that drafts blocks about charging at stops, which it does not know of.

It sees each trip's consumption less what the chargers on the way would give.
"""

from collections.abc import Collection

import numpy as np

from opt.graph.design import DesignDay
from opt.strategies.opportunity.candidates import dwells_s, plug_range
from scenarios.base import Floats
from scenarios.errors import NoPlanError
from scenarios.model.costs import bus_annual_cost, plug_annual_cost, site_annual_cost
from scenarios.model.sites import Site
from scenarios.plan.replay import Hardware

# A bus that is nearly full, or finds the plug taken, gets less than its dwell would allow.
_COUNTED_SHARE = 0.8


class EnRouteEnergy:
    """What a charger at each stop's site would give at each visit."""

    def __init__(self, design: DesignDay, frozen: Hardware | None) -> None:
        self._design = design
        self._world = world = design.world
        self._frozen = frozen
        network = world.network
        of_stop = [world.site_of_stop(stop) for stop in range(len(network.stops.id))]
        self._sites = list({site.id: site for site in of_stop}.values())
        row = {site.id: index for index, site in enumerate(self._sites)}
        self._site_of_visit = np.array([row[site.id] for site in of_stop])[network.visits.stop]
        kw = np.array([self._power_kw(site) for site in self._sites])
        connect_s = np.array([world.scenario.chargers[self._design.charger_at(site)].connect_s for site in self._sites])
        from_s, until_s = dwells_s(world)
        seconds = np.maximum(until_s - from_s - connect_s[self._site_of_visit], 0.0)
        self._visit_kwh = seconds * kw[self._site_of_visit] / 3600
        self._is_long = self._short_kwh(with_deadheads=True) > 0

    def _power_kw(self, site: Site) -> float:
        """A dwell is too short to share power, so a site gives all of a plug's or nothing."""
        scenario = self._world.scenario
        plug = scenario.chargers[self._design.charger_at(site)]
        grid_kw = max(kw for _, kw in self._design.headroom_kw(site))
        if (
            site.kind == "depot"
            or not plug_range(self._design, site, self._frozen).most
            or grid_kw * plug.efficiency < plug.power_kw
        ):
            return 0.0
        curves_kw = (bus.charging_curve[0][1] for bus in scenario.vehicles.values())
        return min(self._design.plug_kw(site, self._design.charger_at(site)), *curves_kw)

    def _short_kwh(self, with_deadheads: bool) -> Floats:
        """How much each trip takes beyond the battery that suits it best."""
        world = self._world
        places = self._world.places
        depots = [world.site(depot).place for depot in world.scenario.depots]
        km, seconds = (
            with_deadheads
            * (matrix[depots][:, world.start_place] + matrix[:, depots].T[:, world.end_place]).min(axis=0)
            for matrix in (places.deadhead_km, places.deadhead_s)
        )
        short_kwh = []
        for name, bus in world.scenario.vehicles.items():
            empty_kwh = km * world.deadhead_kwh(name, 1, 0) + seconds * world.deadhead_kwh(name, 0, 1)
            short_kwh.append(np.where(world.allowed[name], world.trip_kwh[name] + empty_kwh - bus.usable_kwh, np.inf))
        return np.asarray(np.min(short_kwh, axis=0))

    def require_trips_carried(self) -> None:
        """Raises `NoPlanError` if a trip is too long even with a charger at every stop."""
        short_kwh = self._short_kwh(with_deadheads=False) - self._world.network.sum_by_trip(self._visit_kwh)
        if short_kwh[worst := int(short_kwh.argmax())] > 0:
            others = f" So do {count:,} other trips." if (count := int((short_kwh > 0).sum()) - 1) else ""
            raise NoPlanError(
                f"even with a charger at every stop that may have one, {self._world.describe_trip(worst)} needs "
                f"{short_kwh[worst]:.1f} kWh more than a battery holds and its dwells give.{others} "
                "Raise the vehicle's `battery_kwh` or the charger's `power_kw`, or exclude the route."
            )

    def on_long_trips(self) -> set[str]:
        """The sites along trips that no bus can run from the depot and back on one battery."""
        on_them = self._is_long[self._world.network.visit_trip] & (self._visit_kwh > 0)
        return {self._sites[row].id for row in np.unique(self._site_of_visit[on_them])}

    def paying(self, least_return: float) -> set[str]:
        """The sites that have a plug, and those within the budget whose energy is worth this many times their cost.

        A daily kWh is valued at what a bus costs for each kWh that it can carry.
        """
        scenario = self._world.scenario
        electric = {name: bus for name, bus in scenario.vehicles.items() if bus.is_electric}
        worth = min((bus_annual_cost(scenario, name) / bus.usable_kwh for name, bus in electric.items()), default=0.0)
        daily_kwh = np.bincount(self._site_of_visit, _COUNTED_SHARE * self._visit_kwh, len(self._sites))
        budget = scenario.planning.charger_budget
        chosen = set()
        for row in np.argsort(-daily_kwh, kind="stable")[: np.count_nonzero(daily_kwh)]:
            site = self._sites[row]
            cost = plug_annual_cost(scenario, self._design.charger_at(site)) + site_annual_cost(scenario, site)
            price = scenario.chargers[self._design.charger_at(site)].cost + site.rules.cost
            if plug_range(self._design, site, self._frozen).standing:
                chosen.add(site.id)
            elif daily_kwh[row] * worth / least_return >= cost and (budget is None or price <= budget):
                chosen.add(site.id)
                budget = None if budget is None else budget - price
        return chosen

    def by_trip_kwh(self, site_ids: Collection[str]) -> Floats:
        """What chargers at these sites are counted on to give."""
        counted = np.array([site.id in site_ids for site in self._sites])[self._site_of_visit]
        shares = np.where(self._is_long, 1, _COUNTED_SHARE)
        return np.asarray(self._world.network.sum_by_trip(self._visit_kwh * counted) * shares)
