"""A site as planners and the simulator see it: where it is, and what its connection gives when."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from scenarios.base import DAY_S
from scenarios.config.sites import SiteRules
from scenarios.model.steps import Steps, breaks_s, value_at

SiteKind = Literal["depot", "terminal", "stop"]


class PlugRange(NamedTuple):
    standing: int
    most: float
    """Infinite without a limit."""


@dataclass(frozen=True)
class Site:
    id: str
    name: str
    kind: SiteKind
    """`terminal` is any place that buses can wait at, `stop` one that they only pass through."""
    lat: float
    lon: float
    place: int
    """Its row in the deadhead matrix; -1 for a `stop`."""
    rules: SiteRules
    key: str
    """The scenario table that sets its rules, for messages."""

    @property
    def charger(self) -> str:
        """The type to plan with: the one to build, unless the site already has only other types."""
        existing = self.rules.existing
        return (
            self.rules.charger
            if self.rules.charger in existing or not existing
            else max(existing, key=existing.__getitem__)
        )

    def plug_range(self, charger: str, built: Mapping[str, int] | None = None, fixed: bool = False) -> PlugRange:
        """The plugs of one type that stand here, and the most that fit beside those of other types.

        `built` has the plugs that a plan already puts here, by type and with the existing ones. If they are
        `fixed`, none may be added.
        """
        counts = Counter(self.rules.existing) | Counter(built or {})
        if fixed:
            return PlugRange(counts[charger], counts[charger])
        room = math.inf if self.rules.max_plugs is None else max(0, self.rules.max_plugs - counts.total())
        return PlugRange(counts[charger], counts[charger] + room)

    @cached_property
    def headroom_kw(self) -> Steps:
        """What chargers may draw: the grid limit less other load plus solar; 0 when closed; may be infinite."""
        rules = self.rules
        limit = rules.grid_limit_kw or ((0.0, np.inf),)
        opens_s, closes_s = (minute * 60 % DAY_S for minute in rules.opening_hours or (0, 0))
        tables = (limit, rules.other_load_kw, rules.solar_kw)
        times_s = np.unique(np.concatenate([[opens_s, closes_s], *map(breaks_s, tables)]))
        kw = value_at(limit, times_s) - value_at(rules.other_load_kw, times_s) + value_at(rules.solar_kw, times_s)
        if opens_s != closes_s:
            kw[(times_s - opens_s) % DAY_S >= (closes_s - opens_s) % DAY_S] = 0
        return tuple(zip((times_s / 60).tolist(), np.maximum(kw, 0).tolist(), strict=True))
