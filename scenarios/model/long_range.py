"""A second default bus for depot charging, where the first cannot even run a single trip from the depot and back."""

import math
from dataclasses import replace

import numpy as np

from scenarios.config.equipment import Vehicle
from scenarios.model.network import Note
from scenarios.model.world import World, build_world

NAME = "long_range"
_MOST_SHARE = 0.85
"""A trip that takes more of the battery on the nominal day would fail on bad ones."""
_SHARE_OF_NEW_BATTERY = 0.75
_STEP_KWH, _LARGEST_KWH = 50, 700
_COST_PER_KWH = 500


def with_long_range_bus(world: World) -> World:
    """The world with a larger battery on offer, if the scenario names no vehicles and some trip needs one."""
    scenario, places = world.scenario, world.places
    if "vehicles" in scenario.model_fields_set:
        return world
    ((name, usual),) = scenario.vehicles.items()
    empty_kwh = places.deadhead_km * usual.kwh_per_km + places.deadhead_s * world.auxiliary_kw[name] / 3600
    depots = [world.site(depot).place for depot in scenario.depots]
    there_and_back_kwh = [empty_kwh[depot, world.start_place] + empty_kwh[world.end_place, depot] for depot in depots]
    shares = (world.trip_kwh[name] + np.min(there_and_back_kwh, axis=0)) / usual.usable_kwh
    if shares.max() <= _MOST_SHARE:
        return world
    steps = math.ceil(usual.battery_kwh * shares.max() / _SHARE_OF_NEW_BATTERY / _STEP_KWH)
    battery_kwh = min(steps * _STEP_KWH, _LARGEST_KWH)
    larger = Vehicle(battery_kwh=battery_kwh, cost=usual.cost + _COST_PER_KWH * (battery_kwh - usual.battery_kwh))
    text = (
        f"With depot charging only, {world.describe_trip(int(shares.argmax()))} is too much for the default bus. So a "
        f"{NAME!r} type with {battery_kwh} kWh, at {scenario.currency} {larger.cost:,.0f}, is assumed to be on offer. "
        "Define your own under `vehicles`."
    )
    network = replace(world.network, notes=(*world.network.notes, Note(kind="warning", text=text)))
    return build_world(scenario.model_copy(update={"vehicles": {name: usual, NAME: larger}}), network)
