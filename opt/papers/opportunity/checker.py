"""Drives each bus through its day, with no solver and none of the model's code."""

from collections import Counter
from collections.abc import Iterator

from opt.papers.opportunity.problem import Bus, BusEnergy, OpportunitySolution, Problem
from opt.papers.slots.checker import misreported

_SLACK_KWH = 1e-5


def check(problem: Problem, solution: OpportunitySolution) -> list[str]:
    """Every way in which the solution breaks the instance or misreports itself."""
    equipped = Counter(row.stop for row in solution.stops)
    faults = [f"stop {stop} cannot have a charger" for stop in equipped if stop not in problem.stop_cost]
    faults += [f"stop {stop} is equipped twice" for stop, times in equipped.items() if times > 1]
    cost = sum(problem.stop_cost.get(stop, 0.0) for stop in equipped)
    faults += misreported("objective", solution.objective, cost)
    reported = {row.bus: row for row in solution.buses}
    for bus in problem.buses:
        faults += [f"bus {bus.id}: {f}" for f in _drive(problem, bus, set(equipped), reported.get(bus.id))]
    return faults


def _drive(problem: Problem, bus: Bus, equipped: set[str], reported: BusEnergy | None) -> Iterator[str]:
    full_kwh, floor_kwh = problem.battery_kwh * problem.soc_max, problem.battery_kwh * problem.soc_min
    energy_kwh = lowest_kwh = full_kwh
    consumed_kwh = transferred_kwh = 0.0
    for number, visit in enumerate(bus.visits, start=1):
        link_kwh = visit.km * problem.kwh_per_km + visit.minutes * problem.kwh_per_min
        energy_kwh -= link_kwh
        consumed_kwh += link_kwh
        lowest_kwh = min(lowest_kwh, energy_kwh)
        if energy_kwh < floor_kwh - _SLACK_KWH:
            yield f"{floor_kwh - energy_kwh:.4g} kWh under its floor at visit {number}, stop {visit.stop}"
            return
        if visit.stop in equipped:
            dwell_s = problem.fixed_dwell_s
            if dwell_s is None:
                dwell_s = max(visit.boarding * problem.board_s, visit.alighting * problem.alight_s)
            charge_kwh = min(problem.power_kw * dwell_s / 3600, full_kwh - energy_kwh)
            energy_kwh += charge_kwh
            transferred_kwh += charge_kwh
    if reported is None:
        yield "is missing from the energy table"
        return
    yield from misreported("transferred_kwh", reported.transferred_kwh, transferred_kwh)
    yield from misreported("consumed_kwh", reported.consumed_kwh, consumed_kwh)
    yield from misreported("remaining_kwh", reported.remaining_kwh, energy_kwh)
    yield from misreported("lowest_kwh", reported.lowest_kwh, lowest_kwh)
