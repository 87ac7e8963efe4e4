import pytest

import ebusloop
from coupling import dispatch
from coupling.execution.runner import Runner
from opt.charging.dispatch.problem import Solution
from tests.support.studies import ONE_PLUG_FAILS, hub


def days(policy, settings, count=1):
    world, plan = hub()
    world = ebusloop.load(world, settings={"operations.policy": policy, **settings})
    return list(Runner(1).days(world, plan, range(count)))


def test_resolving_loses_fewer_trips_in_an_outage():
    followed, resolved = (days(policy, ONE_PLUG_FAILS, 4) for policy in ("plan", "resolve"))
    assert sum(day.lost_trips for day in resolved) == 0 < sum(day.lost_trips for day in followed)
    assert any(note.startswith("re-solved: 07:00 outage at B") for note in resolved[0].notes)


def test_on_the_nominal_day_the_outage_then_does_no_harm():
    nominal = ONE_PLUG_FAILS | {"variability.scale": 0}
    assert [days(policy, nominal)[0].good for policy in ("plan", "resolve")] == [False, True]


def test_a_day_without_trouble_is_left_as_planned():
    followed, resolved = (days(policy, {"variability.scale": 0})[0] for policy in ("plan", "resolve"))
    assert resolved.notes == () and (resolved.row_end_kwh == followed.row_end_kwh).all()


def test_a_failed_solve_falls_back_to_the_rule_and_says_so():
    (followed,), (resolved,) = (days(p, ONE_PLUG_FAILS | {"dispatch.max_iterations": 0}) for p in ("plan", "resolve"))
    assert any(note.startswith("fallback: 07:00 outage at B") for note in resolved.notes)
    assert resolved.failures == followed.failures


def test_a_day_does_not_depend_on_the_one_before():
    world = ebusloop.load(hub()[0], settings={"operations.policy": "resolve", **ONE_PLUG_FAILS})
    (alone,) = Runner(1).days(world, hub()[1], [1])
    assert alone.row_end_kwh == pytest.approx(days("resolve", ONE_PLUG_FAILS, 2)[1].row_end_kwh, abs=0)


def test_the_last_digits_of_the_state_do_not_reach_the_solver(monkeypatch):
    problems = []
    monkeypatch.setattr(dispatch, "solve", lambda problem, _: problems.append(problem) or Solution("no_solution"))
    firsts = []
    for noise in (0, 1e-12):
        days("resolve", ONE_PLUG_FAILS | {"dispatch.consumption_margin": 0.05 + noise, "traffic.scale": 1 + noise})
        firsts.append(problems[0])
        problems.clear()
    assert firsts[0].buses == firsts[1].buses
