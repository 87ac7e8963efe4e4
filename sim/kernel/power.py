"""Power at a site: what each session asks for, and how the grid connection and the battery are shared."""

import math

from scenarios.compiling import inner
from sim.kernel.battery import curve_step, even_kw, settle
from sim.kernel.events import schedule
from sim.kernel.records import EPSILON_KWH, EPSILON_S, OPTIONAL, Record
from sim.kernel.signals import CHARGING, GO_ON
from sim.kernel.state import State

REVIEW_S = 900
"""A session that is not at its planned power looks again this often."""
_EPSILON_KW = 1e-6


@inner
def plug_in(state: State, who: int) -> None:
    bus = state.buses[who]
    site = state.sites[state.legs[bus.leg].site]
    bus.previous_member = -1
    bus.next_member = site.first_member
    if site.first_member >= 0:
        state.buses[site.first_member].previous_member = who
    site.first_member = who
    bus.event = CHARGING
    bus.denied_kwh = bus.cut_kwh = 0.0


@inner
def _unplug(state: State, bus: Record, site: Record) -> None:
    if bus.previous_member >= 0:
        state.buses[bus.previous_member].next_member = bus.next_member
    else:
        site.first_member = bus.next_member
    if bus.next_member >= 0:
        state.buses[bus.next_member].previous_member = bus.previous_member
    if site.first_member < 0:  # Drops rounding errors.
        site.asked_kw = site.drawn_kw = site.extra_kw = 0.0


@inner
def review(state: State, who: int, now_s: float) -> float:
    """A session's own event. Returns the time of its next, or `GO_ON` if the session is over."""
    bus = state.buses[who]
    where = state.legs[bus.leg].site
    site = state.sites[where]
    _meter(state, where, now_s)
    settle(state, bus, now_s)
    is_over = _ask(state, bus, where, now_s)
    next_s = _grant(bus, site, bus.asked_kw, now_s)
    if is_over:
        _unplug(state, bus, site)
    if site.throttled or site.battery_kwh > 0 or site.asked_kw > site.headroom_kw + _EPSILON_KW:
        schedule(state, len(state.buses) + where, now_s)
    return GO_ON if is_over else next_s


@inner
def _ask(state: State, bus: Record, where: int, now_s: float) -> bool:
    """Sets what the session wants now, and until when. Returns whether it is over."""
    site = state.sites[where]
    site.asked_kw -= bus.asked_kw
    site.extra_kw -= bus.extra_kw
    bus.asked_kw = bus.first_kw = bus.extra_kw = 0.0
    bus.aim_kwh = math.inf
    bus.review_s = now_s
    if now_s >= bus.until_s - EPSILON_S:
        return True
    if now_s < bus.from_s - EPSILON_S:
        bus.review_s = bus.from_s
        return False
    if bus.level_kwh >= bus.goal_kwh - EPSILON_KWH and (bus.hurried or state.steps[bus.last_step].kw == math.inf):
        return True
    while bus.step < bus.last_step and now_s >= state.steps[bus.step].end_s - EPSILON_S:
        bus.step += 1
    battery_kw, first_kw = _pace(state, bus, where, now_s)
    bus.asked_kw = min(battery_kw + bus.standing_kw, bus.plug_kw) / bus.efficiency
    bus.first_kw = 0.0 if bus.rank == OPTIONAL else min((first_kw + bus.standing_kw) / bus.efficiency, bus.asked_kw)
    site.asked_kw += bus.asked_kw
    site.extra_kw += bus.extra_kw
    return False


@inner
def _pace(state: State, bus: Record, where: int, now_s: float) -> tuple[float, float]:
    """The battery's power in the current step, and the part of it that is served first."""
    step = state.steps[bus.step]
    part = curve_step(state, bus)
    target_kwh = bus.goal_kwh if bus.hurried else min(step.target_kwh, bus.goal_kwh)
    bus.review_s = min(step.end_s, bus.until_s)
    is_paced = step.kw < math.inf and not bus.hurried
    kw = 0.0
    if bus.level_kwh < target_kwh - EPSILON_KWH:
        bus.aim_kwh = min(target_kwh, state.curves[bus.vehicle, 0, part])
        kw = max(min(bus.plug_kw - bus.standing_kw, state.curves[bus.vehicle, 1, part]), 0.0)
        if is_paced:
            kw = _gentle_kw(state, bus, where, target_kwh, kw, now_s)
    if is_paced:
        bus.extra_kw = (kw - step.kw) / bus.efficiency
    return kw, min(kw, step.kw)


@inner
def _gentle_kw(state: State, bus: Record, where: int, target_kwh: float, full_kw: float, now_s: float) -> float:
    """Catches up within the step as far as the site's peak has room, and else evenly over the whole session."""
    step = state.steps[bus.step]
    hours = (bus.review_s - now_s) / 3600
    wanted_kw = min(full_kw, even_kw(state, bus, target_kwh, hours))
    behind_kwh = target_kwh - bus.level_kwh - step.kw * hours
    if behind_kwh <= 0.01 or step.leeway_kwh <= 0:
        return wanted_kw
    later_share = (bus.until_s - bus.review_s) / (bus.until_s - now_s)
    needed_kw = even_kw(state, bus, target_kwh - min(step.leeway_kwh, behind_kwh * later_share), hours)
    room_kw = state.room_kw[where, math.floor(now_s / 60) % 1440] - state.sites[where].extra_kw
    bus.review_s = min(bus.review_s, now_s + REVIEW_S)
    return float(min(wanted_kw, max(needed_kw, step.kw + room_kw * bus.efficiency)))


@inner
def _grant(bus: Record, site: Record, drawn_kw: float, now_s: float) -> float:
    """Returns the time of the session's next event."""
    site.drawn_kw += drawn_kw - bus.drawn_kw
    bus.drawn_kw = drawn_kw
    bus.rate_kw = drawn_kw * bus.efficiency - bus.standing_kw
    next_s: float = bus.review_s
    if drawn_kw < bus.asked_kw:
        next_s = min(next_s, now_s + REVIEW_S)
    if bus.rate_kw > _EPSILON_KW:
        next_s = min(next_s, now_s + 3600 * max(bus.aim_kwh - bus.level_kwh, 0.0) / bus.rate_kw)
    return next_s


@inner
def share(state: State, where: int, now_s: float) -> float:
    """A site's event: its limit, its battery or what is asked has changed. Returns the time of its next."""
    site = state.sites[where]
    _meter(state, where, now_s)
    member = site.first_member
    while member >= 0:
        settle(state, state.buses[member], now_s)
        member = state.buses[member].next_member
    while site.change < site.end_change and state.changes[site.change].time_s <= now_s:
        change = state.changes[site.change]
        site.headroom_kw = change.headroom_kw
        site.is_open = change.is_open
        site.is_cut = change.is_cut
        site.change += 1
    has_charge = site.is_open and site.stored_kwh > EPSILON_KWH
    _divide(state, where, site.headroom_kw + site.battery_kw * has_charge, now_s)
    next_s = _run_battery(site, now_s)
    return float(min(next_s, state.changes[site.change].time_s)) if site.change < site.end_change else next_s


@inner
def _divide(state: State, where: int, available_kw: float, now_s: float) -> None:
    """Buses that are running out of time are served first, then planned power, then catching up.

    Within the first of these that cannot be met, all get the same share of what they ask.
    """
    site = state.sites[where]
    urgent_kw = first_kw = 0.0
    member = site.first_member
    while member >= 0:
        bus = state.buses[member]
        _ask(state, bus, where, now_s)
        bus.urgent = _is_urgent(state, bus, now_s)
        urgent_kw += bus.asked_kw if bus.urgent else 0.0
        first_kw += 0.0 if bus.urgent else bus.first_kw
        member = bus.next_member
    site.throttled = site.asked_kw > available_kw + _EPSILON_KW
    urgent_share = _share_met(urgent_kw, available_kw)
    first_share = _share_met(first_kw, available_kw - urgent_kw)
    rest_share = _share_met(site.asked_kw - urgent_kw - first_kw, available_kw - urgent_kw - first_kw)
    member = site.first_member
    while member >= 0:
        bus = state.buses[member]
        drawn_kw = bus.asked_kw
        if site.throttled and bus.urgent:
            drawn_kw *= urgent_share
        elif site.throttled:
            drawn_kw = bus.first_kw * first_share + (bus.asked_kw - bus.first_kw) * rest_share
        schedule(state, member, _grant(bus, site, drawn_kw, now_s))
        member = bus.next_member


@inner
def _share_met(asked_kw: float, available_kw: float) -> float:
    return min(1.0, max(available_kw, 0.0) / max(asked_kw, _EPSILON_KW))


@inner
def _is_urgent(state: State, bus: Record, now_s: float) -> bool:
    """Whether it would miss what it needs if it got nothing until its next review."""
    leg = state.legs[bus.leg]
    if bus.level_kwh >= leg.through_kwh:
        return False
    hours = (max(leg.leave_s, leg.ready_s) - now_s - REVIEW_S) / 3600
    full_kw = min(bus.plug_kw, state.curves[bus.vehicle, 1, curve_step(state, bus)])
    return bool(even_kw(state, bus, leg.through_kwh, hours) >= full_kw)


@inner
def _run_battery(site: Record, now_s: float) -> float:
    """It covers what the grid cannot, and refills from what the chargers leave. Returns when it is empty or full."""
    beyond_kw = site.drawn_kw - site.headroom_kw
    site.discharge_kw = 0.0
    if beyond_kw > _EPSILON_KW and site.stored_kwh > EPSILON_KWH:
        site.discharge_kw = beyond_kw
        return float(now_s + 3600 * site.stored_kwh / beyond_kw)
    if beyond_kw < -_EPSILON_KW and site.stored_kwh < site.battery_kwh - EPSILON_KWH:
        site.discharge_kw = max(beyond_kw, -site.battery_kw)
        return float(now_s + 3600 * (site.stored_kwh - site.battery_kwh) / site.discharge_kw / site.battery_efficiency)
    return math.inf


@inner
def _meter(state: State, where: int, now_s: float) -> None:
    site = state.sites[where]
    time_s = site.since_s
    if now_s <= time_s:
        return
    site.since_s = now_s
    if site.drawn_kw <= _EPSILON_KW and site.discharge_kw == 0:
        return
    stored_kw = -site.discharge_kw * (site.battery_efficiency if site.discharge_kw < 0 else 1.0)
    site.stored_kwh += stored_kw * (now_s - time_s) / 3600
    minute = math.floor(time_s / 60)
    while time_s < now_s:
        end_s = min(now_s, 60.0 * (minute + 1))
        column = minute % state.meters.shape[2]
        state.meters[0, where, column] += site.drawn_kw * (end_s - time_s) / 3600
        state.meters[1, where, column] += site.discharge_kw * (end_s - time_s) / 3600
        time_s = end_s
        minute += 1
