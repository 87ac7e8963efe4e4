"""What a diversion or a swap would do for a bus that is heading for a lost trip.

A block's shortage is what its bus will lack, on leaving a stay, to finish the day above its minimum. A measure is
worth the shortage that it removes from all the blocks that it touches. A bad day has hundreds of such questions, each
about the whole fleet, so the arithmetic is compiled.
"""

import math
from typing import NamedTuple

from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import compiled, inner
from sim.kernel.battery import auxiliary_kw_at, level_at
from sim.kernel.holding import THROUGH_SHARE
from sim.kernel.plugs import dark_until_s
from sim.kernel.records import LAYOVER, NOBODY, STOP, Record
from sim.kernel.signals import WITH_DISPATCHER
from sim.kernel.state import State, state_at

# These are assumptions. A kWh that would cost a trip counts this many times as much as one that only takes a bus
# under its minimum.
_LOST_TRIP_WEIGHT = 4.0
# Other buses want the plugs too, so a bus without a booking counts on this share of a stay.
_TRUSTED_SHARE = 0.7
# Deadheads are allowed this much of their usual time, for traffic.
_DRIVING_ALLOWANCE = 1.1
# Of two measures that do as much, the one with less driving is better: a kWh on the road counts as this much shortage.
_DRIVING_WEIGHT = 0.2
# A measure disturbs drivers and passengers, so it must remove this much of a shortage, and this share of it.
_LEAST_WORTH_KWH = 10.0
_LEAST_WORTH_SHARE = 0.25
# A partner from afar needs notice, so a swap is sought at this many of a bus's stays, from the present one on.
_STAYS_AHEAD = 3


class Choices(NamedTuple):
    """What the dispatcher has to choose from."""

    site_places: Ints
    """By site: its place, or `NOBODY` if no bus may be sent there."""
    may_swap: Bools
    """By block."""
    charged_s: Floats
    """By block: from when its bus can be had before it pulls out."""
    deadhead_s: Floats
    deadhead_km: Floats
    kwh_per_km: float
    """Of the bus that needs help."""


class Diversion(NamedTuple):
    """The bus goes to charge elsewhere, and is back for its next trip."""

    worth: float
    site: int
    leave_s: float
    """From that site."""
    due_s: float
    gain_kwh: float


class Swap(NamedTuple):
    """A partner meets the bus at one of its stays, and each goes on with the other's block."""

    worth: float
    leg: int
    partner_leg: int
    set_off_s: float
    """When the partner must leave its own stay."""
    deadline_s: float
    """Neither waits for the other beyond this."""


class _Arrival(NamedTuple):
    """When a bus is expected at a stay, and with what level, if it drives as planned on its bookings."""

    leg: int
    time_s: float
    level_kwh: float


@compiled
def best_measures(directory: Ints, row: int, choices: Choices) -> tuple[Diversion, Swap]:
    """For a bus that stands. A measure that is not worth taking, or not yet, has a worth of 0."""
    state = state_at(directory.ctypes.data)
    bus = state.buses[row]
    diversion = Diversion(0.0, NOBODY, 0.0, 0.0, 0.0)
    swap = Swap(0.0, NOBODY, NOBODY, 0.0, 0.0)
    here = _first_arrival(state, bus, 0.0)
    cost = _cost(state, bus, here)
    if cost <= bus.floor_kwh - bus.withdraw_kwh:
        return diversion, swap
    least_worth = max(_LEAST_WORTH_KWH, _LEAST_WORTH_SHARE * cost)
    for site in range(len(state.sites)):
        if choices.site_places[site] not in (NOBODY, state.legs[here.leg].place):
            option = _diversion(state, bus, here, site, choices)
            if option.worth >= least_worth and option.worth > diversion.worth:
                diversion = option
    if choices.may_swap[row]:
        found, next_s = _best_swap(state, row, here, choices)
        if found.worth >= least_worth and found.worth > diversion.worth:
            diversion = Diversion(0.0, NOBODY, 0.0, 0.0, 0.0)
            if found.leg == here.leg or found.set_off_s <= next_s:  # Else there is time to look again.
                swap = found
    return diversion, swap


@inner
def _diversion(state: State, bus: Record, here: _Arrival, site: int, choices: Choices) -> Diversion:
    leg = state.legs[here.leg]
    record = state.sites[site]
    there_s, there_kwh = _drive(bus, leg.place, choices.site_places[site], choices)
    back_s, back_kwh = _drive(bus, choices.site_places[site], leg.place, choices)
    power_s = max(here.time_s + there_s, dark_until_s(state, record, here.time_s)) + record.turnover_s
    due_s = leg.due_s - back_s
    arrive_kwh = here.level_kwh - there_kwh
    wanted_kwh = min(leg.want_kwh + back_kwh, bus.ceiling_kwh) - arrive_kwh
    kwh_per_s = _kwh_per_s(state, bus, record)
    gain_kwh = min(kwh_per_s * (due_s + _allowed_delay_s(state) - power_s), wanted_kwh)
    if gain_kwh <= 0 or record.first_in_queue != NOBODY:
        return Diversion(0.0, site, 0.0, 0.0, 0.0)
    leave_s = min(power_s + wanted_kwh / kwh_per_s / _TRUSTED_SHARE, due_s)
    back = _Arrival(here.leg, leave_s + back_s, arrive_kwh + gain_kwh - back_kwh)
    worth = _cost(state, bus, here) - _cost(state, bus, back) - _driving_cost(bus, arrive_kwh, there_kwh + back_kwh)
    return Diversion(worth, site, leave_s, due_s, gain_kwh)


@inner
def _best_swap(state: State, row: int, here: _Arrival, choices: Choices) -> tuple[Swap, float]:
    """At the next stays that the bus reaches above its minimum. Also returns when it is at the first after this."""
    bus = state.buses[row]
    best = Swap(0.0, NOBODY, NOBODY, 0.0, 0.0)
    next_s = math.inf
    own = here
    stays = 0
    while stays < _STAYS_AHEAD and own.leg != NOBODY and (not stays or own.level_kwh >= bus.floor_kwh):
        if state.legs[own.leg].kind == LAYOVER and state.legs[own.leg].place >= 0:
            stays += 1
            if stays == 2:
                next_s = own.time_s
            for other in range(len(choices.may_swap)):
                if other != row and choices.may_swap[other] and _may_replace(state, state.buses[other], bus):
                    option = _best_with(state, bus, own, other, choices)
                    best = option if option.worth > best.worth else best
        own = _next_arrival(state, bus, own)
    return best, next_s


@inner
def _may_replace(state: State, partner: Record, bus: Record) -> bool:
    """It must be of the same type and depot, and not be in the dispatcher's hands or done with its night."""
    if partner.vehicle != bus.vehicle or partner.event == WITH_DISPATCHER or partner.is_dismissed:
        return False
    is_of_the_depot = state.legs[partner.last_leg].place == state.legs[bus.last_leg].place
    return bool(is_of_the_depot and math.isnan(state.legs[partner.leg].left_s))


@inner
def _best_with(state: State, bus: Record, own: _Arrival, other: int, choices: Choices) -> Swap:
    """Over the partner's stays that begin before the bus must leave its own."""
    partner = state.buses[other]
    best = Swap(0.0, NOBODY, NOBODY, 0.0, 0.0)
    theirs = _first_arrival(state, partner, choices.charged_s[other])
    while theirs.leg != NOBODY and theirs.time_s <= state.legs[own.leg].due_s + _allowed_delay_s(state):
        if state.legs[theirs.leg].kind != STOP and state.legs[theirs.leg].place >= 0:
            option = _swap(state, bus, own, theirs, choices)
            best = option if option.worth > best.worth else best
        theirs = _next_arrival(state, partner, theirs)
    return best


@inner
def _swap(state: State, bus: Record, own: _Arrival, theirs: _Arrival, choices: Choices) -> Swap:
    leg = state.legs[own.leg]
    their_leg = state.legs[theirs.leg]
    come_s, come_kwh = _drive(bus, their_leg.place, leg.place, choices)
    go_s, go_kwh = _drive(bus, leg.place, their_leg.place, choices)
    meet_s = max(own.time_s, theirs.time_s + come_s)
    deadline_s = min(max(leg.due_s, own.time_s), their_leg.due_s - go_s) + _allowed_delay_s(state)
    if meet_s >= deadline_s:
        return Swap(0.0, NOBODY, NOBODY, 0.0, 0.0)
    # The block of the low bus gets the partner's vehicle, and the other way round.
    taken = _Arrival(own.leg, meet_s, theirs.level_kwh - come_kwh)
    handed = _Arrival(theirs.leg, meet_s + go_s, own.level_kwh - go_kwh)
    worth = _cost(state, bus, own) + _cost(state, bus, theirs) - _cost(state, bus, taken) - _cost(state, bus, handed)
    if go_kwh > 0:
        worth -= _driving_cost(bus, handed.level_kwh, come_kwh + go_kwh)
    return Swap(worth, own.leg, theirs.leg, meet_s - come_s, deadline_s)


@inner
def _first_arrival(state: State, bus: Record, charged_s: float) -> _Arrival:
    leg = state.legs[bus.leg]
    now_s = state.clock[0].now_s
    if leg.done:
        return _Arrival(bus.leg, now_s, level_at(bus, now_s))
    if leg.previous == NOBODY:  # It has yet to pull out.
        return _Arrival(bus.leg, min(max(charged_s, now_s), bus.since_s), bus.level_kwh)
    used_kwh = leg.traction_kwh + bus.auxiliary_kw * leg.drive_s / 3600
    return _Arrival(bus.leg, max(now_s, leg.start_s + leg.drive_s), leg.start_kwh - used_kwh)


@inner
def _next_arrival(state: State, bus: Record, arrival: _Arrival) -> _Arrival:
    leg = state.legs[arrival.leg]
    if leg.following == NOBODY:
        return _Arrival(leg.following, math.inf, 0.0)
    auxiliary_kw = auxiliary_kw_at(state, bus, arrival.time_s)
    leave_s = max(leg.planned_left_s if leg.previous == NOBODY else leg.leave_s, arrival.time_s)
    gain_kwh = min(leg.gain_kwh - leg.charged_kwh, leg.want_kwh - arrival.level_kwh)
    if gain_kwh <= 0:
        gain_kwh = 0.0 if leg.at_depot else -auxiliary_kw * (leave_s - arrival.time_s) / 3600
    following = state.legs[leg.following]
    used_kwh = following.traction_kwh + auxiliary_kw * following.drive_s / 3600
    return _Arrival(leg.following, leave_s + following.drive_s, arrival.level_kwh + gain_kwh - used_kwh)


@inner
def _cost(state: State, bus: Record, arrival: _Arrival) -> float:
    """The weighted shortage of a block whose bus arrives so."""
    leg = state.legs[arrival.leg]
    short_kwh = leg.through_kwh - arrival.level_kwh
    if leg.has_plugs:
        site = state.sites[leg.site]
        power_s = max(arrival.time_s, dark_until_s(state, site, state.clock[0].now_s)) + site.turnover_s
        short_kwh -= _TRUSTED_SHARE * _kwh_per_s(state, bus, site) * max(leg.leave_s - power_s, 0.0)
    beyond_kwh = short_kwh - (bus.floor_kwh - bus.withdraw_kwh)
    return float(max(short_kwh, 0.0) + (_LOST_TRIP_WEIGHT - 1) * max(beyond_kwh, 0.0))


@inner
def _driving_cost(bus: Record, lowest_kwh: float, driven_kwh: float) -> float:
    """No bus is sent on a drive that would take it under the level at which it is withdrawn."""
    if lowest_kwh < bus.withdraw_kwh:
        return math.inf
    return float(_DRIVING_WEIGHT * driven_kwh + max(bus.floor_kwh - lowest_kwh, 0.0))


@inner
def _drive(bus: Record, origin: int, destination: int, choices: Choices) -> tuple[float, float]:
    """Seconds and kWh."""
    seconds = _DRIVING_ALLOWANCE * choices.deadhead_s[origin, destination]
    return seconds, choices.kwh_per_km * choices.deadhead_km[origin, destination] + bus.auxiliary_kw * seconds / 3600


@inner
def _kwh_per_s(state: State, bus: Record, site: Record) -> float:
    return float(min(state.chargers[site.fastest].power_kw, state.curves[bus.vehicle, 1, 0]) / 3600)


@inner
def _allowed_delay_s(state: State) -> float:
    return float(THROUGH_SHARE * state.rules[0].late_s)
