"""Plans small enough that a study's findings can be worked out by hand."""

from functools import cache

from opt.strategies import PlanRequest, make_plan
from scenarios.io.load import change_world
from tests.support.worlds import make_world, trip


def planned(trips, **tables):
    world = make_world(trips, **tables)
    return world, make_plan(world, PlanRequest())


@cache
def one_bus():
    """It uses 200 of its 210 usable kWh: 170 for distance, and 30 for 300 minutes on the road. It charges at night."""
    trips = [trip(f"t{number}", 360 + 30 * number, 30, 17, "AA", block="b") for number in range(10)]
    return planned(trips, vehicles={"standard": {"kwh_per_min": 0.1}}, terminals={"max_plugs": 0})


def cold_case():
    """A world in which only the temperature varies, a plan, and the mean temperature at which 5% of days are bad.

    The bus has 245 usable kWh, of which 45 are spare. Its 5 hours of heating at 0.6 kW a degree use those up at 15 °C
    under the 15 °C at which heating starts. Days vary by 4 °C, so one in twenty is 1.645 × 4 °C colder than the mean.
    """
    world, plan = one_bus()
    bus = {"battery_kwh": 350, "heating_kw_per_c": 0.6, "cooling_kw_per_c": 0}
    settings = {f"vehicles.standard.{key}": value for key, value in bus.items()}
    settings |= {"variability.sources": ["weather"], "weather.temperature_c": 15, "weather.temperature_sd_c": 4}
    return change_world(world, settings), plan, 15 - 45 / (5 * 0.6) + 1.645 * 4


@cache
def shuttle(buses=1):
    """Each bus runs 16 trips of 25 km between B and C, far more than a battery holds, so it charges in layovers."""
    trips = [
        trip(f"{bus}-{n}", 360 + 60 * n + 20 * bus, 45, 25, "BC" if n % 2 else "CB", block=f"b{bus}")
        for bus in range(buses)
        for n in range(16)
    ]
    return planned(trips)


ONE_PLUG_FAILS = {"operations.outages": [{"site": "hub", "plugs": [1], "start": "07:00"}]}


@cache
def hub():
    """Four buses, 20 kWh and a 20-minute layover an hour, at a hub with two plugs that give 50 kWh in a layover.

    Power is cheap from 17:00, so the plan runs the batteries down until then, and then needs both plugs.
    """
    trips = [trip(f"{bus}-{n}", 360 + 60 * n, 40, 20, "BB", block=f"b{bus}") for bus in range(4) for n in range(17)]
    return planned(
        trips,
        stop_km={"B": 2},
        operations={"max_hold_min": 5, "withdraw_soc": 0.2},
        chargers={"pantograph": {"power_kw": 150}},
        sites={"hub": {"stop": "B", "existing_plugs": 2, "max_plugs": 2}},
        tariff={"price_per_kwh": [["00:00", 0.1], ["05:00", 0.4], ["17:00", 0.1]], "demand_charge_per_kw_month": 0},
    )
