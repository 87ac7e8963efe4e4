"""A plan that is kept while its batteries age, shrink or grow."""

from typing import TypeVar

from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, Plan, StopCharge
from sim.kernel.records import TOLERANCE_KWH

_Row = TypeVar("_Row", Activity, StopCharge)


def refitted(world: World, plan: Plan) -> Plan:
    """Full stays full: with a higher ceiling every level rises by as much, and a lower one cuts them off."""
    full_kwh: dict[str, float] = {}
    for bus in plan.buses:
        full_kwh[bus.vehicle] = max(full_kwh.get(bus.vehicle, 0.0), bus.activities[0].start_kwh)
    buses = [
        _refit_bus(bus, full_kwh[bus.vehicle], world.scenario.vehicles[bus.vehicle].ceiling_kwh) for bus in plan.buses
    ]
    return plan.model_copy(update={"buses": tuple(buses)})


def _refit_bus(bus: Bus, full_kwh: float, ceiling_kwh: float) -> Bus:
    if abs(ceiling_kwh - full_kwh) <= TOLERANCE_KWH:
        return bus

    def refit(row: _Row) -> _Row:
        levels_kwh = {name: getattr(row, name) for name in ("start_kwh", "end_kwh", "target_kwh")}
        rise_kwh = max(ceiling_kwh - full_kwh, 0.0)
        update = {name: min(kwh + rise_kwh, ceiling_kwh) for name, kwh in levels_kwh.items() if kwh is not None}
        return row.model_copy(update=update)

    rows = [
        refit(row).model_copy(update={"stop_charges": tuple(map(refit, row.stop_charges))}) for row in bus.activities
    ]
    return bus.model_copy(update={"activities": tuple(rows)})
