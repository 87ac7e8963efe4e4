import random
from itertools import pairwise

from opt.strategies import PlanRequest, make_plan
from scenarios.io.load import change_world
from scenarios.plan.margins import Margins
from scenarios.plan.replay import hardware_of
from tests.support.worlds import make_world, trip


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
    planning = {"strategy": "joint", "effort": 0.1}
    return make_world(trips, {"B": 4, "C": -6, "D": 9}, base={}, vehicles=vehicles, planning=planning)


def test_plans_and_replans_never_cost_more_than_autos():
    world = random_world(3)
    by_auto = change_world(world, {"planning.strategy": "auto"})
    first = make_plan(world)
    assert first.lower_bound <= first.annual_cost <= make_plan(by_auto).annual_cost
    assert [stage["plan"] for stage in first.details["stages"]] == ["auto", "joint"]
    for freezes in ({}, {"freeze_hardware": True}, {"freeze_blocks": True}):
        request = PlanRequest(Margins(reserve_kwh=dict.fromkeys(world.network.trips.id, 8)), first, **freezes)
        plan = make_plan(world, request)
        assert plan.annual_cost <= make_plan(by_auto, request).annual_cost
        if "freeze_hardware" in freezes:
            assert hardware_of(plan) == hardware_of(first)
            assert len(plan.buses) <= len(first.buses)
        if "freeze_blocks" in freezes:
            assert {bus.trip_ids for bus in plan.buses} == {bus.trip_ids for bus in first.buses}
