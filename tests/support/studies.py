"""Plans small enough that a study's findings can be worked out by hand."""

from functools import cache

from opt.strategies import PlanRequest, make_plan
from tests.support.worlds import make_world, trip


def planned(trips, **tables):
    world = make_world(trips, **tables)
    return world, make_plan(world, PlanRequest())


@cache
def one_bus():
    """It uses 200 of its 210 usable kWh: 170 for distance, and 30 for 300 minutes on the road. It charges at night."""
    trips = [trip(f"t{number}", 360 + 30 * number, 30, 17, "AA", block="b") for number in range(10)]
    return planned(trips, vehicles={"standard": {"kwh_per_min": 0.1}}, terminals={"max_plugs": 0})


@cache
def shuttle(buses=1):
    """Each bus runs 16 trips of 25 km between B and C, far more than a battery holds, so it charges in layovers."""
    trips = [
        trip(f"{bus}-{n}", 360 + 60 * n + 20 * bus, 45, 25, "BC" if n % 2 else "CB", block=f"b{bus}")
        for bus in range(buses)
        for n in range(16)
    ]
    return planned(trips)
