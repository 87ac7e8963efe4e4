"""Each constraint of the charging model, in a case with a known optimum that changes when it is dropped.

Buses hold 270 kWh, may go down to 60, and use 1 kWh a km. Power costs 0.12 from 22:00 to 07:00, else 0.20.
"""

from dataclasses import replace

import pytest

from opt.charging.constraints import CONSTRAINTS
from opt.charging.model import build_charging_model, solve_charging_model
from opt.charging.opportunities import opportunities_of
from opt.charging.scheduler import Scheduler
from opt.charging.slots import Slot
from opt.graph.design import DesignDay
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from tests.support.worlds import make_world, merged, trip

HOUR = 3600
NO_PEAK = {"tariff": {"demand_charge_per_kw_month": 0}}
FLAT = {"tariff": {"price_per_kwh": 0.1}}
ALL_DAY = [trip("a", 480, 720, 180)]
FREE_PLUGS = {"depots": {"depot": {"existing_plugs": 1}}}
SLOW_FROM_210 = {"vehicles": {"standard": {"charging_curve": [[0, 1000], [0.7, 30]]}}}
CHEAP_AT_TEN = {
    "tariff": {
        "price_per_kwh": [["10:00", 0.05], ["12:00", 0.2], ["22:00", 0.1], ["07:00", 0.2]],
        "demand_charge_per_kw_month": 0,
    }
}


def gain_kwh(position):
    return lambda charging: (levels := list(charging.levels_kwh.values())[position])[-1] - levels[0]


def peak_kw(charging):
    return charging.peak_kw["depot"]


def plugs(charging):
    return charging.plugs["depot", "depot"]


def halves(gap_min, kwh=150, buses="a"):
    return [trip(f"{bus}{half}", 480 + half * (120 + gap_min), 120, kwh) for bus in buses for half in (0, 1)]


def by_depot(first, second):
    return ServiceTrip(first), DepotStay(), ServiceTrip(second)


def solved(trips, blocks, tables, without=None, first_slots=None, **changes):
    design = DesignDay(make_world(trips, **tables), Margins())
    buses = [opportunities_of(design, VehicleBlock("standard", "depot", (*steps, DepotStay()))) for steps in blocks]
    problem = replace(Scheduler(design, buses, {}, fixed=False).fluid, **changes)
    if first_slots:
        problem = replace(problem, slots={**problem.slots, buses[0][0]: first_slots})
    model = build_charging_model(problem)
    if without:
        model.component(without).deactivate()
    return solve_charging_model(model, problem)


def check(constraint, measure, expected, *case, **changes):
    assert measure(solved(*case, **changes)) == pytest.approx(expected, abs=0.01)
    assert measure(solved(*case, without=constraint, **changes)) != pytest.approx(expected, abs=0.01)


def test_battery_balance():
    check("battery_balance", gain_kwh(0), 180, ALL_DAY, [(ServiceTrip(0),)], NO_PEAK)


def test_charging_curve():
    # From 120 kWh, half an hour at 250 kW would pass the knee at 210. After it, half an hour gives 15 kWh.
    slots = [Slot(10 * HOUR, 10.5 * HOUR, 125, 210), Slot(10.5 * HOUR, 11 * HOUR, 15, 270)]
    block = (ServiceTrip(0), ChargingSession("stop:A", "pantograph", 10 * HOUR, 11 * HOUR), ServiceTrip(1))
    tables = merged(SLOW_FROM_210, CHEAP_AT_TEN)
    check("charging_curve", gain_kwh(0), 90 + 15, halves(60), [block], tables, first_slots=slots)


def test_stay_length():
    # The bus may come to its cheap stay above the knee, so it can count only on 89 minutes at 30 kW there.
    trips = [trip("a", 420, 60, 50), trip("b", 540, 60, 20), trip("c", 690, 60, 20)]
    block = (*by_depot(0, 1), DepotStay(), ServiceTrip(2))
    check("stay_length", gain_kwh(1), 44.5, trips, [block], SLOW_FROM_210 | CHEAP_AT_TEN | FREE_PLUGS)


def test_bin_power():
    check("bin_power", peak_kw, 180 / 12, ALL_DAY, [(ServiceTrip(0),)], FLAT)


def test_billed_peak():
    tables = merged(FLAT, {"depots": {"depot": {"other_load_kw": 7}}})
    check("billed_peak", peak_kw, 180 / 12 + 7, ALL_DAY, [(ServiceTrip(0),)], tables)


def test_grid_limit():
    tables = {"depots": {"depot": {"grid_limit_kw": 11}}}
    check(
        "grid_limit",
        lambda found: found.missing_kw.get("depot", 0),
        180 / 12 - 11,
        ALL_DAY,
        [(ServiceTrip(0),)],
        tables,
    )


def test_depot_plugs():
    # Two buses need 180 kWh each, which at 20 kW is 18 hours on a plug within their 12.
    tables = merged(FLAT, NO_PEAK) | {"chargers": {"depot": {"power_kw": 20}}}
    check(
        "depot_plugs", plugs, 1.5, [*ALL_DAY, trip("b", 480, 720, 180)], [(ServiceTrip(0),), (ServiceTrip(1),)], tables
    )


def test_plug_taken():
    # Two buses need 20 kWh each in the same 20 minutes. Two charges of 8 minutes would fit one plug, but not with
    # 10 minutes to change over.
    tables = merged(NO_PEAK, {"chargers": {"depot": {"changeover_s": 600}}})
    check("plug_taken", plugs, 2, halves(20, 115, "ab"), [by_depot(0, 2), by_depot(1, 3)], tables, whole_plugs=True)


def test_shortest_charge():
    # The bus needs 10 kWh of dear energy, but 8 minutes at 150 kW give 20.
    tables = merged(NO_PEAK, {"planning": {"min_charge_min": 8}})
    check("shortest_charge", gain_kwh(0), 20, halves(20, 110), [by_depot(0, 1)], tables, whole_plugs=True)


def test_every_constraint_has_its_test():
    assert {f"test_{constraint.__name__}" for constraint in CONSTRAINTS} <= set(globals())
