"""Hand-made plans to simulate, on the plain worlds of `worlds.py`."""

import sim
from scenarios.plan.replay import Booking, Duty, Run, Stay, build_plan
from tests.support.worlds import make_world, merged

HOUR = 3600
NOMINAL = {"variability": {"scale": 0}}


def nominal_world(trips, **tables):
    return make_world(trips, **merged(NOMINAL, tables))


def charge(start_min, end_min, target_kwh=270, unit=0, charger="pantograph"):
    return Booking(charger, unit, start_min * 60, end_min * 60, target_kwh)


def night(start_min=1320, end_min=1500, unit=0):
    return Stay("depot", (charge(start_min, end_min, unit=unit, charger="depot"),))


def plan_of(world, *buses, hardware=None, vehicles=()):
    """Each bus is a list of trip ids and stays. By default the depot has a plug for each."""
    duties = [
        Duty(
            vehicles[number] if vehicles else "standard",
            "depot",
            tuple(Run(world.network.trips.index[step]) if isinstance(step, str) else step for step in steps),
        )
        for number, steps in enumerate(buses)
    ]
    return build_plan(world, duties, {"depot": {"depot": len(buses)}, **(hardware or {})}, "auto")


def play(world, plan, day=0, policy=None):
    return sim.Simulator(world, plan, policy).run_day(0, day, detail=True)
