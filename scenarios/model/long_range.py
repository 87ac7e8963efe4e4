"""Further default buses, for trips that are beyond the default one. A scenario that names its vehicles gets none."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from scenarios.base import Bools, Floats
from scenarios.config.equipment import Vehicle
from scenarios.config.resolved import toml_value
from scenarios.config.scenario import Scenario
from scenarios.model.network import Note
from scenarios.model.world import World, build_world

LONG_RANGE = "long_range"
"""For depot charging only. It may run every route."""
LARGER_BATTERY = "larger_battery"
"""For the other strategies. It may run only the routes that need it."""
DIESEL = "long_range_diesel"
"""For routes that are beyond the largest battery."""
NAMES = frozenset({LONG_RANGE, LARGER_BATTERY, DIESEL})

_MOST_SHARE_FROM_DEPOT = 0.85
"""A trip that takes more of the battery on the nominal day would fail on bad ones."""
_MOST_SHARE_BETWEEN_CHARGES = 0.97
"""The rest goes on waiting and connecting at the trip's ends."""
_SHARE_OF_NEW_BATTERY = 0.75
_STEP_KWH = 50
_LARGEST_KWH = 700
_COST_PER_KWH = 500

_DEFAULT_VEHICLES: dict[str, Vehicle] = Scenario.model_fields["vehicles"].default
((_USUAL_NAME, _USUAL),) = _DEFAULT_VEHICLES.items()
_LARGEST_SHARE = _LARGEST_KWH / _USUAL.battery_kwh
_DEFINE_YOUR_OWN = "Define your own under `vehicles`."


class _Offer(Note):
    """The warning about added types. It also tells them from the user's own."""

    vehicles: tuple[tuple[str, Vehicle], ...] = Field(exclude=True)


def with_long_range_bus(world: World) -> World:
    """For depot charging only: the world with a larger battery on offer, if some trip from the depot needs one."""
    if _names_vehicles(world):
        return world
    from_depots, to_depots = _depot_drive_shares(world)
    shares = _trip_shares(world) + (from_depots + to_depots).min(axis=0)
    if shares.max() <= _MOST_SHARE_FROM_DEPOT:
        return world
    added = {LONG_RANGE: _electric(_battery_for(shares.max()))}
    text = (
        f"With depot charging only, {world.describe_trip(int(shares.argmax()))} is too much for the default bus. So "
        f"{_described(world, LONG_RANGE, added[LONG_RANGE])} is assumed to be on offer."
    )
    # An operator's block may get back to the depot on less than our deadheads take.
    beyond = np.where(_is_in_block(world), _trip_shares(world), shares) > _LARGEST_SHARE
    if beyond.any():
        added[DIESEL] = _diesel(world, _route_ids(world, beyond))
        text += f" {_diesel_sentence(world, added[DIESEL])} {_leaving_out(world, beyond)}"
    return _offering(world, added, f"{text} {_DEFINE_YOUR_OWN}")


def with_buses_for_long_trips(world: World) -> World:
    """The world with a larger battery or a diesel on offer, on routes that no charger brings within reach."""
    if _names_vehicles(world):
        return world
    # Within an operator's block a bus gets to a trip's ends on its other trips, unless the block has to be cut.
    alone_shares = _shares_between_charges(world)
    shares = np.where(_is_in_block(world), _trip_shares(world), alone_shares)
    too_long = shares > _MOST_SHARE_BETWEEN_CHARGES
    if not too_long.any():
        return world
    route = world.network.trips.route
    for_diesel = too_long & np.isin(route, route[shares > _MOST_SHARE_BETWEEN_CHARGES * _LARGEST_SHARE])
    for_battery = too_long & ~for_diesel
    count = "1 trip is" if too_long.sum() == 1 else f"{too_long.sum():,} trips are"
    sentences = [
        f"{count} beyond the default bus's {_USUAL.usable_kwh:.0f} kWh between charges, even with chargers at the "
        f"terminals that allow them. The hardest is {world.describe_trip(int(shares.argmax()))}."
    ]
    added = {}
    if for_battery.any():
        larger = _electric(_battery_for(alone_shares[for_battery].max()), _route_ids(world, for_battery))
        added[LARGER_BATTERY] = larger
        sentences.append(
            f"So {_described(world, LARGER_BATTERY, larger)} is assumed to be on offer for {_routes(world, larger)}."
        )
    if for_diesel.any():
        added[DIESEL] = _diesel(world, _route_ids(world, for_diesel))
        sentences.append(_diesel_sentence(world, added[DIESEL]))
    return _offering(world, added, " ".join([*sentences, _leaving_out(world, too_long), _DEFINE_YOUR_OWN]))


def without_added_buses(world: World) -> World:
    """The world as the user gave it. Added types that the user has since changed are the user's own, and stay."""
    offers = [note for note in world.network.notes if isinstance(note, _Offer)]
    if not offers or dict(offers[-1].vehicles) != world.scenario.vehicles:
        return world
    given = world.scenario
    values = {name: value for name, value in given if name != "vehicles"}
    scenario = Scenario.model_construct(given.model_fields_set - {"vehicles"}, **values)
    scenario.reading.take(given.reading)
    notes = tuple(note for note in world.network.notes if not isinstance(note, _Offer))
    return build_world(scenario, replace(world.network, notes=notes))


def with_buses_named(world: World, names: Iterable[str | None]) -> World:
    """The world for a plan that uses these types, whichever strategy it was made with."""
    wanted = NAMES.intersection(names)
    if wanted <= world.scenario.vehicles.keys():
        return world
    offer = with_long_range_bus if LONG_RANGE in wanted else with_buses_for_long_trips
    return offer(without_added_buses(world))


def with_buses_as_planned(
    world: World, trip_ids: Mapping[str, Collection[str]], full_kwh: Mapping[str, float]
) -> World:
    """The world for a stored plan, given the trips that each of its types runs and the charge that it starts with.

    The offer depends on the weather and the demand, but a plan that is tried in others must keep its own buses.
    """
    world = with_buses_named(world, trip_ids)
    offered = {name: bus for name, bus in world.scenario.vehicles.items() if name in NAMES}
    planned = {}
    for name in sorted(NAMES.intersection(trip_ids)):
        routes = _route_ids(world, np.isin(world.network.trips.id, list(trip_ids[name])))
        routes = tuple(dict.fromkeys([*(offered[name].routes if name in offered else ()), *routes]))
        battery_kwh = round(full_kwh[name] / _USUAL.soc_max)
        if name == DIESEL:
            planned[name] = _diesel(world, routes)
        elif battery_kwh % _STEP_KWH == 0 and _USUAL.battery_kwh < battery_kwh <= _LARGEST_KWH:
            planned[name] = _electric(battery_kwh, () if name == LONG_RANGE else routes)
    if all(offered.get(name) == bus for name, bus in planned.items()):
        return world
    if _names_vehicles(given := without_added_buses(world)):
        return world
    types = " and ".join(_described(world, name, bus) for name, bus in planned.items())
    text = f"For trips beyond the default bus, {types} is assumed, as when the plan was made. {_DEFINE_YOUR_OWN}"
    return _offering(given, offered | planned, text)


def _names_vehicles(world: World) -> bool:
    return "vehicles" in world.scenario.model_fields_set


def _offering(world: World, added: Mapping[str, Vehicle], text: str) -> World:
    vehicles = {**world.scenario.vehicles, **added}
    offer = _Offer(kind="warning", text=text, vehicles=tuple(vehicles.items()))
    network = replace(world.network, notes=(*world.network.notes, offer))
    return build_world(world.scenario.model_copy(update={"vehicles": vehicles}), network)


def _trip_shares(world: World) -> Floats:
    """Every share here is of the default bus's usable energy, on the nominal day."""
    return world.trip_kwh[_USUAL_NAME] / _USUAL.usable_kwh


def _depot_drive_shares(world: World) -> tuple[Floats, Floats]:
    """By depot and trip: the deadheads to the trip's start, and from its end."""
    places = world.places
    kwh = places.deadhead_km * _USUAL.kwh_per_km + places.deadhead_s * world.auxiliary_kw[_USUAL_NAME] / 3600
    shares = kwh / _USUAL.usable_kwh
    depots = [world.site(depot).place for depot in world.scenario.depots]
    return shares[depots][:, world.start_place], shares.T[depots][:, world.end_place]


def _shares_between_charges(world: World) -> Floats:
    """The longest stretch without a charger for a bus that runs just one trip, from the depot that suits it best."""
    may_build = world.scenario.planning.charger_budget != 0
    can_charge = np.array(
        [
            bool(site.rules.existing) or (site.rules.max_plugs != 0 and (may_build or site.kind == "depot"))
            for site in world.sites.values()
        ]
    )
    from_depots, to_depots = _depot_drive_shares(world)
    with_trip = (
        _trip_shares(world) + from_depots * ~can_charge[world.start_place] + to_depots * ~can_charge[world.end_place]
    )
    return np.asarray(np.max([from_depots, with_trip, to_depots], axis=0).min(axis=0))


def _is_in_block(world: World) -> Bools:
    following = world.operator_next
    return (following >= 0) | np.isin(np.arange(len(following)), following)


def _battery_for(share: float) -> int:
    steps = math.ceil(_USUAL.battery_kwh * share / _SHARE_OF_NEW_BATTERY / _STEP_KWH)
    return min(steps * _STEP_KWH, _LARGEST_KWH)


def _electric(battery_kwh: int, routes: tuple[str, ...] = ()) -> Vehicle:
    bus = Vehicle(battery_kwh=battery_kwh, cost=_USUAL.cost + _COST_PER_KWH * (battery_kwh - _USUAL.battery_kwh))
    return bus.model_copy(update={"routes": routes}) if routes else bus


def _diesel(world: World, routes: tuple[str, ...]) -> Vehicle:
    return Vehicle(fuel="diesel", routes=routes, cost=world.scenario.costs.diesel_bus_cost)


def _route_ids(world: World, trips: Bools) -> tuple[str, ...]:
    return tuple(world.network.routes.id[route] for route in np.unique(world.network.trips.route[trips]))


def _route_names(world: World, route_ids: Collection[str]) -> list[str]:
    """Names that `exclude_routes` takes: the short name, unless that would leave out another route too."""
    routes = world.network.routes
    others = {name for id_, name in zip(routes.id, routes.name, strict=True) if id_ not in route_ids}
    names = (
        id_ if name in others or name == long_name else name
        for id_, name, long_name in zip(routes.id, routes.name, routes.long_name, strict=True)
        if id_ in route_ids
    )
    return sorted(set(names))


def _routes(world: World, bus: Vehicle) -> str:
    names = _route_names(world, bus.routes)
    return f"route{'s' * (len(names) > 1)} {', '.join(names)}"


def _described(world: World, name: str, bus: Vehicle) -> str:
    battery = f" with {bus.battery_kwh:.0f} kWh" if bus.is_electric else ""
    return f"a {name!r} type{battery}, at {world.scenario.currency} {bus.cost:,.0f},"


def _diesel_sentence(world: World, bus: Vehicle) -> str:
    return (
        f"Not even {_LARGEST_KWH} kWh will do on {_routes(world, bus)}, so {_described(world, DIESEL, bus)} may run "
        "any trip there."
    )


def _leaving_out(world: World, trips: Bools) -> str:
    names = _route_names(world, _route_ids(world, trips))
    routes = "the route" if len(names) == 1 else "the routes"
    return f"To leave {routes} out instead, add {toml_value(names)} to `network.exclude_routes`."
