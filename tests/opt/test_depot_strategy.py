import pytest

from opt.strategies import PlanRequest, make_plan
from scenarios.model.long_range import with_long_range_bus
from scenarios.plan.margins import Margins
from scenarios.plan.power import planned_kw
from scenarios.plan.replay import hardware_of
from tests.support.worlds import make_world, merged, trip

# Three buses run at once from 06:00 to 20:00, on 150 of their 210 kWh.
ALL_DAY = [trip(f"t{n}", 360, 840, 150) for n in range(3)]
# One bus uses 100 kWh in each peak, with five hours at the depot in between.
TWO_PEAKS = [trip("am", 360, 180, 100), trip("pm", 840, 180, 100)]
FLAT = {"tariff": {"price_per_kwh": 0.1, "demand_charge_per_kw_month": 0}}


def world(trips=ALL_DAY, **tables):
    return make_world(trips, **merged({"planning": {"strategy": "depot", "effort": 0.02}, **FLAT}, tables))


def test_one_charger_serves_three_buses_overnight():
    plan = make_plan(world())
    assert (plan.strategy, len(plan.buses), hardware_of(plan)) == ("depot", 3, {"depot": {"depot": 1}})
    assert plan.costs["energy"] == pytest.approx(450 * 0.1 * 310)
    assert plan.details["depots"][0]["chargers_in_model"] == 1


def test_buses_never_charge_at_terminals():
    shuttle = [trip(f"t{n}", 360 + 60 * n, 40, 30, "BB") for n in range(12)]
    plan = make_plan(world(shuttle, chargers={"pantograph": {"cost": 1}}))
    assert {charge.site for bus in plan.buses for charge in bus.charges()} == {"depot"}
    assert len(plan.buses) == 2


@pytest.mark.parametrize(("price", "expected"), [(30_000, {"slow": 2}), (40_000, {"depot": 1})])
def test_the_cheaper_charger_type_is_chosen(price, expected):
    # 400 kWh in ten hours take two chargers of 30 kW, or one of 150 kW for 75,000.
    slow = {"power_kw": 30, "efficiency": 1, "cost": price}
    plan = make_plan(
        world([*ALL_DAY[:2], trip("t2", 360, 840, 100)], chargers={"slow": slow}, sizing={"chargers": ["slow"]})
    )
    assert hardware_of(plan) == {"depot": expected}


def test_each_bus_gets_the_cheapest_battery_that_lasts():
    small = {"battery_kwh": 150, "cost": 400_000, "kwh_per_km": 1, "kwh_per_min": 0}
    plan = make_plan(world([ALL_DAY[0], trip("short", 360, 840, 90)], vehicles={"small": small}))
    assert {bus.trip_ids: bus.vehicle for bus in plan.buses} == {("t0",): "standard", ("short",): "small"}


def test_the_plan_stays_within_the_connection_that_pays():
    # Power is cheap for one hour. Three chargers would save 54,000 a year on it, but need the dear connection.
    tariff = {"price_per_kwh": [[0, 0.01], [65, 0.6]]}

    def peak_kw(dear):
        offers = [{"kw": 160, "annual_cost": 1000}, {"kw": 500, "annual_cost": dear}]
        case = world(tariff=tariff, sizing={"connections": offers})
        plan = make_plan(case)
        return max(kw for _, kw in planned_kw(case, plan.sites, plan.buses)["depot"])

    assert peak_kw(2_000) > 300
    assert peak_kw(200_000) == pytest.approx(160, abs=0.01)


def test_wear_makes_a_bus_charge_at_midday():
    def lowest_kwh(**sizing):
        plan = make_plan(world(TWO_PEAKS, tariff={"price_per_kwh": [[0, 0.1], [360, 0.12]]}, sizing=sizing))
        return min(row.end_kwh for row in plan.buses[0].activities)

    assert lowest_kwh() == pytest.approx(70, abs=0.1)
    assert lowest_kwh(battery_cost_per_kwh=400) == pytest.approx(170, abs=0.1)


def test_several_depots_are_sized_apart():
    trips = [trip("west", 360, 840, 150, "AA"), trip("east", 360, 840, 150, "EE")]
    plan = make_plan(world(trips, depots={"east": {"stop": "E"}}))
    assert {bus.trip_ids[0]: bus.depot for bus in plan.buses} == {"west": "depot", "east": "east"}
    assert [row["buses"] for row in plan.details["depots"]] == [1, 1]


def test_a_grid_limit_under_one_charger_falls_back_on_the_scheduler():
    plan = make_plan(world(depots={"depot": {"grid_limit_kw": 100}}))
    assert len(plan.buses) == 3
    assert "charging schedule sized it" in plan.notes[-1]


def test_a_larger_battery_is_assumed_only_if_the_default_bus_cannot_run_a_trip():
    def case(km, **tables):
        planning = {"strategy": "depot", "effort": 0.02}
        return with_long_range_bus(
            make_world([trip("far", 360, 200, km), trip("near", 360, 60, 20)], base={}, planning=planning, **tables)
        )

    assert {bus.trip_ids: bus.vehicle for bus in make_plan(case(180)).buses} == {
        ("far",): "long_range",
        ("near",): "standard",
    }
    # 216 kWh to drive, 20 for auxiliaries and 43 for a full load are to be 75% of the usable 70%: 532 kWh.
    assert any(note.kind == "warning" and "550 kWh" in note.text for note in case(180).notes)
    assert (
        list(case(100).scenario.vehicles)
        == list(case(180, vehicles={"standard": {}}).scenario.vehicles)
        == ["standard"]
    )


def test_margins_are_kept_and_frozen_hardware_stays():
    case = world(TWO_PEAKS, tariff={"price_per_kwh": [[0, 0.1], [360, 0.5]]})
    first, margins = make_plan(case), Margins(reserve_kwh={"pm": 40})
    for frozen in (False, True):
        plan = make_plan(case, PlanRequest(margins, first, freeze_hardware=frozen, freeze_blocks=frozen))
        assert (plan.margins, hardware_of(plan)) == (margins, hardware_of(first))
        assert min(row.end_kwh for row in plan.buses[0].activities) == pytest.approx(100, abs=0.1)
