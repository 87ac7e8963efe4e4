"""What each site's connection gives its chargers through a day.

A day lasts until its last bus is charged, and so overlaps the days around it. The night before is taken to have gone
to plan, and the morning after to go as this one did.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.base import DAY_S, Floats
from scenarios.model.steps import breaks_s, value_at
from scenarios.model.world import World
from scenarios.plan.plan import PlanSite
from scenarios.plan.power import Draw, total_kw
from sim.kernel.records import CHANGE, Records
from sim.policy import Outage


class Supply:
    def __init__(self, world: World, planned: PlanSite, draws: Sequence[Draw], dawn_s: float) -> None:
        self.site, self._dawn_s = world.site(planned.id), dawn_s
        chargers = [world.scenario.chargers[name] for name in planned.plug_chargers]
        installed_kw = sum(charger.power_kw / charger.efficiency for charger in chargers)
        self._power_kw = min(installed_kw, max(kw for _, kw in self.site.headroom_kw))
        self.is_limited = self.site.rules.grid_limit_kw is not None
        morning_s = dawn_s + DAY_S
        late = [draw for draw in draws if draw.end_s > morning_s and self.is_limited]
        self._night_kw = total_kw((max(draw.start_s, morning_s), draw.end_s, draw.peak_kw) for draw in late)
        self._usual = self._work_out((), None)

    def changes(self, cuts: Sequence[Outage], morning_kw: Floats | None = None) -> Records:
        """`morning_kw` is what the site has drawn in each minute of the first 24 hours, once those are over."""
        return self._work_out(cuts, morning_kw) if cuts or morning_kw is not None else self._usual

    def _work_out(self, cuts: Sequence[Outage], morning_kw: Floats | None) -> Records:
        times_s = self._edges_s(cuts, morning_kw is not None)
        middle_s = (times_s + np.append(times_s[1:], times_s[-1] + 1)) / 2
        whole_kw, night_kw = value_at(self.site.headroom_kw, middle_s), value_at(self._night_kw, middle_s)
        changes = np.zeros(len(times_s), CHANGE)
        for cut in cuts:
            hit = (cut.start_s <= middle_s) & (middle_s < cut.end_s)
            whole_kw[hit], changes["is_cut"][hit] = np.minimum(whole_kw[hit], cut.grid_share * self._power_kw), True
        later_kw = whole_kw
        if morning_kw is not None:
            left_kw = whole_kw - morning_kw[(middle_s // 60).astype(int) % len(morning_kw)]
            later_kw = np.maximum(left_kw, np.minimum(night_kw, whole_kw))
        changes["headroom_kw"] = np.where(middle_s < self._dawn_s + DAY_S, np.maximum(whole_kw - night_kw, 0), later_kw)
        opens_s, closes_s = (minute * 60 for minute in self.site.rules.opening_hours or (0, 0))
        changes["is_open"] = (middle_s - opens_s) % DAY_S < ((closes_s - opens_s) % DAY_S or DAY_S)
        changes["time_s"] = times_s
        fields = changes[["headroom_kw", "is_open", "is_cut"]]
        return np.asarray(changes[np.append(True, fields[1:] != fields[:-1])])

    def _edges_s(self, cuts: Sequence[Outage], by_minute: bool) -> Floats:
        first_s, last_s = self._dawn_s - 1, self._dawn_s + 3 * DAY_S
        daily_s = [breaks_s(self.site.headroom_kw), breaks_s(self._night_kw), np.arange(0, DAY_S * by_minute, 60)]
        days_s = DAY_S * (first_s // DAY_S + np.arange(5))
        edges_s = [first_s, self._dawn_s + DAY_S, *(time_s for cut in cuts for time_s in (cut.start_s, cut.end_s))]
        times_s = np.unique(np.append(np.add.outer(days_s, np.concatenate(daily_s)), edges_s))
        return np.asarray(times_s[(times_s >= first_s) & (times_s <= last_s)])
