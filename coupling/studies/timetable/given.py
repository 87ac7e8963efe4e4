"""Completes a timetable from elsewhere, so that each departure has its bus and each bus its type."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from coupling.studies.timetable.buses import bus_order, on_buses
from coupling.studies.timetable.orders import Order, describe_mix
from opt.strategies.convert.vehicles import BUILT_IN
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.tables.columns import plain
from scenarios.model.lines import Line
from scenarios.model.retimed import Departure
from scenarios.model.world import World

ByLine = Mapping[str, tuple[Departure, ...]]


def by_line(lines: Mapping[str, Line], departures: Sequence[Departure]) -> ByLine:
    """For the lines that have any."""
    like = [departure.like for departure in departures]
    rows = {name: np.flatnonzero(np.isin(like, line.trips)).tolist() for name, line in lines.items()}
    return {name: tuple(departures[row] for row in own) for name, own in rows.items() if own}


def completed(
    today: World, lines: Mapping[str, Line], given: ByLine, usual: Mapping[str, Order], notes: list[str]
) -> ByLine:
    """`usual` has each line's order of types, for a timetable that names none."""
    spelled = _type_names(today, {departure.vehicle for own in given.values() for departure in own} - {""})
    type_of = _bus_types(
        [each._replace(vehicle=spelled.get(each.vehicle, "")) for own in given.values() for each in own]
    )
    found = {}
    chained, untyped = [], []
    for name, own in given.items():
        line = lines[name]
        own = tuple(each._replace(vehicle=type_of.get(each.bus) or spelled.get(each.vehicle, "")) for each in own)
        if not all(departure.bus for departure in own):
            chained.append(name)
            own = on_buses(today, line, own, "")
        without_type = [bus for bus in bus_order(line, own) if any(d.bus == bus and not d.vehicle for d in own)]
        type_of |= zip(without_type, cycle(usual[name]), strict=False)
        found[name] = tuple(each._replace(vehicle=each.vehicle or type_of[each.bus]) for each in own)
        if without_type:
            untyped.append(f"{describe_mix(Counter(type_of[bus] for bus in without_type))} on route {name}")
    if chained:
        notes.append(
            "The timetable names no buses, so each departure takes the bus of its type that has waited longest."
        )
    if untyped:
        notes.append(
            f"The timetable gives some or all buses no vehicle type, so these were assumed: {'; '.join(untyped)}. "
            "Add a column vehicle_type, or give --order."
        )
    return found


def _type_names(today: World, written: set[str]) -> dict[str, str]:
    known = list(dict.fromkeys([*today.scenario.vehicles, *BUILT_IN]))
    by_plain = {plain(name): name for name in reversed(known)}
    if unknown := sorted(name for name in written if plain(name) not in by_plain):
        raise InputError(
            *(
                f"The timetable has the vehicle type {name!r}, but there are only {', '.join(known)}."
                f"{suggestion(name, known)} Define a type of your own under `vehicles`."
                for name in unknown
            )
        )
    return {name: name if name in known else by_plain[plain(name)] for name in written}


def _bus_types(departures: Sequence[Departure]) -> dict[str, str]:
    type_of: dict[str, str] = {}
    for each in departures:
        if each.bus and each.vehicle and type_of.setdefault(each.bus, each.vehicle) != each.vehicle:
            raise InputError(f"In the timetable, bus {each.bus} is both {type_of[each.bus]!r} and {each.vehicle!r}.")
    return type_of


def lines_of_buses(timetable: ByLine) -> dict[str, Counter[str]]:
    """For each bus, its number of trips on each line."""
    served: dict[str, Counter[str]] = defaultdict(Counter)
    for name, departures in timetable.items():
        for departure in departures:
            served[departure.bus][name] += 1
    return served


def fleets_of(timetable: ByLine) -> dict[str, Counter[str]]:
    """Each line's buses by type. A bus that changes lines counts for its main one, but each type for at least one."""
    served = lines_of_buses(timetable)
    fleets = {}
    for name, departures in timetable.items():
        type_of = {departure.bus: departure.vehicle for departure in departures}
        own = Counter(vehicle for bus, vehicle in type_of.items() if served[bus].most_common(1)[0][0] == name)
        fleets[name] = own | Counter(set(type_of.values()))
    return fleets
