"""What must hold on any day: random worlds, plans that need not be feasible, and every kind of trouble."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from pytest import approx

from scenarios.model.steps import mean_between
from tests.support.days import play
from tests.support.random_days import RESCUES, random_case


@pytest.fixture(scope="module", params=range(80))
def case(request):
    world, plan = random_case(request.param, **(RESCUES if request.param % 2 else {}))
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
    assert day.spares_used or day.measures.swaps or ends["gain"].to_numpy() == approx(gain_kwh, abs=0.01)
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
