"""The rival: one safety margin on all consumption, tuned to the same goal on the same days."""

from collections.abc import Sequence

from coupling.loop.trials import Trial, Workbench
from opt.solver import Deadline
from scenarios.errors import NoPlanError
from scenarios.margins import Margins

_MOST_PERCENT = 100
_FIRST_STEP_PERCENT = 8


def first_guess_percent(nominal: Trial, earlier: Sequence[Trial]) -> int:
    """Just above the margin that passed before, or else what the whole fleet used more on its hardest day."""
    if passed := [trial.plan.margins.energy_share for trial in earlier if trial.passes]:
        return round(100 * min(passed)) + 2
    return round(100 * max(nominal.evidence.excess_share))


def tune_margin(bench: Workbench, nominal: Trial, first_percent: int, deadline: Deadline) -> list[Trial]:
    """The plans tried in a search for the least whole percentage that passes. Each starts from the one before."""
    trials: list[Trial] = []
    fails, passes, impossible = 0, None, _MOST_PERCENT + 1
    percent, step = min(max(first_percent, 1), _MOST_PERCENT), _FIRST_STEP_PERCENT
    while bench.has_time(nominal.goal, deadline):
        previous = (trials[-1] if trials else nominal).plan
        try:
            margins = Margins(energy_share=percent / 100)
            trials.append(bench.attempt(margins, previous, nominal.goal, f"One margin of {percent}%", deadline))
        except NoPlanError:
            impossible = percent
        else:
            fails, passes = (fails, percent) if trials[-1].passes else (percent, passes)
        above = min(passes or impossible, impossible)
        if above - fails <= max(1, above // 12):
            break
        if passes is None and fails + step < above:
            percent, step = fails + step, 2 * step
        else:
            percent = max((fails + above) // 2, above - step)
    return trials
