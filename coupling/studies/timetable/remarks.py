"""What a reader of a timetable study should know about how it was set up."""

from collections.abc import Iterator, Sequence

from coupling.studies.timetable.orders import has_one_order
from coupling.studies.timetable.routes import RouteService
from coupling.studies.timetable.service import Service
from coupling.studies.timetable.setting import Setting
from scenarios.config.equipment import Vehicle


def remarks(setting: Setting, service: Service, todays: Sequence[RouteService]) -> Iterator[str]:
    vehicles = setting.today.scenario.vehicles
    used = sorted({name for route in setting.studied for name in route.rotation.mix})
    if built_in := [_described(n, vehicles[n]) for n in used if n not in setting.given_world.scenario.vehicles]:
        yield f"Built-in types were assumed: {', '.join(built_in)}. Define your own under `vehicles`."
    types = sorted({name for route in todays for name in route.order})
    yield f"Today's timetable is run by {', '.join(_described(name, vehicles[name]) for name in types)}."
    yield from _orders(setting)
    if others := [other.line.name for other in setting.beside]:
        yield (
            f"These routes run beside it and share its chargers: {', '.join(others)}. The saved plan leaves them out; "
            "--route all has them."
        )
    yield from _passengers(setting, service)


def _described(name: str, bus: Vehicle) -> str:
    return f"{name} ({bus.capacity} places" + (f", {bus.battery_kwh:g} kWh)" if bus.is_electric else ")")


def _orders(setting: Setting) -> Iterator[str]:
    vehicles = setting.today.scenario.vehicles
    routes = setting.studied
    subject = "The route has" if len(routes) == 1 else "Each route has"
    if all(len(route.mix) == 1 for route in routes):
        yield f"{subject} one type of bus in its peak, so every order is the same."
    elif all(has_one_order(route.mix) for route in routes):
        yield f"{subject} at most one bus of another type, so every order is a rotation of the balanced one."
    elif all(len({vehicles[name].capacity for name in route.mix}) == 1 for route in routes):
        yield "All of these buses hold as many passengers, so the order can matter only through charging."
    if changing := [route.line.name for route in routes if len(route.mix) > 1 and not route.keeps_order]:
        yield (
            f"Buses do not keep one order all day on route {', '.join(changing)}. Its balance is that of the peak's "
            "departures, and the other orders may need another number of buses."
        )


def _passengers(setting: Setting, service: Service) -> Iterator[str]:
    of_today = setting.today.nominal.ridership.notes
    yield from (note.text for note in service.world.nominal.ridership.notes[len(of_today) :])
    if any("synthetic" in note.text for note in of_today):
        yield "Passengers are synthetic. Counts go in demand.table."
