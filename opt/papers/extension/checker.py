"""Checks each point of a front against the instance, with no solver and none of the model's code."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from opt.papers.extension.problem import ExtensionSolution, Point, Problem
from opt.papers.slots.checker import check_bookings, misreported
from opt.papers.slots.problem import TOLERANCE, Booking, Chargers
from scenarios.model.steps import value_at

_DAY_MIN = 1440


def check(problem: Problem, solution: ExtensionSolution) -> list[str]:
    """Every way in which a point breaks the instance, misreports itself or is dominated by another."""
    faults = []
    for point in solution.front:
        chargers = [row for row in solution.chargers if row.point == point.point]
        bookings = [row for row in solution.bookings if row.point == point.point]
        found = check_bookings(problem, chargers, bookings) or _sums(problem, point, chargers, bookings)
        faults += [f"point {point.point}: {fault}" for fault in found]
    for nearer, cheaper in pairwise(solution.front):
        if not (nearer.deadhead_min < cheaper.deadhead_min and cheaper.cost < nearer.cost):
            faults.append(f"points {nearer.point} and {cheaper.point} are no trade-off")
    chosen = [point for point in solution.front if point.point == solution.chosen_point]
    if not chosen:
        return [*faults, "the chosen point is not on the front"]
    return faults + misreported("objective", solution.objective, chosen[0].cost)


def _sums(problem: Problem, point: Point, chargers: Sequence[Chargers], bookings: Sequence[Booking]) -> Iterator[str]:
    energy_cost = 0.0
    delivering: dict[str | None, dict[float, dict[tuple[int, int], float]]] = defaultdict(lambda: defaultdict(dict))
    for booking in bookings:
        periods = delivering[booking.site if booking.site in problem.site_meters else None]
        power_kw = problem.charger_types[booking.type].power_kw
        for start_min, end_min in _pieces(problem, booking.start_min, booking.charged_kwh / power_kw * 60):
            middle_min = (start_min + end_min) / 2
            price = float(value_at(problem.tariff, middle_min * 60))
            energy_cost += price * power_kw * (end_min - start_min) / 60
            periods[middle_min // problem.billing_min][booking.option, booking.charger] = power_kw
    peak_kw = 0.0
    for site, periods in delivering.items():
        most_kw = max((sum(period.values()) for period in periods.values()), default=0.0)
        peak_kw += most_kw if site is None else max(0.0, most_kw - problem.site_meters[site])
    charger_cost, demand_cost = sum(row.cost for row in chargers), problem.demand_charge_per_kw * peak_kw
    actual = {
        "deadhead_min": sum(booking.deadhead_min for booking in bookings),
        "new_chargers": sum(row.new for row in chargers),
        "charger_cost": charger_cost,
        "energy_cost": energy_cost,
        "peak_kw": peak_kw,
        "demand_cost": demand_cost,
        "cost": charger_cost + energy_cost + demand_cost,
    }
    for name, value in actual.items():
        yield from misreported(name, getattr(point, name), value)


def _pieces(problem: Problem, start_min: float, length_min: float) -> list[tuple[float, float]]:
    """A charge, cut wherever the price or the billing period changes."""
    end_min = start_min + length_min
    periods = range(int(start_min // problem.billing_min), int(end_min // problem.billing_min) + 1)
    cuts = [period * problem.billing_min for period in periods]
    cuts += [day * _DAY_MIN + at for day in range(int(end_min // _DAY_MIN) + 1) for at, _ in problem.tariff]
    edges = sorted({start_min, end_min, *(cut for cut in cuts if start_min < cut < end_min)})
    return [(start, end) for start, end in pairwise(edges) if end - start > TOLERANCE]
