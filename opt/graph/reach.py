"""Whether the service can be run at all, and how much of a margin each trip can carry."""

from collections.abc import Sequence

import numpy as np

from opt.graph.design import DesignDay
from scenarios.base import Bools, Floats, Ints
from scenarios.errors import NoPlanError
from scenarios.model.costs import by_minute
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.margins import Margins

_ROOM_SHARE = 0.01  # Of a battery: for the waits that booking a plug by the tick adds.


def _spare_kwh(design: DesignDay, terminals: Sequence[Site], vehicle: str) -> Floats:
    """What a bus that runs only one trip has left for it, from the best depot, topping up where it can."""
    world = design.world
    bus = world.scenario.vehicles[vehicle]
    if not bus.is_electric:
        return np.full(len(world.network.trips), np.inf)
    places = world.places
    auxiliary_kw = design.auxiliary_kw(vehicle)
    deadhead_kwh = places.deadhead_km * design.kwh_per_km(vehicle) + places.deadhead_s * auxiliary_kw / 3600
    can_charge = np.isin(np.arange(len(places.id)), [site.place for site in terminals])
    connect_s = max((world.scenario.chargers[design.charger_at(site)].connect_s for site in terminals), default=0.0)
    waiting_kwh = auxiliary_kw * (connect_s + design.delay_s) / 3600

    def lost_kwh(kwh: Floats, ends: Ints) -> Floats:
        can_top_up = can_charge[ends] & (kwh[ends] + waiting_kwh < bus.usable_kwh)
        return np.where(can_top_up, np.minimum(kwh[ends], waiting_kwh), kwh[ends])

    depots = [world.site(depot).place for depot in world.scenario.depots]
    lost = [
        lost_kwh(deadhead_kwh[depot], world.start_place) + lost_kwh(deadhead_kwh[:, depot], world.end_place)
        for depot in depots
    ]
    return np.asarray(bus.usable_kwh - np.min(lost, axis=0))


def reachable_margins(design: DesignDay, terminals: Sequence[Site]) -> tuple[dict[str, Floats], Floats]:
    """Design-day kWh by vehicle type and trip, and reserves, cut back where no lone bus could carry them."""
    world = design.world
    vehicles = world.scenario.vehicles
    trip_kwh = np.array(list(design.trip_kwh.values()))
    room_kwh = np.array([[_ROOM_SHARE * bus.usable_kwh] for bus in vehicles.values()])
    spare_kwh = np.array([_spare_kwh(design, terminals, name) for name in vehicles]) - room_kwh
    left_kwh = np.where(list(world.allowed.values()), spare_kwh - trip_kwh, -np.inf)
    best = (left_kwh.argmax(axis=0), np.arange(trip_kwh.shape[1]))
    nominal_kwh = np.minimum(np.array(list(world.trip_kwh.values())), trip_kwh)
    trip_kwh[best] = np.maximum(nominal_kwh[best], trip_kwh[best] + np.minimum(left_kwh[best], 0))
    return dict(zip(vehicles, trip_kwh, strict=True)), np.clip(left_kwh[best], 0, design.reserve_kwh)


def require_trips_fit_batteries(design: DesignDay) -> None:
    """Raises `NoPlanError` if some trip alone is too much for every bus allowed on it."""
    vehicles = design.world.scenario.vehicles
    usable_kwh = np.array([[bus.usable_kwh if bus.is_electric else np.inf] for bus in vehicles.values()])
    among = np.ones(len(design.world.network.trips), dtype=bool)
    if reason := _too_long(design, usable_kwh, among, "", "charge on the way (`--strategy opportunity`)"):
        raise NoPlanError(reason, proven=True)


def too_far_from_depots(design: DesignDay, terminals: Sequence[Site], among: Bools) -> str | None:
    """Why those of these trips that no lone bus can run from a depot and back are out of reach, if there are any."""
    nominal = DesignDay(design.world, Margins(), en_route_kwh=design.en_route_kwh)
    spare_kwh = np.array([_spare_kwh(nominal, terminals, name) for name in design.world.scenario.vehicles])
    drives = " with the drives from and to the depot"
    return _too_long(design, spare_kwh, among, drives, "allow a charger or a depot near its ends")


def _too_long(design: DesignDay, spare_kwh: Floats, among: Bools, drives: str, remedy: str) -> str | None:
    """`spare_kwh` is what each vehicle type has for each trip."""
    world = design.world
    vehicles = world.scenario.vehicles
    nominal = DesignDay(world, Margins(), en_route_kwh=design.en_route_kwh)
    trip_kwh = np.array(list(nominal.trip_kwh.values()))
    short_kwh = np.where(list(world.allowed.values()), trip_kwh - spare_kwh, np.inf)
    least_short_kwh = np.where(among, short_kwh.min(axis=0), 0.0)
    too_long = np.flatnonzero(least_short_kwh > 0)
    if not len(too_long):
        return None
    worst = int(least_short_kwh.argmax())
    name = list(vehicles)[int(short_kwh[:, worst].argmin())]
    bus = vehicles[name]
    needed_kwh = bus.usable_kwh + least_short_kwh[worst]
    battery_kwh = np.ceil(bus.battery_kwh * needed_kwh / bus.usable_kwh + 1)
    others = len(too_long) - 1
    also = {0: "", 1: " One other trip is also too long."}.get(others, f" {others:,} other trips are also too long.")
    return (
        f"{world.describe_trip(worst)} needs {needed_kwh:.0f} kWh{drives}, {least_short_kwh[worst]:.1f} kWh more than "
        f"the {bus.usable_kwh:.0f} kWh that a {name!r} bus can use between charges.{also} "
        f"Raise `vehicles.{name}.battery_kwh` to at least {battery_kwh:.0f}, {remedy}, "
        f"or {leaving_out(world, too_long)}."
    )


def leaving_out(world: World, trips: Ints) -> str:
    """The advice to leave out every route that has one of these trips."""
    network = world.network
    routes = sorted({network.routes.name[route] for route in network.trips.route[trips]})
    return f"add {', '.join(map(repr, routes))} to `network.exclude_routes`"


def require_enough_power(design: DesignDay, sites: Sequence[Site]) -> None:
    """Raises `NoPlanError` if all connections together, drawing all day, give less than the trips alone use."""
    world = design.world
    scenario = world.scenario
    nominal = DesignDay(world, Margins(), en_route_kwh=design.en_route_kwh)
    needed_kwh = np.where(list(world.allowed.values()), list(nominal.trip_kwh.values()), np.inf).min(axis=0).sum()
    most_kw = 0.0
    for site in sites:
        chargers = [scenario.chargers[name] for name in (design.charger_at(site), *site.rules.existing)]
        plug_kw = max(charger.power_kw for charger in chargers)
        efficiency = max(charger.efficiency for charger in chargers)
        plugs_kw = np.inf if site.rules.max_plugs is None else site.rules.max_plugs * plug_kw
        headroom = tuple((minute, min(kw * efficiency, plugs_kw)) for minute, kw in site.headroom_kw)
        if any(kw == np.inf for _, kw in headroom):
            return
        most_kw += float(by_minute(headroom).mean())
    if (missing_kwh := needed_kwh - 24 * most_kw) > 0:
        depot = sites[0]
        key, of_plugs = ("grid_limit_kw", "") if depot.rules.grid_limit_kw else ("max_plugs", " of plugs")
        others = " and every other site" if len(sites) > 1 else ""
        raise NoPlanError(
            f"the trips use {needed_kwh:,.0f} kWh a day, but charging round the clock at {depot.name}{others} gives "
            f"{missing_kwh:,.0f} kWh too little. Raise `{depot.key}.{key}` by at least "
            f"{np.ceil(missing_kwh / 24):,.0f} kW{of_plugs} (more in practice, as buses are out by day), "
            "or allow chargers at terminals.",
            proven=True,
        )
