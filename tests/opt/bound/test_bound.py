import contextlib
import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from opt.bound import empty_running, lower_bound
from opt.bound.column_generation import network_bound
from opt.bound.empty_running import empty_running_cuts
from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import make_plan
from scenarios.errors import NoPlanError
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.verify import verify
from tests.support.joint_brute_force import partitions
from tests.support.worlds import make_world, trip

BUS, PLUG, DAYS = 530_000 / 15, 75_000 / 15, 310
FLAT = {"price_per_kwh": 0.1, "demand_charge_per_kw_month": 0}


@pytest.mark.parametrize(
    ("trips", "tables", "cost"),
    [
        ([trip("1", 480, 60, 100)], {}, BUS + PLUG + DAYS * 10),
        ([trip("1", 480, 60, 100)], {"depots": {"depot": {"existing_plugs": 1}}}, BUS + DAYS * 10),
        ([trip("1", 480, 60, 100)], {"operations": {"spare_buses": 2}}, 3 * BUS + PLUG + DAYS * 10),
        # 10 km back from B, at 1.20 and 1 kWh each.
        ([trip("1", 480, 60, 100, "AB")], {}, BUS + PLUG + DAYS * (11 + 12)),
        # They do not overlap, but the second starts before a bus can be back from B.
        ([trip("1", 480, 60, 50, "AB"), trip("2", 545, 60, 50)], {}, 2 * BUS + PLUG + DAYS * (11 + 12)),
        # All 115 kWh are spread over the 23 hours in which the bus stands: 5 kW.
        (
            [trip("1", 480, 60, 115)],
            {"tariff": FLAT | {"demand_charge_per_kw_month": 10}},
            BUS + PLUG + DAYS * 11.5 + 5 * 120,
        ),
        ([trip("1", 480, 60, 100)], {"vehicles": {"standard": {"fuel": "diesel"}}}, BUS + DAYS * 45 * 1.5),
    ],
)
def test_the_bound_is_the_optimum_where_that_is_plain(trips, tables, cost):
    assert cost - 15 <= lower_bound(make_world(trips, **{"tariff": FLAT} | tables)) <= cost


def test_energy_beyond_the_batteries_costs_a_bus_if_there_is_no_time_to_charge():
    trips = [trip("1", 480, 60, 150), trip("2", 540, 60, 150)]
    assert lower_bound(make_world(trips, tariff=FLAT)) == pytest.approx(2 * BUS + PLUG + DAYS * 30, abs=15)


def test_there_is_no_bound_if_there_is_no_plan():
    world = make_world([trip("1", 480, 60, 50), trip("2", 500, 60, 50)], depots={"depot": {"max_buses": 1}})
    assert lower_bound(world) is None


def random_trips(rng, count, last_min, km):
    ends = ["AB", "BA", "BC", "CA", "BB", "ABC", "CBA"]
    return [
        trip(str(n), rng.randint(360, last_min), rng.randint(25, 60), rng.randint(*km), rng.choice(ends), str(n % 2))
        for n in range(count)
    ]


def cheapest_matching(world, cut):
    """Each trip hands its bus to another, on the same day or the next."""
    km, seconds, depot = world.places.deadhead_km, world.places.deadhead_s, world.site("depot").place
    end, start = world.end_place[:, None], world.start_place
    gap_s = world.network.start_s - world.network.end_s[:, None]
    home_s = seconds[end, depot] + seconds[depot, start]
    home = cut.km * (km[end, depot] + km[depot, start]) + cut.hour * home_s / 3600
    direct = np.where(gap_s >= seconds[end, start], cut.km * km[end, start] + cut.hour * gap_s / 3600, np.inf)
    costs = np.minimum(direct, home + cut.bus * (gap_s < home_s))
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_flow_equals_a_matching_of_trips_and_only_falls_when_times_are_rounded(seed, monkeypatch):
    trips = random_trips(random.Random(seed), 60, 1200, (10, 20))
    world = make_world(trips, {"B": 5, "C": 12}, base={}, depots={"depot": {"lat": 0.02, "lon": 0.01}})
    for cut in empty_running_cuts(world, Deadline()):
        assert -1e-6 < cheapest_matching(world, cut) - cut.least < 0.01  # Of a bus.
    monkeypatch.setattr(empty_running, "_MOST_MOMENTS", 45)
    for cut in empty_running_cuts(world, Deadline()):
        assert 0.5 * cheapest_matching(world, cut) < cut.least <= cheapest_matching(world, cut) + 1e-6


ODDITIES = [
    {},
    {"tariff": {"price_per_kwh": [[0, 0.2], [500, -0.05], [700, 0.3]], "billing_min": 60}},
    {"depots": {"depot": {"solar_kw": [[0, 0], [600, 40], [900, 0]], "other_load_kw": [[0, 5], [1000, 60]]}}},
    {"terminals": {"existing_plugs": 1, "grid_limit_kw": 200}},
    {"depots": {"depot": {"lat": 0.01, "lon": 0}, "east": {"stop": "C"}}},
    {"vehicles": {"standard": {}, "diesel": {"fuel": "diesel", "routes": ["0"], "cost": 200_000}}},
    {"vehicles": {"standard": {}, "small": {"battery_kwh": 180, "kwh_per_km": 0.8, "cost": 350_000}}},
    {"costs": {"deadhead_per_km": 0}, "weather": {"temperature_c": 0}},
    {"depots": {"depot": {"opening_hours": ["20:00", "05:00"], "grid_limit_kw": 90, "existing_plugs": 2}}},
]


def every_day(world, trips):
    """Each bus type and depot, and between two trips nothing, the depot, or a charge where the first one ends."""
    network, places, scenario = world.network, world.places, world.scenario
    for vehicle, depot in itertools.product(scenario.vehicles, scenario.depots):
        home, ways = world.site(depot).place, []
        for before, after in itertools.pairwise(trips):
            here, there = world.end_place[before], world.start_place[after]
            free_s, leave_s = network.end_s[before], network.start_s[after] - places.deadhead_s[here, there]
            by_depot = free_s + places.deadhead_s[here, home] + places.deadhead_s[home, there] < network.start_s[after]
            window = ChargingSession(places.id[here], "pantograph", free_s + 30.0, float(leave_s))
            options = [((), free_s <= leave_s), ((DepotStay(),), by_depot), ((window,), free_s + 60 < leave_s)]
            is_electric = scenario.vehicles[vehicle].is_electric
            ways.append([(*way, ServiceTrip(after)) for way, fits in options[: 3 if is_electric else 1] if fits])
        if world.allowed[vehicle][trips].all():
            for steps in itertools.product(*ways):
                yield VehicleBlock(vehicle, depot, (ServiceTrip(trips[0]), *itertools.chain(*steps), DepotStay()))


@pytest.mark.parametrize("seed", range(len(ODDITIES)))
def test_no_plan_that_brute_force_finds_is_under_the_bound(seed):
    trips = random_trips(random.Random(seed), 3, 700, (45, 75))
    world = make_world(trips, {"B": 3, "C": 6}, base={}, planning={"effort": 8}, **ODDITIES[seed])
    costs = []
    for buses in partitions([0, 1, 2]):
        for blocks in itertools.product(*(list(every_day(world, trips)) for trips in buses)):
            with contextlib.suppress(NoPlanError):
                plan = schedule_blocks(DesignDay(world, Margins()), blocks, "auto")
                costs += [] if verify(world, plan) else [plan.annual_cost]
    assert 0.55 * min(costs) < lower_bound(world, any_plan=True) <= lower_bound(world) <= min(costs)


@pytest.mark.parametrize("seed", range(len(ODDITIES)))
def test_the_default_planner_stays_above_the_bound(seed):
    trips = random_trips(random.Random(seed), 30, 1500, (15, 35))
    plan = make_plan(make_world(trips, {"B": 3, "C": 6}, base={}, planning={"effort": 0.1}, **ODDITIES[seed]))
    thorough = lower_bound(make_world(trips, {"B": 3, "C": 6}, base={}, planning={"effort": 3}, **ODDITIES[seed]))
    assert 0.7 * plan.annual_cost < plan.lower_bound <= plan.annual_cost
    assert thorough <= plan.annual_cost


def test_a_time_limit_only_weakens_it_and_a_hurried_bound_is_not_reused():
    world = make_world([trip("1", 480, 60, 50, "AB"), trip("2", 545, 60, 50)])
    hurried = lower_bound(world, 0)
    whole = lower_bound(world)
    assert BUS < hurried < 2 * BUS < whole == lower_bound(world, 0)


# With plugs that stand already and one price, no rounding of plugs hides the network's own bound.
STANDING = {
    "tariff": FLAT,
    "depots": {"depot": {"existing_plugs": 3}},
    "terminals": {"candidates": False},
    "planning": {"effort": 15},
}
SITE_AT_B = {"sites": {"b": {"stop": "B", "existing_plugs": 1, "max_plugs": 1}}}
THERE_AND_BACK = [trip("1", 480, 60, 150, "AB"), trip("2", 630, 60, 150, "BA")]


@pytest.mark.parametrize(
    ("trips", "tables", "cost"),
    [
        ([trip("1", 480, 60, 100, "AB")], {}, BUS + DAYS * (11 + 12)),
        # One battery does not last for both trips, so the bus drives 10 km to the depot and back,
        (THERE_AND_BACK, {}, BUS + DAYS * (32 + 24)),
        # unless it can charge where it stands.
        (THERE_AND_BACK, SITE_AT_B, BUS + DAYS * 30),
        # It charges at B after pull-out, as the 10 km there would leave too little for the trip.
        ([trip("1", 480, 60, 205, "BA")], SITE_AT_B, BUS + DAYS * (21.5 + 12)),
        # And before pull-in.
        ([trip("1", 480, 60, 205, "AB")], SITE_AT_B, BUS + DAYS * (21.5 + 12)),
    ],
)
def test_the_network_bound_meets_the_optimum_from_below(trips, tables, cost):
    assert 0.99 * cost < network_bound(make_world(trips, **STANDING | tables), 1, Deadline()) <= cost


def test_only_the_planning_rules_make_kept_blocks_dearer():
    """Each of the operator's buses drives 10 km between its trips. Swapping the second trips would save both drives."""
    trips = [
        trip("1", 480, 60, 20, "AB", block="x"),
        trip("2", 480, 60, 20, "AC", block="y"),
        trip("3", 555, 60, 20, "CA", block="x"),
        trip("4", 555, 60, 20, "BA", block="y"),
    ]
    world = make_world(trips, **STANDING)
    swapped = 2 * BUS + DAYS * 8
    kept = swapped + DAYS * (2 + 24)
    assert lower_bound(world, any_plan=True) <= swapped
    assert 0.99 * kept < lower_bound(world) <= kept
    assert lower_bound(make_world(trips, **STANDING | {"planning": {"effort": 15, "blocks": "rebuild"}})) <= swapped


def test_equal_worlds_get_equal_bounds():
    trips = random_trips(random.Random(1), 12, 900, (15, 35))
    first, second = (network_bound(make_world(trips, base={}), 1, Deadline()) for _ in range(2))
    assert first == second > 0
