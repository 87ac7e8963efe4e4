"""The one way from a Pyomo model to HiGHS.

The model is compiled to a sparse matrix in one pass. That is several times faster than Pyomo's persistent
interface, and leaves standard output alone, which the progress bars need.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse  # noqa: F401 - Pyomo would load it, slowly, inside the first timed solve.
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from scenarios.base import Status
from scenarios.errors import SolverError

Model = Any
"""A `pyomo.environ.ConcreteModel`; Pyomo carries no type annotations."""

EXACT_GAP = 1e-9
_QUICK_LP_COLUMNS = 10_000  # Smaller linear programmes end within about a second.

Ending = highspy.HighsModelStatus
_LIMITS = (Ending.kTimeLimit, Ending.kIterationLimit, Ending.kSolutionLimit, Ending.kObjectiveBound)
_VERDICTS = (Ending.kOptimal, Ending.kInfeasible, Ending.kUnboundedOrInfeasible, Ending.kUnbounded, Ending.kModelEmpty)
# `kUnknown` is an ending without a verdict: the solver stopped short of its tolerances.
_ORDERLY_ENDINGS = frozenset((*_VERDICTS, *_LIMITS, Ending.kObjectiveTarget, Ending.kUnknown))


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. `objective` and `bound` are in the model's own sense."""

    status: Status
    objective: float | None = None
    bound: float | None = None

    @property
    def has_solution(self) -> bool:
        return self.status in ("optimal", "feasible")


class Deadline:
    """A time limit shared by the steps of one job. Without a limit it never passes."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._started = time.monotonic()
        self._limit_s = limit_s

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining_s(self) -> float | None:
        return None if self._limit_s is None else max(0.0, self._limit_s - self.elapsed_s)

    @property
    def passed(self) -> bool:
        return self.remaining_s == 0.0

    @property
    def used_share(self) -> float:
        """How much of the limit is gone; 0 without one."""
        return 0.0 if self._limit_s is None else min(1.0, self.elapsed_s / max(self._limit_s, 1e-9))

    def share(self, fraction: float) -> "Deadline":
        """A deadline that takes this fraction of the time that is left."""
        remaining_s = self.remaining_s
        return Deadline(None if remaining_s is None else remaining_s * fraction)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """The distance from the bound as a share of the objective."""
    if objective is None or bound is None:
        return None
    return abs(objective - bound) / max(abs(objective), 1e-9) if objective != bound else 0.0


def new_highs(options: Mapping[str, Any] | None = None) -> Any:
    """A silent, single-threaded HiGHS, so that equal input gives equal output."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name} = {value!r}")
    return highs


def run_highs(highs: Any, *, may_take_long: bool = False) -> Ending:
    """Solves the model that `highs` holds, and returns how that ended. Raises `SolverError` if HiGHS breaks down.

    Ctrl-C takes effect when the solve ends, which costs nothing. With `may_take_long` it stops the solve, at the
    price of a thread and a callback in each iteration.
    """
    run = _run_interruptibly if may_take_long else _run_here
    run(highs)
    if highs.getModelStatus() not in _ORDERLY_ENDINGS:
        _run_afresh(highs, run)
    ending: Ending = highs.getModelStatus()
    if ending not in _ORDERLY_ENDINGS:
        raise SolverError(f"The solver HiGHS {highs.version()} failed: {highs.modelStatusToString(ending)}.")
    return ending


def _run_here(highs: Any) -> None:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Ending.kNotset:
        # The first solve in a thread fixes its number of workers, and it may have been the user's. 0 accepts any.
        highs.setOptionValue("threads", 0)
        highs.setOptionValue("parallel", "off")
        highs.run()


def _run_interruptibly(highs: Any) -> None:
    """Python handles signals in the main thread only, and HiGHS would swallow one that is raised in a callback."""
    done = threading.Event()

    def solve() -> None:
        try:
            highs.run()
            highs.resetThreadScheduler(False)
        finally:
            done.set()

    highs.HandleUserInterrupt = True
    thread = threading.Thread(target=solve, daemon=True)
    try:
        thread.start()
        while not done.wait(0.2):  # On Windows, a wait without a time-out ignores Ctrl-C.
            pass
    except BaseException:
        highs.cancelSolve()
        if thread.ident is not None:
            done.wait()
        raise
    highs.HandleUserInterrupt = False


def _run_afresh(highs: Any, run: Callable[[Any], None]) -> None:
    """Numerical failures mostly come from an old basis or from presolve, so this tries without both."""
    _, presolve = highs.getOptionValue("presolve")
    highs.clearSolver()
    highs.setOptionValue("presolve", "off")
    run(highs)
    highs.setOptionValue("presolve", presolve)


def solve_model(
    model: Model,
    *,
    time_limit_s: float | None = None,
    gap: float = EXACT_GAP,
    warm_start: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve `model` and, if there is a solution, load it into the variables (integers rounded).

    `optimal` is returned only when the bound meets the objective: stopping at a wider `gap` is `feasible`.
    With `warm_start`, the variables' current values are offered as a first solution. Variables that appear
    in no constraint or objective keep the value they had.
    """
    deadline = Deadline(time_limit_s)
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None)
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    offset = float(form.c_offset[0]) if form.objectives else 0.0
    if not form.columns:
        return Outcome("optimal", offset, offset)

    highs = new_highs({"mip_rel_gap": gap, **(options or {})})
    integer = np.array([variable.is_integer() for variable in form.columns])
    highs.passModel(_as_highs_lp(form, integer, offset))
    if warm_start:
        known = [index for index, variable in enumerate(form.columns) if variable.value is not None]
        values = np.array([form.columns[index].value for index in known], dtype=float)
        highs.setSolution(len(known), np.array(known, dtype=np.int32), values)
    if deadline.remaining_s is not None:
        highs.setOptionValue("time_limit", max(deadline.remaining_s, 0.01))
    ending = run_highs(highs, may_take_long=bool(integer.any()) or len(form.columns) > _QUICK_LP_COLUMNS)

    outcome = _read_outcome(highs, ending, bool(integer.any()))
    if outcome.has_solution:
        values = np.array(highs.getSolution().col_value)
        values[integer] = np.round(values[integer])
        for variable, value in zip(form.columns, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return outcome


def _as_highs_lp(form: Any, integer: Any, offset: float) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = len(form.rows), len(form.columns)
    lp.offset_ = offset
    lp.col_cost_ = form.c.toarray()[0].astype(float) if form.objectives else np.zeros(lp.num_col_)
    if form.objectives and not form.objectives[0].is_minimizing():
        lp.sense_ = highspy.ObjSense.kMaximize
    bounds = [variable.bounds for variable in form.columns]
    lp.col_lower_ = np.array([-math.inf if low is None else low for low, _ in bounds], dtype=float)
    lp.col_upper_ = np.array([math.inf if high is None else high for _, high in bounds], dtype=float)
    side = np.array([int(row[1]) for row in form.rows])  # -1 lower bound, 0 equality, 1 upper bound
    rhs = np.asarray(form.rhs, dtype=float)
    lp.row_lower_ = np.where(side <= 0, rhs, -math.inf)
    lp.row_upper_ = np.where(side >= 0, rhs, math.inf)
    matrix = form.A.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data.astype(float)
    if integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in integer.tolist()]
    return lp


def _read_outcome(highs: Any, ending: Ending, is_mip: bool) -> Outcome:
    info = highs.getInfo()
    # Every model here is bounded, so "unbounded or infeasible" can only be the latter.
    if ending in (Ending.kInfeasible, Ending.kUnboundedOrInfeasible):
        return Outcome("infeasible")
    has_bound = is_mip and info.valid and ending in (Ending.kOptimal, *_LIMITS) and math.isfinite(info.mip_dual_bound)
    bound = info.mip_dual_bound if has_bound else None
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        if ending not in _LIMITS:
            raise SolverError(f"The solver HiGHS ended without a solution: {highs.modelStatusToString(ending)}.")
        return Outcome("no_solution", None, bound)
    objective = info.objective_function_value
    if ending == Ending.kOptimal and (
        bound is None or math.isclose(objective, bound, rel_tol=10 * EXACT_GAP, abs_tol=2e-6)
    ):
        return Outcome("optimal", objective, objective)
    return Outcome("feasible", objective, bound)
