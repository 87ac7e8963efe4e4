"""The paper models behind `ebusloop solve`, found by an instance's `model` key.

Each `opt.<model>` package exports `Problem` (the instance file), `solve(problem, time_limit_s=None)`, which
returns a `Solution`, and `check(problem, solution)`, which lists what is wrong without using a solver.
"""

import importlib
from collections.abc import Mapping
from typing import Any

from pydantic import computed_field

from opt.solver import Deadline, relative_gap
from scenarios.base import Frozen, Status
from scenarios.config.validation import validate
from scenarios.errors import InputError

MODELS = ("opportunity", "slots", "extension", "joint", "depot", "fleet", "timetable")


class Solution(Frozen):
    """What every model reports. Each model adds its decisions."""

    model: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    reason: str | None = None
    """Why there is no solution, and the least change that would give one."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


def solve_instance(instance: Mapping[str, Any], source: str, time_limit_s: float | None = None) -> Solution:
    """Validate, solve and check one instance. `source` names it in messages."""
    name = instance.get("model")
    if name not in MODELS:
        raise InputError(f"{source}: `model` is {name!r}; it must be one of {', '.join(MODELS)}.")
    package = importlib.import_module(f".{name}", __package__)
    problem = validate(package.Problem, instance, source)
    clock = Deadline()
    solution: Solution = package.solve(problem, time_limit_s=time_limit_s)
    solution = solution.model_copy(update={"seconds": round(clock.elapsed_s, 3)})
    if solution.status in ("optimal", "feasible") and (faults := package.check(problem, solution)):
        raise RuntimeError(f"The {name} solution failed its independent check: {'; '.join(faults[:5])}")
    return solution
