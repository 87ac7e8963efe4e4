"""The loop on worlds where only the temperature is random, so that each plan's true reliability can be worked out."""

import pytest
from scipy import stats

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.runner import Runner
from coupling.loop import run_loop, trials
from coupling.loop.certification import FIRST_CERTIFIED_DAY, Examination
from coupling.statistics import reliability_lower
from opt.strategies import make_plan
from scenarios.config.conditions import Variability
from scenarios.plan.verify import verify
from tests.support.worlds import make_world, trip

ONLY_WEATHER = {name: 0 for name in Variability.model_fields if name.endswith("_cv")} | {"incidents_per_1000_km": 0}


def cold_world(trips, **tables):
    """210 kWh to use, 1 kWh/km, and heating of 0.6 kW for each degree under 15. Days are 15 ± 4 °C."""
    settings = {"variability": ONLY_WEATHER, "terminals": {"candidates": False}, "planning": {"effort": 0.05}}
    return make_world(trips, **settings | tables)


def tight_day(**tables):
    """One bus runs 204 km in 10 hours. Its 6 spare kWh last for 1 °C of heating."""
    return cold_world([trip("out", 360, 300, 102), trip("back", 660, 300, 102)], **tables)


def loop(world, **options):
    return run_loop(world, Runner(1), **{"days": 100} | options)


@pytest.fixture(scope="module")
def repaired():
    return loop(tight_day())


def test_the_nominal_plan_fails_as_often_as_arithmetic_says(repaired):
    first = repaired.record.iterations[0]
    assert first.buses == 1
    assert stats.binomtest(round(first.reliability * first.days), first.days, stats.norm.cdf(1 / 4)).pvalue > 0.01


def test_a_second_bus_is_bought_and_the_record_says_why(repaired):
    record = repaired.record
    assert (record.status, len(repaired.plan.buses), record.certificate.good_days) == ("met", 2, 100)
    assert "1 more bus" in record.iterations[1].changes
    assert "On route 1" in record.iterations[1].why[0] and "cold days" in record.iterations[1].why[0]
    assert record.nominal_risks[0].cause == "consumption"
    assert not verify(tight_day(), repaired.plan)


def test_the_cheaper_of_the_two_plans_is_returned(repaired):
    record = repaired.record
    assert record.baseline.met
    assert record.baseline.margin == 0.03  # 204 kWh × 1.03 is the first to exceed 210.
    assert repaired.plan.annual_cost == pytest.approx(min(record.own.annual_cost, record.baseline.annual_cost))
    assert record.own.premium == pytest.approx(record.own.annual_cost / record.nominal.annual_cost - 1)


def test_a_plan_with_slack_enough_is_left_alone():
    found = loop(cold_world([trip("short", 360, 60, 20)]))
    assert (found.record.status, len(found.record.iterations), found.record.baseline) == ("met", 1, None)
    assert found.plan is found.nominal_plan


@pytest.mark.parametrize("frozen", ["hardware", "blocks"])
def test_what_is_frozen_stays_and_the_reason_says_so(frozen):
    found = loop(tight_day(loop={"freeze": [frozen], "baseline": False}))
    assert (found.record.status, len(found.plan.buses)) == ("not_met", 1)
    assert f"Unfreeze the {frozen}" in found.record.reason


def test_a_layover_is_used_before_a_bus_is_bought():
    # The same day with an hour's break at the depot: charging then is all that it takes.
    world = cold_world(
        [trip("out", 360, 300, 102), trip("back", 720, 300, 102)],
        depots={"depot": {"stop": "A", "lat": None, "lon": None}},
    )
    found = loop(world)
    assert (found.record.status, len(found.plan.buses), found.plan.chargers) == ("met", 1, 1)
    in_the_break = [row for row in found.plan.buses[0].activities if 660 * 60 <= row.start_s < 720 * 60]
    assert {row.site for row in in_the_break} == {"depot"}


def test_too_few_days_are_named_with_the_number_needed():
    record = loop(tight_day(loop={"baseline": False}), days=30).record
    assert record.status == "not_met"
    assert "at least 59" in record.reason  # 0.95^59 < 0.05 < 0.95^58


def test_no_iteration_sees_a_day_that_certifies(monkeypatch):
    seen, days = [], Runner.days
    monkeypatch.setattr(
        Runner,
        "days",
        lambda self, world, plan, numbers, *rest, **named: (
            seen.append(list(numbers)) or days(self, world, plan, numbers, *rest, **named)
        ),
    )
    certificate = loop(tight_day()).record.certificate
    *tuning, certifying = seen
    assert certifying == list(range(certificate.first_day, certificate.first_day + certificate.days))
    assert tuning and not {day for numbers in tuning for day in numbers} & {*certifying, *range(1000)}


def test_the_curve_holds_only_plans_that_nothing_beats():
    curve = loop(tight_day(loop={"curve": True, "baseline": False})).record.curve
    assert [point.buses for point in curve] == [1, 2]
    assert curve[0].reliability < curve[1].reliability == 1


def test_an_interrupted_run_resumes_without_planning_again(tmp_path, monkeypatch, repaired):
    def interrupt(task, done=0, total=None):
        if task.startswith("Certifying"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loop(tight_day(), checkpoint=Checkpoint(tmp_path), progress=interrupt)
    monkeypatch.setattr(trials, "make_plan", lambda *_: pytest.fail("planned again"))
    monkeypatch.setattr(trials.Observer, "__init__", _only_for_certifying(trials.Observer.__init__))
    assert loop(tight_day(), checkpoint=Checkpoint(tmp_path)).record == repaired.record


def test_a_hurried_plan_is_reused_only_under_the_same_time_limit(tmp_path, monkeypatch):
    world = tight_day()
    plan = trials.make_plan(world)
    limits_s = []
    monkeypatch.setattr(trials, "make_plan", lambda _, request: limits_s.append(request.time_limit_s) or plan)
    for limit_s in (1, 1, 600, None, None):
        bench = trials.Workbench(world, Runner(1), 0, Checkpoint(tmp_path), lambda *_: None, limit_s)
        bench.plan(plan.margins, None, "Plan 1", limit_s)
    assert limits_s == [1, 600, None]


def _only_for_certifying(start):
    calls = []

    def counted(*arguments):
        calls.append(1)
        assert len(calls) == 1, "simulated again"
        start(*arguments)

    return counted


def test_a_refuted_plan_is_replaced_and_certified_on_other_days(monkeypatch):
    # The first plan fails on 11% of days. A goal that lets it through leaves that to the certification.
    monkeypatch.setattr(Examination, "most_bad_days", lambda self, days: days // 4)
    world = cold_world([trip("out", 360, 300, 90), trip("back", 660, 300, 90)])
    found = loop(world, days=200)
    certificate = found.record.certificate
    assert (found.record.status, certificate.attempts, len(found.plan.buses)) == ("met", 2, 2)
    assert certificate.first_day == FIRST_CERTIFIED_DAY + 200
    assert certificate.reliability_lower == pytest.approx(0.01 ** (1 / 200))  # All good, at a risk of 1%.


def test_the_bound_covers_a_known_reliability():
    # One trip of 180 km in 10 hours leaves 30 kWh, which heating takes at 5 °C under the mean. No plan can help.
    truth = stats.norm.cdf(5 / 4)
    settings = {"reliability": {"target": 0.8}, "loop": {"max_iterations": 1, "baseline": False}}
    world = cold_world([trip("long", 360, 600, 180)], **settings)
    plan = make_plan(world)
    certificates = [loop(world, start=plan, days=60, seed=seed).record.certificate for seed in range(40)]
    good_days = sum(certificate.good_days for certificate in certificates)
    assert stats.binomtest(good_days, 60 * 40, truth).pvalue > 0.001
    assert sum(c.reliability_lower > truth for c in certificates) <= stats.binom.ppf(0.99, 40, 0.05)
    assert sum(c.reliability_lower > truth - 0.15 for c in certificates) > 25  # It is no empty promise either.


@pytest.mark.parametrize("days", [59, 80, 100, 300, 500])
@pytest.mark.parametrize("truth", [0.8, 0.93, 0.949, 0.97])
def test_all_attempts_together_overstate_with_a_chance_of_at_most_five_percent(days, truth):
    exam = Examination.of(0.95, days)
    chances = stats.binom.pmf(range(days + 1), days, truth)
    attempts = range(len(exam.confidences))
    assert sum(chances[good] for n in attempts for good in range(days + 1) if exam.lower(n, good) > truth) <= 0.05
    assert exam.can_pass and exam.lower(0, days) <= reliability_lower(days, days)
