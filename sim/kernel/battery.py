"""The level of a standing bus, which changes at an even rate between events."""

import math

from scenarios.compiling import inner
from sim.kernel.records import EPSILON_KWH, Record
from sim.kernel.signals import CHARGING
from sim.kernel.state import State


@inner
def level_at(bus: Record, time_s: float) -> float:
    """If nothing changes until then."""
    return float(bus.level_kwh + bus.rate_kw * (time_s - bus.since_s) / 3600)


@inner
def auxiliary_kw_at(state: State, bus: Record, time_s: float) -> float:
    hour = math.floor(time_s / 3600) % state.auxiliary_kw.shape[1]
    return float(state.auxiliary_kw[bus.vehicle, hour])


@inner
def settle(state: State, bus: Record, now_s: float) -> None:
    """Brings the level, and the sums that go with it, up to now."""
    if now_s <= bus.since_s:
        return
    note_marks(state, bus, now_s, now_s)
    hours = (now_s - bus.since_s) / 3600
    bus.level_kwh += bus.rate_kw * hours
    bus.used_kwh += bus.standing_kw * hours
    bus.charged_kwh += (bus.rate_kw + bus.standing_kw) * hours
    bus.since_s = now_s
    leg = state.legs[bus.leg]
    leg.charged_kwh += (bus.rate_kw + bus.standing_kw) * hours
    if bus.level_kwh < leg.lowest_kwh:
        leg.lowest_s = now_s
        leg.lowest_kwh = bus.level_kwh
    if bus.event == CHARGING:
        denied_kwh = (bus.asked_kw - bus.drawn_kw) * bus.efficiency * hours
        bus.denied_kwh += denied_kwh
        bus.cut_kwh += denied_kwh * state.sites[leg.site].is_cut


@inner
def note_marks(state: State, bus: Record, until_s: float, now_s: float) -> None:
    end_mark = state.legs[bus.leg].end_mark
    while bus.mark < end_mark and state.marks[bus.mark].time_s <= until_s:
        mark = state.marks[bus.mark]
        mark.level_kwh = bus.level_kwh + bus.rate_kw * max(min(mark.time_s, now_s) - bus.since_s, 0.0) / 3600
        bus.mark += 1


@inner
def curve_step(state: State, bus: Record) -> int:
    step = 0
    while step < bus.curve_steps - 1 and bus.level_kwh >= state.curves[bus.vehicle, 0, step] - EPSILON_KWH:
        step += 1
    return step


@inner
def even_kw(state: State, bus: Record, target_kwh: float, hours: float) -> float:
    """The least power that reaches the target in time, given that the top of the curve may be slower."""
    for step in range(bus.curve_steps - 1, 0, -1):
        lower_kwh = state.curves[bus.vehicle, 0, step - 1]
        kw = state.curves[bus.vehicle, 1, step]
        if bus.level_kwh + EPSILON_KWH < lower_kwh < target_kwh and target_kwh - bus.level_kwh > kw * hours:
            hours -= (target_kwh - lower_kwh) / kw
            target_kwh = lower_kwh
    return float(max(target_kwh - bus.level_kwh, 0.0) / max(hours, 1e-12))
