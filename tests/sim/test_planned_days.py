"""Plans from the planners: their nominal day, their random days, and the summary of those."""

import gc
import pickle
import weakref
from functools import cache

import numpy as np
import polars as pl
import pytest
from pytest import approx

import sim
from opt.strategies import make_plan
from scenarios.examples import example_path
from scenarios.io.load import change_world, load_world

QUICK = {"planning.effort": 0.05}


@cache
def town():
    world = load_world(example_path(), QUICK)
    return world, make_plan(world)


@pytest.fixture(scope="module")
def days():
    return list(sim.Simulator(*town()).run_days(0, range(40)))


def assert_the_nominal_day_is_the_plan(world, plan):
    day = sim.Simulator(change_world(world, {"variability.scale": 0}), plan).run_day(0, 0)
    assert day.good
    assert day.row_end_kwh == approx([row.end_kwh for bus in plan.buses for row in bus.activities], abs=0.05)
    assert np.abs(day.trips.arrival_delay_s).max() < 0.1
    assert day.sites.queue_wait_s.sum() < 1
    assert day.sites.energy_cost.sum() * world.scenario.costs.days_per_year == approx(plan.costs["energy"], rel=1e-3)


def assert_run_times_are_realistic(world, results):
    scheduled_s = world.network.end_s - world.network.start_s
    run_s = np.array([scheduled_s + day.trips.arrival_delay_s - day.trips.departure_delay_s for day in results])
    mean_s = np.nanmean(run_s, axis=0)
    assert 0.06 < np.median(np.nanstd(run_s, axis=0, ddof=1) / mean_s) < 0.12
    assert mean_s.sum() == approx(scheduled_s.sum(), rel=0.03)


def test_the_town_keeps_to_its_plan_on_the_nominal_day():
    assert_the_nominal_day_is_the_plan(*town())


def test_run_times_in_the_town(days):
    assert_run_times_are_realistic(town()[0], days)


@pytest.mark.parametrize("feed", ["josephine", "barrie", "cairns"])
def test_real_feeds(shared_dir, feed):
    world = load_world(next((shared_dir / "data" / "feeds").glob(f"{feed}*")), QUICK)
    plan = make_plan(world)
    assert_the_nominal_day_is_the_plan(world, plan)
    assert_run_times_are_realistic(world, sim.Simulator(world, plan).run_days(0, range(20)))


def test_a_day_does_not_depend_on_those_played_before_it(days):
    alone = sim.Simulator(*town()).run_day(0, 17)
    assert pickle.dumps(alone) == pickle.dumps(days[17])
    assert sim.Simulator(*town()).run_day(1, 17).temperature_c != alone.temperature_c


def test_two_plans_meet_the_same_weather_and_passengers():
    world, plan = town()
    other = make_plan(change_world(world, {"planning.blocks": "rebuild"}))
    first, second = (sim.Simulator(world, each).run_day(3, 5, detail=True) for each in (plan, other))
    assert [bus.trip_ids for bus in plan.buses] != [bus.trip_ids for bus in other.buses]
    assert first.temperature_c == second.temperature_c
    columns = "arrival_s", "origin", "destination"
    assert first.detail.passengers.select(columns).equals(second.detail.passengers.select(columns))
    on_time = (first.trips.departure_delay_s == 0) & (second.trips.departure_delay_s == 0)
    assert np.median(np.abs(first.trips.arrival_delay_s - second.trips.arrival_delay_s)[on_time]) < 1


def test_boardings_average_the_expected_demand(days):
    expected = town()[0].nominal.ridership.boardings.sum()
    assert np.mean([day.passengers.arrived for day in days]) == approx(expected, rel=0.04)


def test_a_scripted_surge_fills_buses_and_slows_them(days):
    world, plan = town()
    surge = change_world(world, {"demand.surges": [{"start": "07:00", "end": "09:00", "factor": 10}]})
    day = sim.Simulator(surge, plan).run_day(0, 0)
    assert day.passengers.left_behind > 100 + days[0].passengers.left_behind
    assert np.nanmean(day.trips.arrival_delay_s) > np.nanmean(days[0].trips.arrival_delay_s)
    assert np.nanmean(day.trips.used_kwh) > np.nanmean(days[0].trips.used_kwh)


def test_the_summary_adds_up_the_days(days):
    world, plan = town()
    summary = sim.Summary(world, plan)
    for day in days:
        summary.add(day)
    tables, totals = summary.tables(), summary.totals()
    assert (summary.days, summary.good_days) == (40, sum(day.good for day in days))
    assert summary.worst_day == max(days, key=lambda day: day.severity).day
    assert tables["days"]["late"].sum() == sum(one.kind == "late" for day in days for one in day.failures)
    assert tables["sites"]["energy_kwh"].sum() == approx(totals["energy_kwh"], rel=1e-5)
    peaks_kw = np.array([day.sites.billed_peak_kw for day in days])
    assert tables["sites"]["highest_peak_kw"].to_numpy() == approx(peaks_kw.max(axis=0), abs=1e-3)
    assert tables["sites"]["monthly_peak_kw"].to_numpy() == approx(peaks_kw[:30].max(axis=0), abs=1e-3)
    assert tables["routes"]["boardings"].sum() == approx(np.mean([day.passengers.carried for day in days]), rel=1e-5)
    assert tables["service"]["trips"].sum() == approx(len(world.network.trips) - totals["lost_trips"], abs=0.01)
    assert tables["charge"]["p50_kwh"].to_numpy() == approx(np.median([d.row_end_kwh for d in days], axis=0), abs=1e-3)
    assert tables["buses"]["margin_min_kwh"].min() == approx(totals["lowest_margin_kwh"], abs=1e-3)
    assert tables["buses"]["bad_days"].sum() == sum(len({one.bus for one in day.failures}) for day in days)
    assert tables["charge"].select((pl.col("worst_day_kwh") >= pl.col("min_kwh")).all()).item()


def test_the_summary_stops_keeping_days(days):
    summary, sizes = sim.Summary(*town()), []
    for _ in range(3):
        for _ in range(15):
            for day in pickle.loads(pickle.dumps(days)):
                summary.add(day)
        sizes.append(len(pickle.dumps(summary)))
    assert (sizes[2] - sizes[1]) / 600 < 300  # Bytes for a row of the table of days.


def test_a_simulator_that_is_dropped_is_freed():
    simulator = sim.Simulator(*town())
    simulator.run_day(0, 0)
    model = weakref.ref(simulator._model)
    del simulator
    gc.collect()
    gc.collect()
    assert model() is None
