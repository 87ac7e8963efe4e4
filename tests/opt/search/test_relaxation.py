"""The smoothed relaxation beside the linear programme over all blocks, listed one by one."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from opt.graph.design import DesignDay
from opt.graph.problem import build_problem, charging_sites, cost_scale
from opt.search.generation import solve_relaxation
from opt.search.hardware import build_hardware
from opt.search.master import Master
from opt.search.parameters import SearchParameters
from opt.solver import Deadline
from scenarios.plan.margins import Margins
from tests.support.worlds import make_world, trip


def relaxed(world):
    design = DesignDay(world, Margins())
    sites = charging_sites(world, None)
    parameters = SearchParameters(level_count=224, rounding=0.5, caution=0.0, most_error=0.001, most_rounds=12)
    master = Master(build_problem(design, sites), build_hardware(design, sites, {}), parameters, cost_scale(world))
    solve_relaxation(master, Deadline())
    return master


def night_charging_world(trips):
    """All trips start and end at the depot, which is closed by day. A bus can use 210 kWh, at 1 kWh a km."""
    return make_world(
        trips,
        tariff={"price_per_kwh": 0, "demand_charge_per_kw_month": 0},
        terminals={"candidates": False},
        chargers={"depot": {"cost": 0}},
        depots={"depot": {"opening_hours": ["20:00", "05:00"]}},
    )


def test_three_trips_of_which_any_two_fit_a_battery_take_one_and_a_half_buses():
    master = relaxed(night_charging_world([trip(str(n), 480 + 60 * n, 50, 100) for n in range(3)]))
    assert master.buses == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_it_needs_as_many_buses_as_the_linear_programme_over_all_blocks(seed):
    random = np.random.default_rng(seed)
    # No sum of these lengths comes near 210 km, so rounding the levels does not matter.
    trips = [trip(str(n), int(random.integers(420, 900)), 50, int(random.choice([40, 80, 120]))) for n in range(8)]
    world = night_charging_world(trips)
    network = world.network
    blocks = [
        np.isin(np.arange(8), block)
        for size in range(1, 6)
        for block in map(list, itertools.combinations(range(8), size))
        if network.trip_km[block].sum() <= 210 and (network.end_s[block[:-1]] <= network.start_s[block[1:]]).all()
    ]
    least = linprog(np.ones(len(blocks)), A_eq=np.transpose(blocks), b_eq=np.ones(8)).fun
    assert relaxed(world).buses == pytest.approx(least, abs=0.1)
