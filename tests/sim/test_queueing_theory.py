"""Plug queues and passenger waits against their closed forms."""

import heapq
import math

import numpy as np
import polars as pl
import pytest
from pytest import approx

import sim
from tests.support.days import nominal_world, plan_of, stay
from tests.support.worlds import make_world, trip

BUSES = 5000


def simulated_wait_s(arrivals_s, services_s, plugs):
    """Each bus comes back once, with its service time's worth of energy to charge at 1000 kW."""
    rows = enumerate(zip(arrivals_s / 60, services_s * 1000 / 3600, strict=True))
    trips = [trip(f"t{number:05d}", minute, 60, kwh) for number, (minute, kwh) in rows]
    operations = {"policy": "on_arrival", "queue": "fifo", "min_charge_kwh": 0}
    world = nominal_world(trips, operations=operations, chargers={"depot": {"power_kw": 1000}})
    plan = plan_of(world, *([t["id"], stay("depot")] for t in trips), hardware={"depot": {"depot": plugs}})
    return sim.Simulator(world, plan).run_day(0, 0).sites.queue_wait_s[0] / BUSES


def first_come_waits_s(arrivals_s, services_s, plugs):
    free_s, waits_s = [0.0] * plugs, []
    for arrival_s, service_s in zip(arrivals_s, services_s, strict=True):
        waits_s.append(max(free_s[0] - arrival_s, 0))
        heapq.heapreplace(free_s, arrival_s + waits_s[-1] + service_s)
    return np.array(waits_s)


def erlang_c(plugs, load):
    busy = load**plugs / math.factorial(plugs) / (1 - load / plugs)
    return busy / (busy + sum(load**k / math.factorial(k) for k in range(plugs)))


def exponential(rng, mean):
    """Stratified, which leaves only the order to chance."""
    return -mean * np.log1p(-(rng.permutation(BUSES) + 0.5) / BUSES)


@pytest.mark.parametrize("queue", ["M/M/3", "M/D/1"])
def test_plug_queues(queue):
    rng = np.random.default_rng(1)
    if queue == "M/M/3":
        plugs, load, mean_s = 3, 1.8, 25.0
        services_s = exponential(rng, mean_s)
        expected_s = erlang_c(plugs, load) * mean_s / (plugs - load)
    else:
        plugs, load, mean_s = 1, 0.6, 8.0
        services_s = np.full(BUSES, mean_s)
        expected_s = load * mean_s / (2 * (1 - load))
    arrivals_s = np.cumsum(exponential(rng, mean_s / load))
    wait_s = simulated_wait_s(arrivals_s, services_s, plugs)
    # A bus that lacks under 0.25 kWh for the morning, or 0.9 s of charge, counts as full.
    served = services_s > 0.9
    assert wait_s == approx(first_come_waits_s(arrivals_s[served], services_s[served], plugs).sum() / BUSES, rel=0.01)
    assert wait_s == approx(expected_s, rel=0.15)


def passenger_days(starts_min, days, stops="ABCDEFGH", minutes=42, **tables):
    trips = [trip(f"t{number:03d}", start, minutes, 14, stops) for number, start in enumerate(starts_min)]
    demand = {"scale": 1, "profile": 1, "daily_boardings": 25 * len(trips)} | tables.pop("demand", {})
    world = make_world(trips, demand=demand, vehicles={"standard": {"capacity": 1000}}, **tables)
    simulator = sim.Simulator(world, plan_of(world, *([t["id"], stay("depot")] for t in trips)))
    return [simulator.run_day(0, day, detail=True).detail for day in range(days)]


def waits_and_formula_s(details, stop):
    """Between 08:00 and 16:00."""
    waits = pl.concat(d.passengers.filter(pl.col("arrival_s").is_between(28800, 57600), origin=stop) for d in details)
    times_s = [np.sort(d.stop_visits.filter(stop_id=stop)["departure_s"]) for d in details]
    headways_s = np.concatenate([np.diff(own[(own > 28800) & (own < 57600)]) for own in times_s])
    cv = headways_s.std() / headways_s.mean()
    return waits["wait_s"].mean(), headways_s.mean() * (1 + cv**2) / 2, cv


INSTANT = {"board_s": 0, "alight_s": 0, "doors_s": 0}


def test_mean_wait_when_traffic_makes_headways_uneven():
    tables = dict(variability={"run_time_cv": 0.1}, operations={"timepoint_spacing_min": 99})
    details = passenger_days(range(360, 1080, 6), 25, demand=INSTANT, **tables)
    wait_s, formula_s, cv = waits_and_formula_s(details, "G")
    assert cv > 0.5
    assert wait_s == approx(formula_s, rel=0.03)


def test_mean_wait_when_the_timetable_is_uneven():
    starts = sorted([*range(360, 1080, 10), *range(362, 1080, 10)])
    wait_s, _, _ = waits_and_formula_s(passenger_days(starts, 6, demand=INSTANT), "A")
    assert wait_s == approx(60 * (2**2 + 8**2) / (2 * 10), rel=0.03)


def test_people_come_for_the_timetable_at_long_headways():
    wait_s, formula_s, _ = waits_and_formula_s(passenger_days(range(360, 1080, 40), 10, demand=INSTANT), "A")
    assert formula_s == approx(1200)
    assert wait_s == approx(45 + 150, rel=0.1)


def test_boarding_alone_makes_buses_bunch():
    calm = {"run_time_cv": 0, "run_time_day_cv": 0, "incidents_per_1000_km": 0}
    tables = dict(variability=calm, operations={"timepoint_spacing_min": 99}, stops="ABCDEFGHIJKLMNOPQRST", minutes=60)
    details = passenger_days(range(360, 1080, 4), 3, demand={"daily_boardings": 18_000, "board_s": 8}, **tables)
    early, middle, late = (waits_and_formula_s(details, stop)[2] for stop in "BHS")
    assert early < middle < late
    assert late > 0.5
