"""Whether the service can be run at all, and how much of a margin each trip can carry."""

from collections.abc import Sequence

import numpy as np

from opt.graph.design import DesignDay
from scenarios.base import Floats, Ints
from scenarios.errors import NoPlanError
from scenarios.model.costs import by_minute
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.margins import Margins


def _spare_kwh(design: DesignDay, sites: Sequence[Site], vehicle: str) -> Floats:
    """What a bus that runs only one trip has left for it, from the best depot, topping up where it can."""
    world, places = design.world, design.world.places
    usable_kwh = world.scenario.vehicles[vehicle].usable_kwh
    deadhead_kwh = (
        places.deadhead_km * design.kwh_per_km(vehicle) + places.deadhead_s * design.auxiliary_kw(vehicle) / 3600
    )
    can_charge = np.isin(np.arange(len(places.id)), [site.place for site in sites])

    connect_s = max((world.scenario.chargers[site.charger].connect_s for site in sites), default=0.0)
    waiting_kwh = design.auxiliary_kw(vehicle) * (connect_s + design.delay_s) / 3600

    def lost_kwh(kwh: Floats, ends: Ints) -> Floats:
        can_top_up = can_charge[ends] & (kwh[ends] + waiting_kwh < usable_kwh)
        return np.where(can_top_up, np.minimum(kwh[ends], waiting_kwh), kwh[ends])

    depots = [world.site(depot).place for depot in world.scenario.depots]
    lost = [
        lost_kwh(deadhead_kwh[d], world.start_place) + lost_kwh(deadhead_kwh[:, d], world.end_place) for d in depots
    ]
    return np.asarray(usable_kwh - np.min(lost, axis=0))


def reachable_margins(design: DesignDay, sites: Sequence[Site]) -> tuple[Floats, Floats]:
    """Design-day kWh by vehicle type and trip, and reserves, cut back where no lone bus could carry them."""
    world, vehicles = design.world, design.world.scenario.vehicles
    allowed = np.array(list(world.allowed.values()))
    trip_kwh = np.array(list(design.trip_kwh.values()))
    spare_kwh = np.array(
        [
            _spare_kwh(design, sites, name) if bus.is_electric else np.full(allowed.shape[1], np.inf)
            for name, bus in vehicles.items()
        ]
    )
    left_kwh = np.where(allowed, spare_kwh - trip_kwh - 1e-6, -np.inf)
    best, trips = left_kwh.argmax(axis=0), np.arange(allowed.shape[1])
    nominal_kwh = np.array(list(world.trip_kwh.values()))[best, trips]
    trip_kwh[best, trips] = np.maximum(nominal_kwh, trip_kwh[best, trips] + np.minimum(left_kwh[best, trips], 0))
    return np.where(allowed, trip_kwh, np.inf), np.clip(left_kwh[best, trips], 0, design.reserve_kwh)


def require_trips_in_reach(world: World, sites: Sequence[Site]) -> None:
    """Raises `NoPlanError`, naming the worst trip, if some trip is too much for every bus allowed on it."""
    design, vehicles = DesignDay(world, Margins()), world.scenario.vehicles
    names, allowed = list(vehicles), np.array(list(world.allowed.values()))
    trip_kwh = np.array(list(world.trip_kwh.values()))
    batteries_kwh = np.array([[bus.usable_kwh] for bus in vehicles.values()])
    for alone, spare_kwh in (
        (True, batteries_kwh),
        (False, np.array([_spare_kwh(design, sites, name) for name in names])),
    ):
        short_kwh = np.where(allowed, trip_kwh - spare_kwh, np.inf)
        worst = int(short_kwh.min(axis=0).argmax())
        best = int(short_kwh[:, worst].argmin())
        if (missing_kwh := short_kwh[best, worst]) <= 0:
            continue
        bus, others = vehicles[names[best]], int((short_kwh.min(axis=0) > 0).sum()) - 1
        needed_kwh = bus.usable_kwh + missing_kwh
        battery_kwh = np.ceil(bus.battery_kwh * needed_kwh / bus.usable_kwh + 1)
        route = world.network.routes.name[world.network.trips.route[worst]]
        remedy = "charge on the way (`--strategy opportunity`)" if alone else "allow a charger or a depot near its ends"
        drives = "" if alone else " with the drives from and to the depot"
        also = {0: "", 1: " One other trip is also too long."}.get(
            others, f" {others:,} other trips are also too long."
        )
        raise NoPlanError(
            f"{world.describe_trip(worst)} needs {needed_kwh:.0f} kWh{drives}, {missing_kwh:.1f} kWh more than the "
            f"{bus.usable_kwh:.0f} kWh that a {names[best]!r} bus can use between charges.{also} "
            f"Raise `vehicles.{names[best]}.battery_kwh` to at least {battery_kwh:.0f}, {remedy}, "
            f"or add {route!r} to `network.exclude_routes`.",
            proven=alone,
        )


def require_depot_power(world: World, sites: Sequence[Site]) -> None:
    """Raises `NoPlanError` if all connections together, drawing all day, give less than the trips alone use."""
    scenario = world.scenario
    needed_kwh = np.where(list(world.allowed.values()), list(world.trip_kwh.values()), np.inf).min(axis=0).sum()
    depots = [world.site(depot) for depot in scenario.depots]
    most_kw = 0.0
    for site in (*depots, *sites):
        chargers = [scenario.chargers[name] for name in (site.rules.charger, *site.rules.existing)]
        plugs_kw = np.inf if site.rules.max_plugs is None else site.rules.max_plugs * max(c.power_kw for c in chargers)
        headroom = tuple(
            (minute, min(kw * max(c.efficiency for c in chargers), plugs_kw)) for minute, kw in site.headroom_kw
        )
        if any(kw == np.inf for _, kw in headroom):
            return
        most_kw += float(by_minute(headroom).mean())
    if (missing_kwh := needed_kwh - 24 * most_kw) > 0:
        depot = depots[0]
        key, of_plugs = ("grid_limit_kw", "") if depot.rules.grid_limit_kw else ("max_plugs", " of plugs")
        others = " and every other site" if len(depots) + len(sites) > 1 else ""
        raise NoPlanError(
            f"the trips use {needed_kwh:,.0f} kWh a day, but charging round the clock at {depot.name}{others} gives "
            f"{missing_kwh:,.0f} kWh too little. Raise `{depot.key}.{key}` by at least "
            f"{np.ceil(missing_kwh / 24):,.0f} kW{of_plugs} (more in practice, as buses are out by day), "
            "or allow chargers at terminals.",
            proven=True,
        )
