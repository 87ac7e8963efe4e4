"""What a reader of a timetable study should know about how it was set up."""

import math
from collections.abc import Iterator, Sequence

from coupling.studies.timetable.record import OrderResult
from coupling.studies.timetable.service import Service
from scenarios.config.equipment import Vehicle
from scenarios.model.world import World

_LEAST_SHARE_KEPT = 0.98


def remarks(given: World, today: World, service: Service, results: Sequence[OrderResult]) -> Iterator[str]:
    """`today` is the `given` world with the built-in vehicle types that were named."""
    rotation, vehicles = service.rotations[0], today.scenario.vehicles
    if built_in := [_described(name, vehicles[name]) for name in rotation.mix if name not in given.scenario.vehicles]:
        yield f"Built-in types were assumed: {', '.join(built_in)}. Define your own under `vehicles`."
    if len(rotation.mix) == 1:
        yield "The route has one type of bus, so every order is the same."
    elif len({vehicles[name].capacity for name in rotation.mix}) == 1:
        yield "All of these buses hold as many passengers, so the order can matter only through charging."
    else:
        yield from _crowding(service, results)
    if others := [other.line.name for other in service.rotations[1:]]:
        yield f"Routes that share its chargers run beside it, in their own balanced order: {', '.join(others)}."
    yield from _passengers(today, service)


def _described(name: str, bus: Vehicle) -> str:
    return f"{name} ({bus.capacity} places" + (f", {bus.battery_kwh:g} kWh)" if bus.is_electric else ")")


def _crowding(service: Service, results: Sequence[OrderResult]) -> Iterator[str]:
    world = service.world
    smallest = min(world.scenario.vehicles[name].capacity for name in service.rotations[0].mix)
    busiest = world.nominal.load[service.studied[world.network.visit_trip]].max()
    if 0 < busiest < smallest and all(result.measures["left_behind"].mean < 1 for result in results):
        scale = math.ceil(10 * world.scenario.demand.scale * smallest / busiest) / 10
        yield (
            f"Buses are hardly ever full, so the order matters little to passengers. With demand.scale={scale:g}, "
            "the busiest trip of an average day would fill the smallest bus."
        )


def _passengers(today: World, service: Service) -> Iterator[str]:
    world, trips = service.world, service.rotations[0].line.trips
    before = today.network.sum_by_trip(today.nominal.ridership.boardings)[trips].sum()
    kept = world.network.sum_by_trip(world.nominal.ridership.boardings)[service.studied].sum()
    if kept < _LEAST_SHARE_KEPT * before:
        yield (
            f"Every trip runs the route's main variant. {1 - kept / before:.0%} of its passengers board elsewhere "
            "and are left out."
        )
    if world.scenario.demand.table is None:
        yield "Passengers are synthetic. Counts go in demand.table."
