"""Which times a bus is offered at a site, given the plugs that other buses hold. Plugs are counted in steps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from opt.graph.design import DesignDay
from opt.papers.joint.fleet import Visit
from scenarios.base import DAY_S, Floats, Ints
from scenarios.model.sites import Site
from scenarios.model.steps import value_at

STEP_S = 30
_PAD_S = STEP_S / 2  # The times in a plan are rounded to the nearest step, so new charges keep this far clear.


@dataclass(frozen=True)
class PlugClock:
    design: DesignDay
    site: Site
    origin_s: float
    horizon: int

    @property
    def connect_s(self) -> float:
        return self.design.world.scenario.chargers[self.site.charger].connect_s

    @property
    def changeover_s(self) -> float:
        return self.design.turnover_s(self.site, self.site.charger) - self.connect_s

    def steps(self, start_s: Floats, end_s: Floats, *, planned: bool) -> tuple[Ints, Ints]:
        """From which step to which each charge holds its plug."""
        first = (start_s - self.connect_s - self.origin_s) / STEP_S
        end = (end_s + self.changeover_s - self.origin_s) / STEP_S
        pad = _PAD_S / STEP_S - 1e-6
        rounded = (
            (np.floor(first + 0.5), np.floor(end + 0.5)) if planned else (np.floor(first - pad), np.ceil(end + pad))
        )
        first, end = np.clip(rounded, 0, self.horizon - 1).astype(np.int64)
        return first, end

    def taken(self, visits: Iterable[Visit]) -> Ints:
        """By step, the plugs that these visits hold here, on this day and on those before and after."""
        here = [visit[1:] for visit in visits if visit.site == self.site.id and visit.end_s > visit.start_s]
        start_s, end_s = (np.array(here).reshape(-1, 2).T[:, :, None] + [-DAY_S, 0, DAY_S]).reshape(2, -1)
        first, end = self.steps(start_s, end_s, planned=True)
        return np.cumsum(np.bincount(first, minlength=self.horizon) - np.bincount(end, minlength=self.horizon))

    def supply_kw(self) -> Floats:
        """By step, what all plugs together can deliver."""
        headroom, times_s = self.design.headroom_kw(self.site), self.origin_s + STEP_S * np.arange(self.horizon)
        efficiency = self.design.world.scenario.chargers[self.site.charger].efficiency
        return np.minimum(value_at(headroom, times_s), value_at(headroom, times_s + STEP_S - 0.01)) * efficiency

    def free_ends(self, start_s: Floats, end_s: Floats, room: Ints) -> list[tuple[Floats, Floats]]:
        """The first and the last part of each span in which `room` has a plug to spare. Either may be empty."""
        edges = np.flatnonzero(np.diff(room > 0, prepend=False, append=False)).reshape(-1, 2)
        if not len(edges):
            return []
        opens_s = self.origin_s + STEP_S * edges[:, 0] + self.connect_s + _PAD_S
        closes_s = self.origin_s + STEP_S * edges[:, 1] - self.changeover_s - _PAD_S
        first = np.minimum(np.searchsorted(closes_s, start_s + STEP_S), len(edges) - 1)
        last = np.maximum(np.searchsorted(opens_s, end_s - STEP_S) - 1, 0)
        return [(np.maximum(start_s, opens_s[run]), np.minimum(end_s, closes_s[run])) for run in (first, last)]


def offers(
    clock: PlugClock, start_s: Floats, end_s: Floats, rooms: Iterable[Ints], longest_s: float
) -> tuple[Ints, Floats, Floats]:
    """Charges within each span, as its index and their times: as early and as late as may be, whole and halved."""
    found = [np.empty((0, 3))]
    spans = np.arange(len(start_s))
    for room in rooms:
        for late, (opens_s, closes_s) in enumerate(clock.free_ends(start_s, end_s, room)):
            for share in (1.0, 0.5):
                seconds = np.floor(share * np.minimum(closes_s - opens_s, longest_s))
                times_s = (closes_s - seconds, closes_s) if late else (opens_s, opens_s + seconds)
                found.append(np.column_stack([spans, *times_s])[seconds > 0])
    span, from_s, until_s = np.unique(np.concatenate(found), axis=0).T
    return span.astype(np.int64), from_s, until_s
