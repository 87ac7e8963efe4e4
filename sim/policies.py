"""The built-in charging policies."""

from itertools import groupby, pairwise

from scenarios.base import DAY_S
from scenarios.errors import InputError
from scenarios.model.steps import breaks_s, value_at
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.kernel.records import EXTRA_SHARE, LARGE_CATCH_UP_KWH, LONG_STAY_S, MOMENT_S
from sim.policy import Booking, BusView, Policy, Request, Step

# The cheapest hours are filled to this share of a plug's power, which leaves time for queues and connecting.
_FILL_SHARE = 0.8


class FollowPlan(Policy):
    """Keeps to the bookings. A bus that is behind catches up within them, and before or after at a free plug.

    The kernel does the same by itself, so `request` is only called at layovers that `replan` has booked anew.
    """

    every_layover = False

    def request(self, bus: BusView) -> Request | None:
        for booking in bus.layover.bookings:
            if booking.steps[-1].end_s > bus.now_s + MOMENT_S and (request := _keep(bus, booking)):
                return request
        leave_s = bus.layover.leave_s
        target_kwh = _with_waiting(bus, bus.want_kwh, leave_s)
        if target_kwh - bus.level_kwh < bus.least_kwh:
            return None
        if bus.level_kwh >= _with_waiting(bus, bus.need_kwh, leave_s):
            return Request((Step(leave_s, target_kwh),), claim="optional")
        if bus.layover.kind == "layover" and not bus.layover.bookings:
            target_kwh = min(target_kwh + EXTRA_SHARE * bus.ceiling_kwh, bus.ceiling_kwh)
        return Request((Step(leave_s, target_kwh),))


def _keep(bus: BusView, booking: Booking) -> Request | None:
    steps = booking.steps
    start_s = booking.start_s
    last = steps[-1]
    extra_kwh = bus.want_kwh - bus.layover.leave_kwh
    if extra_kwh > 0.05:  # Today the planned level would not do.
        raised_kwh = min(min(booking.end_kwh, last.target_kwh) + extra_kwh, bus.ceiling_kwh)
        last = last._replace(target_kwh=max(last.target_kwh, raised_kwh))
        steps = (*steps[:-1], last)
    if bus.level_kwh >= _with_waiting(bus, last.target_kwh, last.end_s) - 1e-3:
        # The plug only feeds the auxiliaries, if there are any.
        is_of_use = bus.waiting_kw > 0 and bus.now_s <= start_s + MOMENT_S
        return Request(steps, start_s, "optional", booking.charger, booking.plug) if is_of_use else None
    ready_kwh = _with_waiting(bus, booking.start_kwh + extra_kwh, start_s)
    if bus.now_s < start_s and ready_kwh - bus.level_kwh >= bus.least_kwh:
        until_s = start_s - bus.turnover_s
        if until_s > bus.now_s + bus.turnover_s + MOMENT_S:
            is_gentle = until_s - bus.now_s > LONG_STAY_S and ready_kwh - bus.level_kwh > LARGE_CATCH_UP_KWH
            step = Step(until_s, ready_kwh, 0.0) if is_gentle else Step(until_s, ready_kwh)
            return Request((step,), claim="optional", charger=booking.charger, plug=booking.plug)
        start_s = max(bus.now_s, until_s)
    return Request(steps, start_s, "booked", booking.charger, booking.plug)


def _with_waiting(bus: BusView, level_kwh: float, time_s: float) -> float:
    """The level now that leaves this one at that time, as far as the battery holds it."""
    return min(level_kwh + bus.waiting_kw * (time_s - bus.now_s) / 3600, bus.ceiling_kwh)


def _fill_to_kwh(bus: BusView) -> float:
    return bus.want_kwh if bus.layover.kind == "overnight" else bus.ceiling_kwh


class OnArrival(Policy):
    """Fills the battery at full power, wherever there is a plug."""

    def request(self, bus: BusView) -> Request | None:
        if _fill_to_kwh(bus) - bus.level_kwh < bus.least_kwh:
            return None
        return Request((Step(bus.layover.leave_s, _fill_to_kwh(bus)),))


class Balanced(Policy):
    """Fills the battery at the lowest even power that the stay allows."""

    def request(self, bus: BusView) -> Request | None:
        missing_kwh, leave_s = _fill_to_kwh(bus) - bus.level_kwh, bus.layover.leave_s
        if missing_kwh < bus.least_kwh:
            return None
        return Request((Step(leave_s, _fill_to_kwh(bus), 3600 * missing_kwh / (leave_s - bus.now_s)),))


class Cheapest(Policy):
    """Charges to the planned level, evenly over the cheapest hours of the stay."""

    def start_day(self, world: World, plan: Plan) -> None:
        prices = world.scenario.tariff.price_per_kwh
        times_s = [day * DAY_S + time_s for day in range(-2, 4) for time_s in breaks_s(prices).tolist()]
        self._periods = list(zip(pairwise(times_s), value_at(prices, times_s).tolist(), strict=False))

    def request(self, bus: BusView) -> Request | None:
        missing_kwh = bus.want_kwh - bus.level_kwh
        if _with_waiting(bus, bus.want_kwh, bus.layover.leave_s) - bus.level_kwh < bus.least_kwh:
            return None
        periods = sorted(
            (price, max(start_s, bus.now_s), min(end_s, bus.layover.leave_s))
            for (start_s, end_s), price in self._periods
            if end_s > bus.now_s + MOMENT_S and start_s < bus.layover.leave_s
        )
        total_s = lacking_s = 3600 * bus.hours_to(bus.want_kwh) / _FILL_SHARE + bus.turnover_s + 1
        chosen = []
        for _, equal in groupby(periods, key=lambda period: period[0]):
            spans = [period[1:] for period in equal]
            length_s = sum(end_s - start_s for start_s, end_s in spans)
            share = min(1.0, lacking_s / length_s)
            chosen += [(start_s, end_s, share * (end_s - start_s) / total_s) for start_s, end_s in spans]
            if (lacking_s := lacking_s - length_s) <= 0:
                break
        if lacking_s > 0 or not chosen:
            return Request((Step(bus.layover.leave_s, _with_waiting(bus, bus.want_kwh, bus.layover.leave_s)),))
        start_s, end_s, part = min(chosen)  # It asks again for the next.
        gain_kwh = part * max(missing_kwh, 0.0)
        target_kwh = bus.level_kwh + gain_kwh if len(chosen) > 1 else _with_waiting_after(bus, end_s)
        return Request((Step(end_s, target_kwh, 3600 * gain_kwh / (end_s - start_s)),), start_s)


def _with_waiting_after(bus: BusView, time_s: float) -> float:
    return _with_waiting(bus._replace(now_s=time_s), bus.want_kwh, bus.layover.leave_s)


BUILT_IN: dict[str, type[Policy]] = {
    "plan": FollowPlan,
    "on_arrival": OnArrival,
    "balanced": Balanced,
    "cheapest": Cheapest,
}


def policy_or_default(world: World, policy: Policy | None) -> Policy:
    name = world.scenario.operations.policy
    if policy is None and name not in BUILT_IN:
        raise InputError(f"operations.policy {name!r} needs a solver, so it must be passed in as `policy`.")
    return policy or BUILT_IN[name]()
