"""The siting models against optima from independent solvers."""

import json

import pytest

from opt.papers.instances import solve_instance


@pytest.mark.parametrize("model", ["opportunity", "slots", "extension"])
def test_reference_instances(shared_dir, model):
    folder = shared_dir / "instances" / model
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        solution = solve_instance(json.loads((folder / f"{name}.json").read_text()), name)
        assert solution.status == ("infeasible" if expected is None else "optimal"), name
        if expected is None:
            assert solution.relaxations, name
        elif model == "extension":
            front = [[point.deadhead_min, point.cost] for point in solution.front]
            assert front == [pytest.approx(pair, abs=0.01) for pair in expected], name
        else:
            assert solution.objective == pytest.approx(expected, abs=0.005), name
