"""A plan's charges as bookings: one for each time that a bus is plugged in, with the slack that it has."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from scenarios.base import Floats
from scenarios.model.costs import by_minute
from scenarios.model.physics import Curve, level_after
from scenarios.model.steps import Steps
from scenarios.model.world import World
from scenarios.plan.plan import Activity, Plan, StopCharge
from sim.policy import Booking, Step

PlannedCharge = Activity | StopCharge

# Other buses want a site's slack too, so a bus counts on this share of its own.
_TRUSTED_SHARE = 0.5


class Bookkeeper:
    def __init__(self, world: World, plan: Plan, planned_kw: dict[str, Steps]) -> None:
        self._chargers = world.scenario.chargers
        self._plug_chargers = {site.id: site.plug_chargers for site in plan.sites}
        self._grid_sums: dict[str, tuple[Floats, Floats]] = {}
        for site, kw in planned_kw.items():
            if world.site(site).rules.grid_limit_kw is not None:
                both_kw = by_minute(world.site(site).headroom_kw), by_minute(kw)
                headroom, planned = (np.concatenate([[0], np.cumsum(np.tile(each, 3))]) for each in both_kw)
                self._grid_sums[site] = headroom, planned

    def book(
        self, site: str, charges: Sequence[PlannedCharge], curve: Curve, waiting_kw: float
    ) -> tuple[tuple[Booking, ...], float]:
        """The bookings of one stay, and the most kWh that they can be trusted to give."""
        sessions: list[list[PlannedCharge]] = []
        for charge in charges:
            turnover_s = self._chargers[self._charger(site, charge)].turnover_s
            if (
                sessions
                and (last := sessions[-1][-1]).plug == charge.plug
                and charge.start_s <= last.end_s + turnover_s
            ):
                sessions[-1].append(charge)
            else:
                sessions.append([charge])
        booked = [self._booking(site, session, curve, waiting_kw) for session in sessions]
        return tuple(booking for booking, _ in booked), sum(kwh for _, kwh in booked)

    def _charger(self, site: str, charge: PlannedCharge) -> str:
        return self._plug_chargers[site][(charge.plug or 1) - 1]

    def _booking(
        self, site: str, charges: Sequence[PlannedCharge], curve: Curve, waiting_kw: float
    ) -> tuple[Booking, float]:
        first, charger = charges[0], self._charger(site, charges[0])
        offered_kw = self._chargers[charger].power_kw - waiting_kw
        slack_kwh = [
            self._slack_kwh(site, charge, min(offered_kw, curve.kw_below(charge.end_kwh))) for charge in charges
        ]
        total_kwh = sum(slack_kwh)
        steps: list[Step] = []
        for charge, so_far_kwh in zip(charges, accumulate(slack_kwh), strict=True):
            if steps and charge.start_s > steps[-1].end_s + 1e-3:
                steps.append(Step(charge.start_s, charge.start_kwh, 0.0))
            steps.append(_step(charge, total_kwh - so_far_kwh, offered_kw, curve))
        end_kwh = charges[-1].end_kwh
        booking = Booking(charger, first.start_s, tuple(steps), first.plug, first.start_kwh - total_kwh, end_kwh)
        return booking, total_kwh + sum(charge.end_kwh - charge.start_kwh for charge in charges)

    def _slack_kwh(self, site: str, charge: PlannedCharge, full_kw: float) -> float:
        """What it could take beyond the plan, from the plug and from its share of the grid connection."""
        gain_kwh = charge.end_kwh - charge.start_kwh
        slack_kwh = full_kw * (charge.end_s - charge.start_s) / 3600 - gain_kwh
        if site in self._grid_sums:
            start = int(charge.start_s // 60) % 1440
            end = start + int((charge.end_s - charge.start_s) // 60) + 1
            headroom, planned = (float(sums[end] - sums[start]) for sums in self._grid_sums[site])
            slack_kwh = min(slack_kwh, gain_kwh * (headroom / max(planned, 1e-9) - 1))
        return _TRUSTED_SHARE * max(slack_kwh, 0.0)


def _step(charge: PlannedCharge, leeway_kwh: float, offered_kw: float, curve: Curve) -> Step:
    seconds = charge.end_s - charge.start_s
    kw = 3600 * max(charge.end_kwh - charge.start_kwh, 0.0) / max(seconds, 1e-9)
    target_kwh = charge.end_kwh if charge.target_kwh is None else charge.target_kwh
    if target_kwh <= charge.end_kwh + 1e-3:
        return Step(charge.end_s, target_kwh, kw, leeway_kwh)
    # A higher target holds only for a charge that ran out of time: the nominal day must come out as planned.
    is_flat_out = level_after(charge.start_kwh, seconds, offered_kw, *curve) <= charge.end_kwh + 0.01
    return Step(charge.end_s, target_kwh if is_flat_out else charge.end_kwh, kw)
