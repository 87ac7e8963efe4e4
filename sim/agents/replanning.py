"""Shows a policy the state of the day, and puts its new bookings in force."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from sim.kernel import signals
from sim.kernel.records import NOBODY
from sim.policy import Booking, BusOutlook, DayState

if TYPE_CHECKING:
    from sim.agents.model import DayModel


def replan(model: "DayModel", reason: Literal["outage", "shortfall"], site: str, leaving: int = -1) -> None:
    """`leaving` is a bus whose stay is over."""
    now_s = model.time_s
    outlooks = (_outlook(model, row, row == leaving) for row in range(len(model.plan.buses)))
    buses = tuple(outlook for outlook in outlooks if outlook is not None)
    outages = tuple(outage for outage in model.outages if outage.start_s <= now_s + 1e-6 < outage.end_s)
    state = DayState(now_s, reason, site, model.temperature_c, outages, buses, model.dispatcher.notes.append)
    bookings = model.policy.replan(state)
    for outlook in buses:
        for layover in outlook.layovers:
            if layover.id in bookings:
                _rebook(model, outlook.bus, layover.id, bookings[layover.id])
    if bookings:
        model.engine.order(signals.LOOK_AHEAD)


def _outlook(model: "DayModel", row: int, is_leaving: bool) -> BusOutlook | None:
    buses = model.engine.buses
    legs = model.engine.legs
    now_s = model.time_s
    leg = buses.leg[row]
    auxiliary_kw = buses.auxiliary_kw[row]
    if not buses.electric[row] or not math.isnan(legs.left_s[leg]):
        return None
    time_s, level_kwh = (now_s, model.engine.standing_kwh(row)) if legs.done[leg] else _on_arrival(model, row, leg)
    while leg >= 0 and (leg not in model.layovers or is_leaving):
        wait_s, is_leaving = max(legs.leave_s[leg] - time_s, 0.0), False
        level_kwh -= (not legs.at_depot[leg]) * auxiliary_kw * wait_s / 3600
        if (leg := legs.following[leg]) >= 0:
            time_s += wait_s + legs.drive_s[leg]
            level_kwh -= legs.traction_kwh[leg] + auxiliary_kw * legs.drive_s[leg] / 3600
    layovers = []
    while leg >= 0:
        if leg in model.layovers:
            layovers.append(model.layovers[leg])
        leg = legs.following[leg]
    plug = None
    if buses.plug[row] != NOBODY:
        plug = buses.plug[row] - model.engine.sites.first_plug[legs.site[buses.leg[row]]] + 1
    return BusOutlook(row, tuple(layovers), time_s, level_kwh, plug) if layovers else None


def _on_arrival(model: "DayModel", row: int, leg: int) -> tuple[float, float]:
    """The time and level expected at the end of the move that the bus is on."""
    buses = model.engine.buses
    legs = model.engine.legs
    timetable = model.engine.timetable
    seconds, traction_kwh = legs.drive_s[leg], legs.traction_kwh[leg]
    if buses.event[row] == signals.REACHING_STOP:
        passed, last = buses.visit[row] - 1, legs.last_visit[leg]
        until_kwh, arrival_s = timetable.traction_until_kwh[buses.vehicle[row]], model.world.nominal.arrival_s
        seconds, traction_kwh = float(arrival_s[last] - arrival_s[passed]), float(until_kwh[last] - until_kwh[passed])
    used_kwh = traction_kwh + buses.auxiliary_kw[row] * seconds / 3600
    return max(buses.since_s[row] + seconds, model.time_s), buses.level_kwh[row] - used_kwh


def _rebook(model: "DayModel", row: int, leg: int, bookings: Sequence[Booking]) -> None:
    legs, ordered = model.engine.legs, tuple(sorted(bookings, key=lambda booking: booking.start_s))
    model.layovers[leg] = model.layovers[leg]._replace(bookings=ordered)
    chargers = model.world.scenario.chargers
    rates_kw = [min(chargers[booking.charger].power_kw, model.engine.curve_of(row).kw[0]) for booking in ordered]
    hours = [(booking.steps[-1].end_s - booking.start_s) / 3600 for booking in ordered]
    legs.gain_kwh[leg] = sum(kw * span for kw, span in zip(rates_kw, hours, strict=True))
    legs.seeks_plug[leg] = legs.asks_policy[leg] = True
    if legs.done[leg]:
        model.engine.order(signals.RECONSIDER, row)
