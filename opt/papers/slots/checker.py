"""Checks bookings against the instance, with no solver and none of the model's code."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from opt.papers.slots.problem import Booking, BookingProblem, Chargers, Request, SlotsSolution

_SLACK = 1e-5


def check(problem: BookingProblem, solution: SlotsSolution) -> list[str]:
    """Every way in which the solution breaks the instance or misreports itself."""
    faults = check_bookings(problem, solution.chargers, solution.bookings)
    faults += misreported("objective", solution.objective, sum(b.deadhead_min for b in solution.bookings))
    faults += misreported("charger_cost", solution.charger_cost, sum(c.cost for c in solution.chargers))
    return faults


def misreported(name: str, reported: float | None, actual: float) -> list[str]:
    """One fault if the two differ, else none."""
    if reported is not None and math.isclose(reported, actual, rel_tol=1e-8, abs_tol=1e-3):
        return []
    return [f"{name} is given as {reported} but comes to {actual:.10g}"]


def check_bookings(problem: BookingProblem, chargers: Sequence[Chargers], bookings: Sequence[Booking]) -> list[str]:
    requests = {request.id: request for request in problem.requests}
    slots = Counter(booking.request for booking in bookings)
    faults = [f"request {name} has {slots[name]} slots" for name in requests if slots[name] != 1]
    faults += [f"request {name} is not in the instance" for name in slots if name not in requests]
    kinds = {row: (option.site, option.type) for row, option in enumerate(problem.options)}
    rows: list[Chargers | Booking] = [*chargers, *bookings]
    faults += [
        f"option {row.option} is not {row.type} at site {row.site}"
        for row in rows
        if kinds.get(row.option) != (row.site, row.type)
    ]
    if faults:
        return faults
    for booking in bookings:
        found = _booking_faults(problem, requests[booking.request], booking)
        faults += [f"request {booking.request}: {fault}" for fault in found]
    return [*faults, *_double_bookings(bookings), *_charger_faults(problem, chargers, bookings)]


def _booking_faults(problem: BookingProblem, request: Request, booking: Booking) -> Iterator[str]:
    kind = problem.charger_types[booking.type]
    there_min = request.deadhead_min.get(booking.site, math.inf)
    kwh_per_min = problem.speed_kmh * problem.kwh_per_km / 60
    arrival_kwh = request.energy_kwh - there_min * kwh_per_min
    if booking.start_min not in kind.slot_starts_min:
        yield f"no {booking.type} slot starts at minute {booking.start_min:g}"
    if booking.start_min < request.ready_min + there_min - _SLACK:
        yield "the slot starts before the bus arrives"
    if booking.start_min > request.latest_start_min.get(booking.type, -math.inf) + there_min + _SLACK:
        yield "the slot starts too late"
    if arrival_kwh < request.min_kwh - _SLACK:
        yield f"site {booking.site} is out of reach by {request.min_kwh - arrival_kwh:.2f} kWh"
    leaving_kwh = min(request.max_kwh, arrival_kwh + kind.power_kw * kind.slot_min / 60)
    yield from misreported("end_min", booking.end_min, booking.start_min + kind.slot_min)
    yield from misreported("deadhead_min", booking.deadhead_min, there_min)
    yield from misreported("charged_kwh", booking.charged_kwh, leaving_kwh - arrival_kwh)


def _double_bookings(bookings: Sequence[Booking]) -> Iterator[str]:
    in_order = sorted(bookings, key=lambda booking: (booking.option, booking.charger, booking.start_min))
    for first, second in pairwise(in_order):
        same_charger = (first.option, first.charger) == (second.option, second.charger)
        if same_charger and second.start_min < first.end_min - _SLACK:
            yield f"requests {first.request} and {second.request} share a charger at site {first.site}"


def _charger_faults(
    problem: BookingProblem, chargers: Sequence[Chargers], bookings: Sequence[Booking]
) -> Iterator[str]:
    new: Counter[int] = Counter()
    for built in chargers:
        new[built.option] += built.new
        yield from misreported("a charger's cost", built.cost, built.new * problem.options[built.option].cost)
    used = defaultdict(set)
    for booking in bookings:
        used[booking.option].add(booking.charger)
    at_site: Counter[str] = Counter()
    for row, option in enumerate(problem.options):
        name, installed = f"{option.type} at site {option.site}", option.existing + new[row]
        at_site[option.site] += installed
        if not 0 <= new[row] <= option.max_new:
            yield f"{name}: {new[row]} new chargers, but {option.max_new} are allowed"
        if used[row] - set(range(1, installed + 1)):
            yield f"{name}: a charger that is not built is booked"
        if set(range(option.existing + 1, installed + 1)) - used[row]:
            yield f"{name}: a new charger is unused"
    for site, limit in problem.site_max_chargers.items():
        if at_site[site] > limit:
            yield f"site {site} has {at_site[site]} chargers, but room for {limit}"
    cost = sum(problem.options[row].outlay * count for row, count in new.items())
    if problem.budget is not None and cost > problem.budget + _SLACK:
        yield f"the chargers cost {cost:,.10g}, over the budget of {problem.budget:,.10g}"
