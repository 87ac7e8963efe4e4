import pyomo.environ as pyo
import pytest

from opt.solver import solve_model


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
