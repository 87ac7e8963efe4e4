import random
from itertools import pairwise

import pytest

from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest, make_plan
from opt.strategies.joint import improve
from scenarios.io.load import change_world
from scenarios.plan.block import DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.replay import hardware_of
from scenarios.plan.verify import verify
from tests.support.worlds import make_world, trip

FLAT = {"tariff": {"price_per_kwh": 0.1, "demand_charge_per_kw_month": 0}}


def relay(**tables):
    """120 kWh out to B, 20 minutes there and 120 kWh back. 210 kWh are usable, and the depot is 10 km from B."""
    return make_world([trip("out", 480, 60, 120, "AB"), trip("back", 560, 60, 120, "BA")], **FLAT | tables)


def improved(world, margins=None, buses=None, limit_s=None, **freezes):
    """From a plan that never charges by day. By default each trip has a bus of its own."""
    design = DesignDay(world, margins or Margins())
    buses = buses or [[each] for each in range(len(world.network.trips))]
    start = schedule_blocks(
        design, [VehicleBlock("standard", "depot", (*map(ServiceTrip, b), DepotStay())) for b in buses], "auto"
    )
    request = PlanRequest(design.margins, start if freezes else None, **freezes)
    plan = improve(design, request, start, Deadline(limit_s))
    assert verify(world, plan) == []
    assert plan.annual_cost <= start.annual_cost
    return plan


def test_a_partial_charge_at_a_new_terminal_plug_saves_a_bus():
    plan = improved(relay(tariff={"price_per_kwh": [[0, 0.1], [420, 0.2]], "demand_charge_per_kw_month": 0}))
    (bus,) = plan.buses
    charges = [charge for charge in bus.charges() if charge.site == "stop:B"]
    assert sum(charge.end_kwh - charge.start_kwh for charge in charges) == pytest.approx(30, abs=0.1)
    assert (plan.strategy, plan.status) == ("joint", "feasible")
    assert [stage["buses"] for stage in plan.details["stages"]] == [2, 1]


@pytest.mark.parametrize(
    ("margins", "buses"),
    [
        # Twenty minutes at 250 kW give 83 kWh, of which the nominal day needs 30.
        (Margins(energy_share=0.2), 1),
        (Margins(energy_share=0.25), 2),
        (Margins(reserve_kwh={"back": 50}), 1),
        (Margins(reserve_kwh={"back": 55}), 2),
        (Margins(delay_s={"out": 700}), 1),
        (Margins(delay_s={"out": 800}), 2),
        (Margins(layover_kwh={"out": 50}, layover_share=0.9), 1),
        (Margins(layover_kwh={"out": 60}, layover_share=0.9), 2),
    ],
)
def test_a_bus_is_saved_only_if_the_margins_allow(margins, buses):
    plan = improved(relay(), margins)
    assert (len(plan.buses), plan.margins) == (buses, margins)


@pytest.mark.parametrize(
    "tables",
    [
        {"terminals": {"candidates": False}},
        {"terminals": {"grid_limit_kw": 80}},
        {"terminals": {"opening_hours": ["12:00", "20:00"]}},
        {"terminals": {"cost": 1_000_000}},
        {"planning": {"charger_budget": 100_000}},
        {"planning": {"min_layover_min": 21}},
    ],
)
def test_the_scenarios_limits_rule_the_charge_out(tables):
    assert len(improved(relay(**tables)).buses) == 2


def test_frozen_hardware_gets_no_new_plug_but_may_use_one_that_is_there():
    assert len(improved(relay(), freeze_hardware=True).buses) == 2
    assert len(improved(relay(terminals={"existing_plugs": 1}), freeze_hardware=True).buses) == 1


def test_frozen_blocks_keep_their_trips():
    assert [bus.trip_ids for bus in improved(relay(), freeze_blocks=True).buses] == [("out",), ("back",)]


@pytest.mark.parametrize(("blocks", "is_kept"), [("operator", True), ("rebuild", False)])
def test_the_operators_links_are_changed_only_when_blocks_are_rebuilt(blocks, is_kept):
    """Each of the operator's buses deadheads between B and C, where swapping their second trips would not."""
    trips = [
        trip("1", 480, 30, 10, "AB", block="x"),
        trip("2", 481, 30, 20, "AC", block="y"),
        trip("3", 525, 30, 20, "CA", block="x"),
        trip("4", 526, 30, 10, "BA", block="y"),
    ]
    plan = improved(make_world(trips, planning={"blocks": blocks}, **FLAT), buses=[[0, 2], [1, 3]])
    assert {bus.trip_ids for bus in plan.buses} == ({("1", "3"), ("2", "4")} if is_kept else {("1", "4"), ("2", "3")})


def test_a_bus_moves_to_the_nearer_depot_unless_that_is_full():
    def home(**east):
        depots = {"east": {"stop": "C", **east}}
        (bus,) = improved(make_world([trip("1", 480, 30, 20, "CC"), trip("2", 520, 30, 20, "CC")], depots=depots)).buses
        return bus.depot

    assert (home(), home(max_buses=0)) == ("east", "depot")


def test_a_day_that_leaves_no_time_to_recharge_is_not_made():
    """One bus could run the last two trips or the first two, but not all three."""
    trips = [trip("dawn", 0, 60, 60), trip("noon", 700, 60, 60), trip("night", 1375, 60, 60)]
    assert len(improved(make_world(trips, **FLAT)).buses) == 2


def test_without_time_the_starting_plan_is_returned():
    assert len(improved(relay(), limit_s=0).buses) == 2


def random_world(seed):
    rng = random.Random(seed)
    trips = []
    for line in range(2):
        start_min, stops = rng.randint(330, 420), ["A", "BCD"[line]] * 5
        for number, ends in enumerate(pairwise(stops)):
            minutes = rng.randint(40, 70)
            trips.append(trip(f"{line}-{number}", start_min, minutes, minutes * 0.55, "".join(ends), str(line)))
            start_min += minutes + rng.choice([2, 6, 12, 25, 100])
    vehicles = {"standard": {"battery_kwh": rng.choice([180, 260])}}
    if seed % 2:
        vehicles["diesel"] = {"fuel": "diesel", "routes": ["0"], "cost": 250_000}
    planning = {"strategy": "joint", "effort": 0.3}
    return make_world(trips, {"B": 4, "C": -6, "D": 9}, base={}, vehicles=vehicles, planning=planning)


@pytest.mark.parametrize("seed", (0, 3))
def test_plans_and_replans_never_cost_more_than_autos(seed):
    world = random_world(seed)
    by_auto = change_world(world, {"planning.strategy": "auto"})
    first = make_plan(world)
    assert first.lower_bound <= first.annual_cost <= make_plan(by_auto).annual_cost
    for freezes in ({}, {"freeze_hardware": True}, {"freeze_blocks": True}):
        request = PlanRequest(Margins(reserve_kwh=dict.fromkeys(world.network.trips.id, 8)), first, **freezes)
        plan = make_plan(world, request)
        assert plan.annual_cost <= make_plan(by_auto, request).annual_cost
        if "freeze_hardware" in freezes:
            assert hardware_of(plan) == hardware_of(first)
            assert len(plan.buses) <= len(first.buses)
        if "freeze_blocks" in freezes:
            assert {bus.trip_ids for bus in plan.buses} == {bus.trip_ids for bus in first.buses}
