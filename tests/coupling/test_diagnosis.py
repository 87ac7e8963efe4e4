from types import SimpleNamespace

import pytest

from coupling.loop.changes import describe_changes
from coupling.loop.diagnosis import Diagnosis
from scenarios.plan.block import DepotStay, ScheduledCharge, ServiceTrip, VehicleBlock
from scenarios.plan.replay import build_plan
from sim.results.day import Account, Failure
from tests.support.worlds import make_world, trip

WORLD = make_world([trip("1", 360, 60, 10, "AB", route="7"), trip("2", 480, 60, 10, "BA", route="9")])
NIGHT = DepotStay(charges=(ScheduledCharge("depot", 0, 80_000, 84_000, 270),))
PLAN = build_plan(
    WORLD, [VehicleBlock("standard", "depot", (ServiceTrip(0), ServiceTrip(1), NIGHT))], {"depot": {"depot": 1}}, "auto"
)


def failure(kind="floor", amount=4, trip=1, first_trip=0, **missing_kwh):
    return Failure(kind, 0, trip, "depot", 90_000, amount, first_trip, Account(**missing_kwh), "stop:B")


def risks(*days, temperature_c=15):
    diagnosis = Diagnosis(WORLD, PLAN)
    for failures in days:
        diagnosis.add(SimpleNamespace(missed_criteria=(), failures=failures, temperature_c=temperature_c))
    return diagnosis.risks()


@pytest.mark.parametrize(
    ("failed", "cause", "place"),
    [
        (failure(consumption=5, queue=1), "consumption", "9"),
        (failure(consumption=1, lost_layover=5), "lost_layover", "B"),
        (failure(queue=5), "queue", "B"),
        (failure(grid=5), "grid", "B"),
        (failure(outage=5), "outage", "B"),
        (failure("overnight", consumption=5), "overnight", WORLD.site("depot").name),
        (failure("overnight", grid=5), "grid", "B"),
    ],
)
def test_a_failure_gets_the_cause_that_cost_most_and_its_place(failed, cause, place):
    (risk,) = risks([failed], [])
    assert (risk.cause, risk.place, risk.bad_days, risk.days, risk.buses) == (cause, place, 1, 2, ("bus-1",))
    assert place in risk.text


def test_risks_are_ranked_by_days_and_not_by_failures():
    often, thrice = [failure(queue=1)], [failure(grid=1, first_trip=n) for n in range(3)]
    assert [(risk.cause, risk.bad_days) for risk in risks(thrice, often, often)] == [("queue", 2), ("grid", 1)]


def test_what_follows_on_the_same_stretch_belongs_to_the_first_failure():
    (risk,) = risks([failure("late", 420, queue=9), failure("lost_trip", 12, consumption=20, queue=9)])
    assert risk.cause == "queue"
    assert "trips are lost, with up to 12 kWh lacking, typically from 01:00" in risk.text


def test_the_weather_is_named_when_bad_days_share_it():
    bad_days, good_days = [[failure(consumption=1)]] * 3, [[]] * 3
    assert "on cold days (around 4 °C)" in risks(*bad_days, *good_days, temperature_c=4)[0].text
    assert "days (around" not in risks(*bad_days, *good_days, temperature_c=14)[0].text
    assert "days (around" not in risks(*bad_days, temperature_c=4)[0].text


def test_changes_name_buses_plugs_and_blocks():
    blocks = [VehicleBlock("standard", "depot", (ServiceTrip(number), NIGHT)) for number in (0, 1)]
    after = build_plan(WORLD, blocks, {"depot": {"depot": 1}, "stop:B": {"pantograph": 2}}, "auto")
    assert describe_changes(PLAN, after) == ("1 more bus", "2 more plugs at B", "blocks changed in 1 place")
    assert describe_changes(after, PLAN) == ("1 fewer bus", "2 fewer plugs at B")
    assert describe_changes(PLAN, PLAN) == ("nothing of note",)
