import _thread
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from opt.solver import Ending, new_highs, run_highs, solve_model
from scenarios.errors import SolverError


def knapsack(capacity):
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    weight = sum(w * model.take[i] for i, w in enumerate([4, 3, 3]))
    model.fits = pyo.Constraint(expr=(1, weight, capacity))
    value = sum(v * model.take[i] for i, v in enumerate([9, 5, 5]))
    model.value = pyo.Objective(expr=value + 100, sense=pyo.maximize)
    return model


def test_maximum_keeps_its_sense_and_constant():
    model = knapsack(6)
    outcome = solve_model(model)
    # The two light items (10) beat the heavy one (9).
    assert (outcome.status, outcome.objective, outcome.bound) == (
        "optimal",
        pytest.approx(110),
        pytest.approx(110),
    )
    assert [model.take[i].value for i in range(3)] == [0, 1, 1]


def test_infeasible_is_told_apart():
    assert solve_model(knapsack(2)).status == "infeasible"


def test_constraint_on_fixed_variables_alone_can_be_infeasible():
    model = knapsack(6)
    model.take.fix(1)
    assert solve_model(model).status == "infeasible"


def test_model_without_constraints():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(2, 5))
    model.cost = pyo.Objective(expr=3 * model.x)
    assert solve_model(model).objective == pytest.approx(6)


@pytest.mark.parametrize("may_take_long", [False, True])
def test_an_earlier_solve_on_several_threads_changes_nothing(may_take_long):
    def after_own_solve():
        own = new_highs({"threads": 2})
        own.maximize(own.addVariable(0, 1))
        highs = new_highs()
        highs.addVariable(2, 5, obj=3)
        return run_highs(highs, may_take_long=may_take_long), highs.getObjectiveValue(), own.run()

    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(after_own_solve).result() == (Ending.kOptimal, 6, highspy.HighsStatus.kOk)


def test_a_breakdown_is_an_error_and_not_a_result(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: Ending.kSolveError)
    with pytest.raises(SolverError, match=r"HiGHS .* failed: Solve error"):
        solve_model(knapsack(6))


def test_ctrl_c_stops_a_solve_and_reaches_the_caller():
    # A market split problem: branch and bound needs hours for it.
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    highs = new_highs({"time_limit": 60.0})
    take = highs.addBinaries(50)
    for row in weights:
        highs.addConstr((row * take).sum() == int(row.sum()) // 2)
    pressed = []

    def press_once(_):
        if not pressed:
            pressed.append(True)
            _thread.interrupt_main()

    highs.cbMipInterrupt += press_once
    with pytest.raises(KeyboardInterrupt):
        run_highs(highs, may_take_long=True)
    assert highs.getModelStatus() == Ending.kInterrupt
