"""How many days the loop needs, and how several attempts to certify a plan share one risk of being wrong."""

from dataclasses import dataclass
from typing import Self

from scipy import special

from coupling.statistics import CONFIDENCE, MOST_DAYS, bad_days_allowed, days_needed, reliability_lower
from scenarios.model.world import World

FIRST_TUNING_DAY, FIRST_CERTIFIED_DAY = 1_000_000, 2_000_000
"""Far apart, and far from day 0, where `simulate` and the studies start: no plan is graded on days that shaped it."""

_RISK_SHARES = (0.7, 0.2, 0.1)
_WANTED_PASS_CHANCE = 0.9
"""High, because a plan looks better on the days that it was tuned on."""
_VISITS_TO_SIMULATE = 40_000_000
_BAD_DAYS_TO_ALLOW = 8, 16
"""The fewest and most that the default days allow for: at a target of 0.95, from 300 to 500 days."""


def default_days(world: World) -> int:
    """More days let a cheaper plan pass, so small networks get more."""
    target = world.scenario.reliability.target
    fewest, most = (days_needed(target, _confidence(0), bad_days) for bad_days in _BAD_DAYS_TO_ALLOW)
    wanted = min(max(_VISITS_TO_SIMULATE // len(world.network.visits.stop), fewest), most)
    return min(_rounded_up(wanted), MOST_DAYS)


def _rounded_up(days: int) -> int:
    step: int = 10 ** max(len(str(days)) - 2, 0) * 5
    return -(-days // step) * step


def _confidence(attempt: int) -> float:
    return 1 - (1 - CONFIDENCE) * _RISK_SHARES[attempt]


@dataclass(frozen=True)
class Examination:
    """The rules, fixed before any day is seen. The attempts' risks add up to at most 5%."""

    target: float
    days: int
    confidences: tuple[float, ...]

    @classmethod
    def of(cls, target: float, days: int) -> Self:
        usable = [
            _confidence(n) for n in range(len(_RISK_SHARES)) if bad_days_allowed(days, target, _confidence(n)) >= 0
        ]
        # With few days, one attempt with the whole risk can pass where a share of it cannot.
        return cls(target, days, tuple(usable) if len(usable) > 1 else (CONFIDENCE,))

    @property
    def can_pass(self) -> bool:
        return bad_days_allowed(self.days, self.target, self.confidences[0]) >= 0

    def day_numbers(self, attempt: int) -> range:
        first = FIRST_CERTIFIED_DAY + attempt * self.days
        return range(first, first + self.days)

    def lower(self, attempt: int, good_days: int) -> float:
        return reliability_lower(good_days, self.days, self.confidences[attempt])

    def most_bad_days(self, days: int) -> int:
        """The most bad days among `days` at which a plan is still likely to pass."""
        allowed = bad_days_allowed(self.days, self.target, self.confidences[0])
        if allowed < 0:
            return int(days * (1 - self.target) / 2)
        return int(days * (1 - special.betaincinv(self.days - allowed, allowed + 1, _WANTED_PASS_CHANCE)))
