from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opt.charging.dispatch import Problem, solve
from opt.charging.dispatch.problem import Bank, BusAhead, Stay, Supply
from scenarios.config.equipment import Charger

HUB, EDGE = Bank("hub", "fast"), Bank("edge", "fast")


def stay(number, start_min, end_min, used_kwh=0, bank=HUB):
    """60 kW, so a minute on the plug is a kWh."""
    return Stay(number, start_min * 60, end_min * 60, used_kwh, 0, 0, bank, kw=60)


def bus(level_kwh, *stays, then_kwh):
    """Its floor is 20 kWh, and it drops trips under 10."""
    home = stay(stays[0].id + 1000, 2000, 2000, then_kwh, bank=None)
    return BusAhead(level_kwh, 100, 20, 10, (*stays, home))


def problem(*buses, plugs=None, changeover_s=0, supplies=None):
    charger = Charger(power_kw=60, efficiency=1, connect_s=0, changeover_s=changeover_s)
    return Problem(buses, {"fast": charger}, plugs or {HUB: {1: 0}, EDGE: {1: 0}}, supplies or {})


def charged(solution):
    return {session.stay: round(session.end_kwh - session.start_kwh, 4) for session in solution.sessions}


def test_a_bus_charges_early_for_a_site_that_is_out():
    # 50 - 10 - 60 must stay above the floor of 20 and a reserve of 8, so it needs 48, and the hub is out.
    ahead = bus(50, stay(1, 0, 60, bank=EDGE), stay(2, 100, 160, 10), then_kwh=60)
    solution = solve(problem(ahead, plugs={HUB: {1: 200 * 60}, EDGE: {1: 0}}))
    assert (charged(solution), solution.short_kwh) == ({1: 48}, (0,))


def test_the_one_plug_goes_to_the_bus_that_has_no_later_chance():
    last_chance = bus(30, stay(1, 0, 30), then_kwh=40)
    can_wait = bus(30, stay(2, 0, 30), stay(3, 40, 100, 1, EDGE), then_kwh=40)
    solution = solve(problem(can_wait, last_chance))
    assert charged(solution)[1] == 30
    assert solution.short_kwh == (0, 0)


def test_changeovers_take_plug_time():
    buses = [bus(20, stay(number, 0, 30), then_kwh=15) for number in (1, 2)]
    assert sum(solve(problem(*buses)).short_kwh) == pytest.approx(0)
    assert sum(solve(problem(*buses, changeover_s=240)).short_kwh) == pytest.approx(4)


def test_the_grid_limit_and_a_power_cut_bind():
    buses = [bus(20, stay(number, 0, 60), then_kwh=60) for number in (1, 2)]
    two_plugs = {HUB: {1: 0, 2: 0}}
    assert sum(charged(solve(problem(*buses, plugs=two_plugs))).values()) == pytest.approx(120)
    # Half an hour at 20 kW, and half an hour at 90 kW.
    supplies = {"hub": Supply(((0, 90),), cut_kw=20, cut_end_s=1800)}
    assert sum(charged(solve(problem(*buses, plugs=two_plugs, supplies=supplies))).values()) == pytest.approx(55)


def test_a_full_battery_takes_no_more():
    solution = solve(problem(bus(90, stay(1, 0, 60), then_kwh=95)))
    assert (charged(solution), solution.short_kwh) == ({1: 10}, (pytest.approx(15),))


def test_running_out_of_iterations_is_not_called_a_solution():
    buses = [bus(25, stay(n, n, 30 + n), stay(n + 50, 60 + n, 80 + n, 20), then_kwh=30) for n in range(8)]
    assert solve(problem(*buses), max_iterations=0).status == "no_solution"


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 30), st.integers(10, 100)), min_size=1, max_size=8))
def test_sessions_fit_their_stays_and_never_share_a_plug(draws):
    buses = [bus(level, stay(n, start, start + length), then_kwh=70) for n, (start, length, level) in enumerate(draws)]
    given_problem = problem(*buses, plugs={HUB: {1: 0, 2: 900}}, changeover_s=60)
    stays = {each.id: each for each in given_problem.stays()}
    solution = solve(given_problem)
    assert solution.status == "feasible"
    for plug, from_s in given_problem.plugs[HUB].items():
        sessions = sorted((s for s in solution.sessions if s.plug == plug), key=lambda s: s.start_s)
        assert all(first.end_s + 60 <= second.start_s + 1e-6 for first, second in pairwise(sessions))
        for session in sessions:
            assert max(from_s, stays[session.stay].start_s) <= session.start_s
            assert session.end_s <= stays[session.stay].end_s
            assert session.end_kwh - session.start_kwh <= (session.end_s - session.start_s) / 60 + 1e-6
