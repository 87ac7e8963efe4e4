"""What must hold on any day: random worlds, plans that need not be feasible, and every kind of trouble."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from pytest import approx

from scenarios.model.steps import mean_between
from tests.support.days import charge, night, plan_of, play, stay, trip_charging
from tests.support.worlds import make_world, trip

POLICIES = ("plan", "plan", "on_arrival", "balanced", "cheapest")


def random_site(rng):
    site = {"grid_limit_kw": [["00:00", int(rng.integers(80, 500))], ["17:00", 150]]} if rng.random() < 0.7 else {}
    if rng.random() < 0.4:
        site |= {"other_load_kw": 40, "solar_kw": [["00:00", 0], ["09:00", 60], ["16:00", 0]]}
    if rng.random() < 0.4:
        site["battery"] = {"capacity_kwh": 60, "power_kw": 100}
    if rng.random() < 0.2:
        site["opening_hours"] = ["08:00", "03:00"]
    return site


def random_case(seed):
    rng = np.random.default_rng(seed)
    trips, rotas = [], []
    for bus in range(rng.integers(2, 9)):
        minute, rota = int(rng.integers(280, 700)), []
        for number in range(rng.integers(2, 13)):
            minutes, layover = int(rng.integers(25, 50)), int(rng.integers(0, 25))
            trips.append(
                trip(f"{bus}-{number}", minute, minutes, int(rng.integers(15, 45)), ("ABCD", "DCBA")[number % 2])
            )
            rota.append((trips[-1], minute + minutes, minute + minutes + layover))
            minute += minutes + layover
        rotas.append(rota)
    world = make_world(
        trips,
        {"A": 2, "B": 5, "C": 8, "D": 11},
        base={},
        depots={"depot": {"lat": 0, "lon": 0, **random_site(rng)}},
        terminals=random_site(rng),
        vehicles={"standard": {"capacity": 25, "battery_kwh": 300}},
        demand={"boardings_per_km": 1.5},
        weather={"temperature_c": int(rng.integers(-15, 30))},
        variability={
            "scale": float(rng.choice([0, 0.5, 1, 2])),
            **dict(outages_per_plug_year=150, power_cuts_per_site_year=150, surges_per_day=1),
        },
        operations={
            "policy": POLICIES[seed % 5],
            "queue": str(rng.choice(["urgency", "fifo"])),
            "spare_buses": int(rng.integers(3)),
            "max_hold_min": int(rng.choice([0, 30])),
        },
    )
    buses = []
    for rota in rotas:
        steps = []
        for run, end, leave in rota:
            row = world.network.trips.index[run["id"]]
            visit = world.network.trips.first_visit[row] + run["stops"].index("B")
            dwell = world.nominal.arrival_s[visit] / 60 + 0.01, world.nominal.departure_s[visit] / 60
            stop = (run["stops"].index("B"), charge(*dwell, charger="wireless"))
            steps.append(trip_charging(row, (stop,) if dwell[0] < dwell[1] and rng.random() < 0.5 else ()))
            if run["stops"][-1] == "D" and leave - end > 3 and rng.random() < 0.7:
                steps.append(stay("stop:D", (charge(end + 1, leave, rng.uniform(150, 270)),)))
        start = max(rota[-1][2] + 60, int(rng.integers(1200, 1450)))
        buses.append([*steps, night(start, start + 200, int(rng.integers(2)))])
    hardware = {"depot": {"depot": 2}, "stop:D": {"pantograph": 1, "depot": seed % 2}, "stop:B": {"wireless": 1}}
    return world, plan_of(world, *buses, hardware=hardware)


@pytest.fixture(scope="module", params=range(60))
def case(request):
    world, plan = random_case(request.param)
    return world, plan, play(world, plan, day=request.param)


def test_each_vehicle_has_an_unbroken_day(case):
    world, _, day = case
    for _, rows in day.detail.activities.group_by("bus"):
        assert rows["start_s"][1:].to_numpy() == approx(rows["end_s"][:-1].to_numpy(), abs=0.002)
        assert rows["start_kwh"][1:].to_numpy() == approx(rows["end_kwh"][:-1].to_numpy(), abs=1e-3)
        assert (rows["end_s"] >= rows["start_s"]).all()
        assert rows["end_kwh"].max() <= 270 + 1e-3
    run = day.detail.activities["trip_id"].drop_nulls().to_list()
    lost = [world.network.trips.id[failure.trip] for failure in day.failures if failure.kind == "lost_trip"]
    assert sorted(run + lost) == sorted(world.network.trips.id)


def test_energy_balances_for_every_bus_and_site(case):
    world, plan, day = case
    rows, sessions = day.detail.activities, day.detail.sessions
    ends = rows.group_by("bus", maintain_order=True).agg(gain=pl.col("end_kwh").last() - pl.col("start_kwh").first())
    gain_kwh = day.buses.charged_kwh - day.buses.used_kwh
    assert ends["gain"].sum() == approx(gain_kwh.sum(), abs=0.01)
    assert day.spares_used or ends["gain"].to_numpy() == approx(gain_kwh, abs=0.01)
    for site, metered_kwh in zip(plan.sites, day.sites.energy_kwh, strict=True):
        own, power = sessions.filter(site=site.id), day.detail.site_power.filter(site=site.id)
        efficiency = [world.scenario.chargers[site.plug_chargers[plug - 1]].efficiency for plug in own["plug"]]
        drawn_kwh = (own["delivered_kwh"].to_numpy() / efficiency).sum()
        assert power["charging_kw"].sum() / 60 == approx(drawn_kwh, abs=0.01)
        if world.site(site.id).rules.battery is None:
            assert metered_kwh == approx(drawn_kwh, abs=0.01)
        else:  # It starts full, and has losses.
            assert metered_kwh >= drawn_kwh - 60.01


def test_a_plug_serves_one_bus_at_a_time_within_its_power(case):
    world, plan, day = case
    types = {site.id: site.plug_chargers for site in plan.sites}
    for (site, plug), rows in day.detail.sessions.group_by("site", "plug"):
        charger = world.scenario.chargers[types[site][plug - 1]]
        assert (rows["delivered_kwh"] <= charger.power_kw * (rows["end_s"] - rows["start_s"]) / 3600 + 1e-6).all()
        for before, after in pairwise(rows.sort("start_s").iter_rows(named=True)):
            assert after["start_s"] - before["end_s"] >= charger.turnover_s * (before["bus"] != after["bus"]) - 1e-6


def test_no_site_draws_more_than_its_connection_gives(case):
    world, _, day = case
    for (site,), rows in day.detail.site_power.group_by("site"):
        headroom = tuple((minute, min(kw, 1e6)) for minute, kw in world.site(site).headroom_kw)
        limit_kw = mean_between(headroom, rows["time_s"], rows["time_s"] + 60)
        assert ((rows["charging_kw"] - rows["battery_kw"]).to_numpy() <= limit_kw + 1e-3).all()


def test_passengers_are_conserved(case):
    _, _, day = case
    people, visits = day.passengers, day.detail.stop_visits
    assert people.arrived == people.carried + people.unserved == len(day.detail.passengers)
    assert people.carried == visits["boardings"].sum() == visits["alightings"].sum()
    assert people.left_behind == day.detail.passengers["left_behind"].sum()
    on_board = visits.select((pl.col("boardings") - pl.col("alightings")).cum_sum().over("trip_id"))["boardings"]
    assert on_board.to_list() == visits["load"].to_list()
    assert visits["load"].max() <= 25
    assert people.wait_s == approx(day.detail.passengers["wait_s"].sum())


def test_no_bus_leaves_a_timepoint_early(case):
    visits = case[2].detail.stop_visits.filter(pl.col("stop_index") < 3)
    assert (visits["departure_s"] >= visits["scheduled_s"] - 1e-6).all()


def test_the_verdict_agrees_with_the_rows(case):
    _, plan, day = case
    rows, kinds = day.detail.activities, {failure.kind for failure in day.failures}
    lowest_kwh = min(rows["end_kwh"].min(), day.detail.stop_charges["start_kwh"].min() or 270)
    assert "floor" in kinds or lowest_kwh >= 60 - 0.05
    assert ("floor" in kinds) == (day.buses.lowest_margin_kwh.min() < -0.05)
    assert ("overnight" in kinds) == (rows.group_by("bus").last()["end_kwh"].min() < 269.5)
    assert "late" in kinds or np.nanmax(day.trips.charging_delay_s) <= 300.1
    assert all(min(failure.missing_kwh) >= 0 and failure.bus < len(plan.buses) for failure in day.failures)
