"""Buses can use 210 kWh, at 1 kWh a km and a km a minute. The depot is at A. Only listed sites have plugs."""

from opt.strategies import make_plan
from tests.support.worlds import make_world, trip


def steps(plan):
    """The one bus's trips, and the sites away from its depot at which it charges, in order."""
    (bus,) = plan.buses
    names = [row.trip_id or row.site for row in bus.activities if row.kind in ("trip", "charge")]
    return [name for name, before in zip(names, [None, *names], strict=False) if name not in ("depot", before)]


def planned(trips, stop_km, plugs_at, **tables):
    sites = {stop.lower(): {"stop": stop, "existing_plugs": 1, "max_plugs": 1} for stop in plugs_at}
    return make_plan(make_world(trips, stop_km, sites=sites, terminals={"candidates": False}, **tables))


def test_a_bus_charges_after_pulling_out():
    # 60 km to B, and a trip of 190 km back to the depot.
    assert steps(planned([trip("t", 600, 200, 190, "BA")], {"B": 60}, "B")) == ["b", "t"]


def test_a_bus_charges_before_pulling_in():
    assert steps(planned([trip("t", 600, 200, 190, "AB")], {"B": 60}, "B")) == ["t", "b"]


def test_a_bus_charges_at_two_sites_in_a_row():
    # It reaches B with 10 kWh and must leave C with 200. The two lie 40 km apart.
    trips = [trip("out", 360, 200, 200, "AB"), trip("back", 720, 200, 200, "CA")]
    plan = planned(trips, {"B": 150, "C": 190}, "BC", planning={"max_layover_min": 600})
    assert steps(plan) == ["out", "b", "c", "back"]


def test_the_least_layover_also_holds_at_the_depots_own_stop():
    trips = [trip("1", 480, 50, 10), trip("2", 540, 50, 10)]
    fleets = [len(planned(trips, {}, "", planning={"min_layover_min": least}).buses) for least in (10, 20)]
    assert fleets == [1, 2]
