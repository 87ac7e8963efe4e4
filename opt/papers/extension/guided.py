"""A quick solve for large cases: branch only among the candidates that the relaxation or known solutions use."""

import math
from collections.abc import Callable, Collection, Sequence

from opt.papers.slots.candidates import CandidateSlot
from opt.papers.slots.model import solve_relaxation
from opt.solver import Deadline, Model, Outcome, solve_model

_GAP = 0.005
# The root's cuts and its search around the relaxation find nearly all that there is to find.
_OPTIONS = {
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve_guided(
    model: Model,
    candidates: Sequence[CandidateSlot],
    known: Collection[CandidateSlot],
    set_start: Callable[[], None],
    deadline: Deadline,
) -> Outcome:
    """`set_start` puts a solution of `known` candidates into the variables. The bound is the relaxation's."""
    relaxed = solve_relaxation(model, deadline)
    if relaxed.status != "optimal" or relaxed.objective is None:
        return Outcome("no_solution")
    takes = zip(candidates, model.take.values(), strict=True)
    unused = [take for candidate, take in takes if take.value < 1e-6 and candidate not in known]
    set_start()
    for take in unused:
        take.fix(0)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, gap=_GAP, warm_start=True, options=_OPTIONS)
    model.take.unfix()
    if outcome.objective is None:
        return Outcome("no_solution", bound=relaxed.objective)
    is_proven = math.isclose(outcome.objective, relaxed.objective, rel_tol=1e-9, abs_tol=1e-6)
    return Outcome("optimal" if is_proven else "feasible", outcome.objective, relaxed.objective)
