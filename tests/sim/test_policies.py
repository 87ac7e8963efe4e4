"""One bus, back at 18:00 with 150 kWh to charge before 06:00. Power costs 0.20 until 22:00 and 0.12 after."""

import pytest
from pytest import approx

import sim
from sim.policy import Booking, Request, Step
from tests.support.days import HOUR, charge, night, nominal_world, plan_of, play, stay
from tests.support.worlds import trip


def one_bus(**operations):
    world = nominal_world([trip("t", 360, 720, 150)], operations=operations)
    return world, plan_of(world, ["t", night(1380, 1560)])


@pytest.mark.parametrize(
    ("policy", "hours", "peak_kw", "cost"),
    [
        ("plan", (23, 26), 50, 18),
        ("on_arrival", (18, 19), 150, 30),
        ("balanced", (18, 30), 12.5, 50 * 0.2 + 100 * 0.12),
        ("cheapest", (22, 30), 18.75, 18),
    ],
)
def test_each_policy_charges_in_its_own_hours(policy, hours, peak_kw, cost):
    day = play(*one_bus(policy=policy))
    sessions = day.detail.sessions
    assert day.good
    assert (sessions["start_s"].min() / HOUR, sessions["end_s"].max() / HOUR) == approx(hours)
    assert (day.sites.billed_peak_kw[0], day.sites.energy_cost[0]) == approx((peak_kw, cost), rel=1e-4)


def test_cheapest_uses_separate_cheap_hours():
    prices = [["00:00", 0.3], ["02:00", 0.1], ["03:00", 0.3], ["20:00", 0.1], ["20:30", 0.3]]
    world = nominal_world(
        [trip("t", 360, 720, 150)], operations={"policy": "cheapest"}, tariff={"price_per_kwh": prices}
    )
    day = play(world, plan_of(world, ["t", night()]))
    assert day.good
    assert day.sites.energy_cost[0] == approx(15)


@pytest.mark.parametrize(("queue", "order"), [("fifo", [1, 2, 3]), ("urgency", [1, 3, 2])])
def test_the_order_of_a_queue(queue, order):
    trips = [trip("a", 420, 600, 150), trip("b", 480, 550, 150), trip("c", 300, 740, 150)]
    world = nominal_world(trips, operations={"policy": "on_arrival", "queue": queue})
    plan = plan_of(world, *([name, stay("depot")] for name in "abc"), hardware={"depot": {"depot": 1}})
    assert play(world, plan).detail.sessions["bus"].to_list() == [f"bus-{number}" for number in order]


@pytest.mark.parametrize("policy", ["on_arrival", "balanced", "cheapest"])
def test_every_policy_shares_one_plug_among_three_buses(policy):
    world = nominal_world([trip(name, 360, 720, 200) for name in "abc"], operations={"policy": policy})
    plan = plan_of(world, *([name, stay("depot")] for name in "abc"), hardware={"depot": {"depot": 1}})
    assert play(world, plan).good


class Greedy(sim.Policy):
    def request(self, bus):
        return Request((Step(bus.now_s + 99 * HOUR, 10_000),), claim="booked", plug=99, charger="none")


def test_a_policy_gets_no_more_than_the_plug_and_the_battery_allow():
    day = play(*one_bus(), policy=Greedy())
    assert (day.buses.morning_kwh[0], day.sites.billed_peak_kw[0]) == approx((270, 150))


class Never(sim.Policy):
    def request(self, bus):
        return None


def test_a_policy_that_never_charges_fails_overnight():
    (failure,) = play(*one_bus(), policy=Never()).failures
    assert (failure.kind, failure.amount) == ("overnight", approx(150))


class MovesTheNight(sim.FollowPlan):
    replans = True

    def replan(self, state):
        (bus,) = state.buses
        state.note(f"moved: {bus.arrive_kwh:.0f} kWh")
        return {bus.layovers[-1].id: [Booking("depot", 27 * HOUR, (Step(29 * HOUR, 270),))]}


@pytest.mark.parametrize("start", ["12:00", "22:00"])
def test_new_bookings_replace_the_plans_also_once_the_bus_is_there(start):
    world, plan = one_bus(outages=[{"site": "depot", "start": start, "end": "22:30"}])
    day = play(world, plan, policy=MovesTheNight())
    assert day.notes == ("moved: 120 kWh",)
    assert day.detail.sessions.select("start_s", "end_s").rows() == [approx((27 * HOUR, 28 * HOUR))]
    summary = sim.Summary(world, plan)
    summary.add(day)
    assert summary.totals()["notes_moved"] == 1
    assert summary.tables()["policy_notes"].rows() == [(0, "moved: 120 kWh")]


def test_the_night_shares_its_plug_and_grid_with_the_next_morning():
    """One bus charges from 07:00 to 08:00. The other pulls out at 12:00, and a cut pushes its night past 07:00."""
    trips = [trip("early", 300, 120, 100), trip("more", 480, 60, 10), trip("late", 720, 600, 200)]
    cut = {"power_cuts": [{"start": "22:00", "end": "06:30"}]}
    world = nominal_world(trips, operations=cut, depots={"depot": {"grid_limit_kw": 150}})
    first = ["early", stay("depot", (charge(420, 480, charger="depot"),)), "more", night(600, 660)]
    for plugs in (1, 2):
        day = play(world, plan_of(world, first, ["late", night()], hardware={"depot": {"depot": plugs}}))
        assert day.good
        assert day.detail.site_power["meter_kw"].max() <= 150 + 1e-6
        # Alone it would be done at 07:50.
        assert day.detail.sessions["end_s"].max() / HOUR - 24 == approx(8 + 50 / 60 if plugs == 1 else 8.5, abs=0.001)
