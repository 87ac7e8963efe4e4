"""Hand-made plans to simulate, on the plain worlds of `worlds.py`."""

import numpy as np

import sim
from scenarios.plan.block import ScheduledCharge, ServiceTrip, StopPlug, VehicleBlock, stay_at
from scenarios.plan.replay import build_plan
from tests.support.worlds import make_world, merged

HOUR = 3600
NOMINAL = {"variability": {"scale": 0}}


def nominal_world(trips, **tables):
    return make_world(trips, **merged(NOMINAL, tables))


def charge(start_min, end_min, target_kwh=270, unit=0, charger="pantograph"):
    return ScheduledCharge(charger, unit, start_min * 60, end_min * 60, target_kwh)


def stay(site, charges=()):
    return stay_at(site, "depot", charges)


def trip_charging(trip, stop_charges=()):
    """Each charge comes with the position of its stop."""
    return ServiceTrip(trip, tuple(StopPlug(index, each.charger, (each,)) for index, each in stop_charges))


def night(start_min=1320, end_min=1500, unit=0):
    return stay("depot", (charge(start_min, end_min, unit=unit, charger="depot"),))


def plan_of(world, *buses, hardware=None, vehicles=()):
    """Each bus is a list of trip ids and stays. By default the depot has a plug for each."""
    blocks = [
        VehicleBlock(
            vehicles[number] if vehicles else "standard",
            "depot",
            tuple(ServiceTrip(world.network.trips.index[step]) if isinstance(step, str) else step for step in steps),
        )
        for number, steps in enumerate(buses)
    ]
    return build_plan(world, blocks, {"depot": {"depot": len(buses)}, **(hardware or {})}, "auto")


def play(world, plan, day=0, policy=None):
    return sim.Simulator(world, plan, policy).run_day(0, day, detail=True)


def assert_same_day(day, other):
    assert day.failures == other.failures
    assert (day.passengers, day.measures, day.spares_used) == (other.passengers, other.measures, other.spares_used)
    for part in ("trips", "buses", "sites", "row_end_kwh", "site_kw", "service"):
        np.testing.assert_array_equal(getattr(day, part), getattr(other, part))
    if day.detail and other.detail:
        assert day.detail.sessions.equals(other.detail.sessions)
        assert day.detail.activities.equals(other.detail.activities)
