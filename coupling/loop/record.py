"""What the loop did and found. These records are stored with a run."""

from typing import Literal

from scenarios.base import Frozen

Cause = Literal["consumption", "lost_layover", "queue", "grid", "outage", "overnight", "crowding", "punctuality"]


class Risk(Frozen):
    """Failures with one cause at one place."""

    cause: Cause
    place: str
    """A route or a site, by name."""
    bad_days: int
    days: int
    buses: tuple[str, ...]
    """The buses hit, most often first."""
    text: str
    """What happens, where and when."""
    advice: str


class Iteration(Frozen):
    """One plan that the loop tried, measured on the same days as the others."""

    annual_cost: float
    buses: int
    chargers: int
    days: int
    reliability: float
    changes: tuple[str, ...] = ()
    """How it differs from the plan that it was made from."""
    why: tuple[str, ...] = ()
    """The findings that led to those changes."""
    chosen: bool = False


class Certificate(Frozen):
    """The returned plan on days that no iteration saw: days `first_day` onwards of the run's seed."""

    first_day: int
    days: int
    good_days: int
    reliability_lower: float
    """One-sided Clopper-Pearson bound at `confidence`."""
    confidence: float
    """At least 0.95: attempts share the 5% risk between them."""
    attempts: int


class CostPoint(Frozen):
    """A plan's cost and its reliability on the loop's days."""

    annual_cost: float
    buses: int
    chargers: int
    reliability: float
    premium: float
    """Its cost above the nominal plan's, as a share of that."""


class Baseline(CostPoint):
    """The cheapest plan found with one safety margin on all consumption."""

    margin: float
    met: bool
    """Whether any margin reached the reliability asked of the loop's plan."""


class LoopRecord(Frozen):
    status: Literal["met", "not_met"]
    reason: str | None = None
    """Why the target was not met, and what to try."""
    target: float
    iterations: tuple[Iteration, ...]
    """The first is the nominal plan."""
    nominal: CostPoint
    own: CostPoint
    """The loop's best plan."""
    baseline: Baseline | None = None
    returned: Literal["loop", "baseline"] = "loop"
    certificate: Certificate
    curve: tuple[CostPoint, ...] = ()
    """The plans that no other beats in both cost and reliability, if `loop.curve` is set."""
    nominal_risks: tuple[Risk, ...] = ()
    """What broke the nominal plan, worst first."""
