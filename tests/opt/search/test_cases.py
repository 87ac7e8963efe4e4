"""Small services that a planner is tempted to get wrong. The costs are those of plans made by hand."""

from opt.strategies import make_plan
from scenarios.io.load import load_world
from tests.support.cases import CASES


def planned(case, source="scenario.toml", **settings):
    overrides = {f"planning.{key}": value for key, value in settings.items()}
    return make_plan(load_world(CASES / case / source, overrides))


def test_two_buses_share_one_plug_at_a_depot_with_a_small_connection():
    plan = planned("extra-bus-under-grid-limit", effort=1)
    assert (len(plan.buses), plan.chargers) == (2, 1)
    assert plan.annual_cost <= 100_764


def test_linked_trips_stay_on_one_bus_whatever_the_least_layover():
    plan = planned("gtfs-linked-trips", "feed", effort=0.1, min_layover_min=3)
    assert any(bus.trip_ids[:2] == ("t1", "t2") for bus in plan.buses)


def test_a_bus_need_not_be_able_to_come_home_empty_after_every_trip():
    plan = planned("out-and-back-refused")
    assert (len(plan.buses), plan.chargers, plan.costs["deadhead"]) == (1, 2, 0)
    assert plan.annual_cost <= 120_628


def test_a_shortest_charge_rules_out_charges_of_seconds():
    def terminal_charges(plan):
        return [charge for bus in plan.buses for charge in bus.charges() if charge.site == "b"]

    assert min(charge.end_s - charge.start_s for charge in terminal_charges(planned("seconds-long-charges"))) < 60
    plan = planned("seconds-long-charges", min_charge_min=2)
    assert all(charge.end_s - charge.start_s >= 120 - 0.01 for charge in terminal_charges(plan))
