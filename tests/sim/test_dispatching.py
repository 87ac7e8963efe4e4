"""Days that can be worked out by hand: 1 kWh/km, 60 to 270 kWh, 250 kW at B and 150 kW in the depot."""

import polars as pl
import pytest
from pytest import approx

import sim
from scenarios.errors import InputError
from scenarios.plan.verify import verify
from tests.support.days import HOUR, charge, night, nominal_world, plan_of, play, stay, trip_charging
from tests.support.worlds import trip

AT_B = {"stop:B": {"pantograph": 1}}


def out_and_back(km=(130, 130), **tables):
    """Out from 06:00 to 07:00, a charge of 62.5 kWh until 07:15, and back, planned on the nominal world."""
    trips = [trip("out", 360, 60, km[0], "AB"), trip("back", 435, 60, km[1], "BA")]
    steps = ["out", stay("stop:B", (charge(420, 435, 270 - km[0] + 62.5),)), "back", night()]
    return nominal_world(trips, **tables), plan_of(nominal_world(trips), steps, hardware=AT_B)


def late_by(minutes):
    return {"profile": [["06:00", 1 + minutes / 60], ["07:00", 1]]}


def outage(start, end):
    return {"outages": [{"site": "stop:B", "start": start, "end": end}]}


def test_the_nominal_day_is_the_plan():
    world, plan = out_and_back()
    day = play(world, plan)
    assert not verify(world, plan)
    assert day.good
    assert day.trips.end_kwh.tolist() == approx([140, 72.5])
    assert day.sites.energy_kwh.tolist() == approx([197.5, 62.5])
    assert day.sites.energy_cost.tolist() == approx([197.5 * 0.12, 62.5 * 0.20])
    assert day.sites.billed_peak_kw.tolist() == approx([197.5 / 3, 250])
    assert day.sites.co2_kg.sum() == approx(260 * 0.25)


def test_a_late_bus_shortens_its_charge_if_it_can_afford_to():
    day = play(*out_and_back(km=(100, 100), traffic=late_by(6)))
    assert day.good
    assert day.trips.departure_delay_s.tolist() == approx([0, 0])
    assert day.trips.end_kwh[1] == approx(170 + 250 * 9 / 60 - 100)
    assert day.buses.morning_kwh[0] == approx(270)


def test_a_late_bus_leaves_a_little_late_to_get_what_it_needs():
    day = play(*out_and_back(traffic=late_by(6)))  # 50 kWh take 12 minutes, from 07:06.
    assert day.good
    assert day.trips.charging_delay_s[1] == approx(180, abs=1)
    assert day.trips.end_kwh[1] == approx(60, abs=0.1)


def test_a_long_hold_is_a_failure_blamed_on_the_lost_layover():
    (failure,) = play(*out_and_back(traffic=late_by(12))).failures
    assert (failure.kind, failure.trip, failure.site, failure.costliest_site) == ("late", 1, "stop:B", "stop:B")
    assert failure.amount == approx(9 * 60, abs=1)
    assert failure.missing_kwh == approx((0, 50, 0, 0, 0), abs=0.01)


def test_lateness_from_traffic_alone_does_not_spoil_a_day():
    day = play(*out_and_back(km=(50, 50), traffic=late_by(25)))
    assert day.good
    assert (day.trips.departure_delay_s[1], day.trips.charging_delay_s[1]) == approx((600, 0))


@pytest.mark.parametrize(
    ("tables", "account"),
    [
        ({"operations": outage("07:00", "07:09")}, (0, 0, 0, 0, 37.5)),
        ({"operations": {"power_cuts": [{"site": "B", "share_left": 0.4}]}}, (0, 0, 0, 0, 37.5)),
        ({"terminals": {"grid_limit_kw": 100}}, (0, 0, 0, 37.5, 0)),
        ({"vehicles": {"standard": {"kwh_per_km": 1 + 37.5 / 260}}}, (37.5, 0, 0, 0, 0)),
    ],
)
def test_a_bus_under_its_floor_is_told_why(tables, account):
    operations = tables.get("operations", {}) | {"max_hold_min": 0}
    (failure,) = play(*out_and_back(**tables | {"operations": operations})).failures
    assert (failure.kind, failure.trip, failure.first_trip) == ("floor", 1, 0)
    assert failure.amount == approx(25)
    assert failure.missing_kwh == approx(account, abs=0.01)


def test_a_bus_waits_for_a_repair_that_is_near():
    (failure,) = play(*out_and_back(operations=outage("06:00", "07:20"))).failures
    assert (failure.kind, failure.amount) == ("late", approx(17 * 60, abs=1))
    assert failure.missing_kwh.main_cause == "outage"


def test_a_trip_is_lost_and_the_bus_goes_home():
    day = play(*out_and_back(operations=outage("06:00", "20:00")))
    (failure,) = day.failures
    assert (failure.kind, failure.trip, failure.amount) == ("lost_trip", 1, approx(50))
    assert failure.missing_kwh.outage == approx(62.5)
    assert day.detail.activities.filter(kind="deadhead")["km"].sum() == approx(10)
    assert day.buses.morning_kwh[0] == approx(270)


def test_a_spare_saves_the_trip_and_both_buses_are_charged():
    day = play(*out_and_back(operations=outage("06:00", "20:00") | {"spare_buses": 1}))
    assert (day.good, day.spares_used) == (True, 1)
    rows = day.detail.activities
    assert rows.filter(trip_id="back").select("bus", "start_kwh").row(0) == ("spare-1", approx(260))
    assert rows.group_by("bus").last()["end_kwh"].to_list() == approx([270, 270])
    assert day.buses.used_kwh[0] == approx(280) == day.sites.energy_kwh.sum()


def test_a_bus_that_lost_trips_charges_in_the_depot_and_rejoins():
    trips = [trip(f"t{n}", 360 + 60 * n, 60, 65, "BB") for n in range(8)]
    world = nominal_world(trips)
    day = play(world, plan_of(world, [*(t["id"] for t in trips), night()]))
    # With 65 kWh left at 09:00 it goes to the depot. It cannot be back by 11:00 with enough for three trips.
    assert [failure.trip for failure in day.failures if failure.kind == "lost_trip"] == [3, 4, 5]
    assert day.detail.activities.filter(kind="trip")["trip_id"].to_list() == ["t0", "t1", "t2", "t6", "t7"]


def two_at_one_plug(second_km, **tables):
    """The first has the plug from 07:00 to 07:30 and could do without. The second comes at 07:10, unbooked."""
    trips = [trip("a1", 360, 60, 60, "AB"), trip("a2", 450, 60, 20, "BA")]
    trips += [trip("b1", 370, 60, 130, "AB"), trip("b2", 445, 60, second_km, "BA")]
    world = nominal_world(trips, **tables)
    first, second = ["a1", stay("stop:B", (charge(420, 450),)), "a2", night()], ["b1", "b2", night(unit=1)]
    return play(world, plan_of(world, first, second, hardware=AT_B))


def test_a_slow_bus_hurries_when_another_waits():
    day = two_at_one_plug(second_km=90)
    first, second = day.detail.sessions.filter(site="stop:B").head(2).iter_rows(named=True)
    assert first["end_s"] == approx(7 * HOUR + 600 + 40 / 250 * HOUR) == second["start_s"]
    assert day.good
    assert day.sites.queue_wait_s[1] == approx(40 / 250 * HOUR)


def test_a_bus_that_can_do_without_makes_way_for_one_that_cannot():
    day = two_at_one_plug(second_km=130)  # It needs 12 of its 15 minutes.
    assert day.good
    assert day.trips.charging_delay_s.max() <= 2


def test_a_queue_is_blamed_if_both_buses_need_the_plug():
    trips = [trip("a1", 360, 60, 130, "AB"), trip("a2", 435, 60, 140, "BA")]
    trips += [trip("b1", 360, 60, 130, "AB"), trip("b2", 435, 60, 100, "BA")]
    world = nominal_world(trips, operations={"max_hold_min": 0})
    layover = stay("stop:B", (charge(420, 435),))
    day = play(
        world, plan_of(world, ["a1", layover, "a2", night()], ["b1", layover, "b2", night(unit=1)], hardware=AT_B)
    )
    assert day.failures
    assert {failure.missing_kwh.main_cause for failure in day.failures} == {"queue"}


def test_a_bus_that_is_behind_catches_up_at_a_plug_that_it_has_not_booked():
    trips = [trip("out", 360, 60, 50, "AB"), trip("back", 435, 60, 50, "BA")]
    plan = plan_of(nominal_world(trips), ["out", "back", night()], hardware=AT_B)
    thirsty = nominal_world(trips, vehicles={"standard": {"kwh_per_km": 1.1}})
    assert play(thirsty, plan).sites.energy_kwh[1] == approx(5)
    thirsty = nominal_world(trips, vehicles={"standard": {"kwh_per_km": 1.1}}, operations={"min_charge_kwh": 6})
    assert play(thirsty, plan).sites.energy_kwh[1] == 0


def test_a_night_charge_goes_on_after_a_power_cut():
    cut = {"power_cuts": [{"site": "depot", "start": "22:00", "end": "02:00"}]}
    day = play(*out_and_back(operations=cut))
    assert day.good
    assert day.detail.sessions["end_s"].max() == approx((26 + 197.5 / 150) * HOUR)


def test_a_short_night_carries_over():
    cut = {"power_cuts": [{"site": "depot", "start": "09:00", "end": "05:00"}], "carry_over": True}
    simulator = sim.Simulator(*out_and_back(operations=cut))
    first, second = simulator.run_days(0, range(2))
    (failure,) = first.failures
    assert (failure.kind, failure.amount, failure.missing_kwh.main_cause) == ("overnight", approx(47.5), "outage")
    rows = simulator.detail_tables(0, [0, 1])["simulated"]
    assert rows.filter(day=1)["start_kwh"][0] == approx(222.5)
    assert "late" in {failure.kind for failure in second.failures}


def test_a_stationary_battery_covers_what_the_grid_cannot():
    site = {"grid_limit_kw": 100, "battery": {"capacity_kwh": 40, "power_kw": 200, "efficiency": 0.8}}
    day = play(*out_and_back(terminals=site))
    assert day.good
    power = day.detail.site_power.filter(site="stop:B")
    assert power["meter_kw"].max() == approx(100)
    assert day.sites.energy_kwh[1] == approx(25 + 37.5 / 0.8)


def test_other_load_and_solar_share_the_connection():
    site = {"grid_limit_kw": 200, "other_load_kw": 120, "solar_kw": 20}
    day = play(*out_and_back(km=(100, 100), terminals=site))
    assert (day.sites.energy_kwh[1], day.sites.billed_peak_kw[1]) == approx((25, 200))


def test_a_closed_site_gives_nothing():
    day = play(*out_and_back(km=(100, 100), terminals={"opening_hours": ["07:09", "20:00"]}))
    assert day.sites.energy_kwh[1] == approx(25)


def test_the_curve_losses_and_connecting_take_their_toll():
    tables = dict(
        vehicles={"standard": {"charging_curve": [[0, 1000], [0.6, 100]]}},
        chargers={"pantograph": {"connect_s": 36, "efficiency": 0.8}},
    )
    day = play(*out_and_back(km=(100, 100), **tables))
    gained_kwh = 10 + 100 * (900 - 36 - 144) / HOUR  # 10 kWh up to the knee take 144 s.
    assert day.trips.end_kwh[1] == approx(70 + gained_kwh)
    assert day.sites.energy_kwh[1] == approx(gained_kwh / 0.8)


def test_heating_runs_by_the_clock_except_in_the_depot():
    day = play(*out_and_back(km=(50, 50), weather={"temperature_c": -5}))
    assert day.buses.used_kwh[0] == approx(100 + 0.6 * 20 * 2.25)


def test_a_charge_at_a_stop_moves_with_the_bus():
    trips = [trip("t", 360, 60, 60, "ABA")]
    world = nominal_world(trips, demand={"scale": 1, "daily_boardings": 40, "board_s": 10})
    arrival_s, departure_s = world.nominal.arrival_s[1], world.nominal.departure_s[1]
    run = trip_charging(0, ((1, charge(arrival_s / 60, departure_s / 60)),))
    plan = plan_of(world, [run, night()], hardware=AT_B)
    assert not verify(world, plan)
    slow = nominal_world(trips, demand={"scale": 1, "daily_boardings": 40, "board_s": 10}, traffic={"scale": 1.2})
    (row,) = play(slow, plan).detail.stop_charges.iter_rows(named=True)
    assert row["start_s"] - 6 * HOUR == approx(1.2 * (arrival_s - 6 * HOUR))
    assert row["end_kwh"] - row["start_kwh"] == approx(250 * (departure_s - arrival_s) / HOUR)


@pytest.mark.parametrize(("health", "lowest_kwh"), [(0.98, 72.5 - 5.4 - 58.8), (1.0, 12.5)])
def test_a_kept_plan_starts_an_aged_battery_at_its_ceiling(health, lowest_kwh):
    day = play(*out_and_back(vehicles={"standard": {"state_of_health": health}}))
    assert day.good
    assert day.buses.lowest_margin_kwh[0] == approx(lowest_kwh, abs=0.01)


def test_a_kept_plan_uses_a_larger_battery():
    day = play(*out_and_back(vehicles={"standard": {"battery_kwh": 400}}))
    assert day.buses.lowest_margin_kwh[0] == approx(12.5 + 70)


def test_a_diesel_bus_never_charges_or_fails():
    world = nominal_world([trip("e", 360, 60, 50), trip("d", 360, 600, 900)], vehicles={"diesel": {"fuel": "diesel"}})
    day = play(world, plan_of(world, ["e", night()], ["d", stay("depot")], vehicles=("standard", "diesel")))
    assert day.good
    assert day.detail.activities.filter(pl.col("kind") == "charge")["bus"].to_list() == ["bus-1"]


def test_an_outage_at_an_unknown_site_is_refused():
    with pytest.raises(InputError, match="there is no site 'Nowhere'"):
        sim.Simulator(*out_and_back(operations={"outages": [{"site": "Nowhere"}]}))
