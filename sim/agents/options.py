"""What a diversion or a swap would do for a bus that is heading for a lost trip.

A block's shortage is what its bus will lack, on leaving a stay, to finish the day above its minimum. A measure is
worth the shortage that it removes from all the blocks that it touches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.model import physics
from scenarios.model.sites import Site
from sim.engine import Engine
from sim.kernel.holding import THROUGH_SHARE
from sim.kernel.records import NOBODY, STOP

# Assumptions, like the next three. A kWh that would cost a trip counts this many times as much as one that only
# takes a bus under its minimum.
_LOST_TRIP_WEIGHT = 4.0
# Other buses want the plugs too, so a bus without a booking counts on this share of a stay.
_TRUSTED_SHARE = 0.7
# Deadheads are allowed this much of their usual time, for traffic.
_DRIVING_ALLOWANCE = 1.1
# Of two measures that do as much, the one with less driving is better: a kWh on the road counts as this much shortage.
_DRIVING_WEIGHT = 0.2


class Diversion(NamedTuple):
    """The bus goes to charge elsewhere, and is back for its next trip."""

    worth: float
    site: Site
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


class Options:
    """For one bus, from the expected times and levels that the kernel has last worked out."""

    def __init__(self, engine: Engine, row: int) -> None:
        self._engine = engine
        self._row = row
        self._legs = engine.state.legs
        self._bus = engine.state.buses[row]
        self._now_s = engine.clock.now_s[0]
        self._allowed_delay_s = THROUGH_SHARE * engine.rules.late_s[0]
        plug_kw = engine.state.chargers["power_kw"][engine.state.sites["fastest"]]
        self._site_kw = np.minimum(plug_kw, engine.curve_of(row).kw[0])

    def cost_now(self, leg: int) -> float:
        """The block's weighted shortage if nothing is done."""
        legs = np.array([leg])
        return float(self._cost(legs, self._legs["expected_s"][legs], self._legs["expected_kwh"][legs])[0])

    def best_diversion(self, leg: int, sites: Sequence[Site]) -> Diversion | None:
        """From the stay that the bus is at."""
        if not sites:
            return None
        engine = self._engine
        rows = np.array([engine.equipment.site_row(site.id) for site in sites])
        places = np.array([site.place for site in sites])
        here = self._legs[leg]
        there_s, there_kwh = self._drive(here["place"], places)
        back_s, back_kwh = self._drive(places, here["place"])
        records = engine.state.sites[rows]
        power_s = np.maximum(self._now_s + there_s, records["dark_until_s"]) + records["turnover_s"]
        due_s = here["due_s"] - back_s
        arrive_kwh = here["expected_kwh"] - there_kwh
        wanted_kwh = np.minimum(here["want_kwh"] + back_kwh, self._bus["ceiling_kwh"]) - arrive_kwh
        kwh_per_s = self._site_kw[rows] / 3600
        gain_kwh = np.minimum(kwh_per_s * (due_s + self._allowed_delay_s - power_s), wanted_kwh)
        leave_s = np.minimum(power_s + wanted_kwh / kwh_per_s / _TRUSTED_SHARE, due_s)
        cost = self._cost(np.full(len(sites), leg), leave_s + back_s, arrive_kwh + gain_kwh - back_kwh)
        worth = self.cost_now(leg) - cost - self._driving_cost(arrive_kwh, there_kwh + back_kwh)
        worth[(gain_kwh <= 0) | (records["first_in_queue"] != NOBODY)] = -np.inf
        best = int(np.argmax(worth))
        return Diversion(worth[best], sites[best], leave_s[best], due_s[best], gain_kwh[best])

    def best_swap(self, leg: int, may_help: Bools) -> Swap | None:
        """At this stay of the bus, with any stay of one of these blocks."""
        own = self._legs[leg]
        stays = self._stays_around(own, may_help)
        if not len(stays):
            return None
        theirs = self._legs[stays]
        come_s, come_kwh = self._drive(theirs["place"], own["place"])
        go_s, go_kwh = self._drive(own["place"], theirs["place"])
        meet_s = np.maximum(own["expected_s"], theirs["expected_s"] + come_s)
        deadline_s = np.minimum(max(own["due_s"], own["expected_s"]), theirs["due_s"] - go_s) + self._allowed_delay_s
        # The block of the low bus gets the partner's vehicle, and the other way round.
        handed_kwh = own["expected_kwh"] - go_kwh
        cost = self._cost(np.full(len(stays), leg), meet_s, theirs["expected_kwh"] - come_kwh)
        cost += self._cost(stays, meet_s + go_s, handed_kwh)
        cost_before = self.cost_now(leg) + self._cost(stays, theirs["expected_s"], theirs["expected_kwh"])
        worth = cost_before - cost - np.where(go_kwh > 0, self._driving_cost(handed_kwh, come_kwh + go_kwh), 0.0)
        worth[meet_s >= deadline_s] = -np.inf
        best = int(np.argmax(worth))
        return Swap(worth[best], leg, int(stays[best]), meet_s[best] - come_s[best], deadline_s[best])

    def _stays_around(self, own: np.void, may_help: Bools) -> Ints:
        legs = self._legs
        is_open = (legs["expected_s"] <= own["due_s"] + self._allowed_delay_s) & (legs["kind"] != STOP)
        stays = np.flatnonzero(is_open & (legs["due_s"] + self._allowed_delay_s > own["expected_s"]))
        return np.asarray(stays[may_help[legs["block"][stays]] & (legs["place"][stays] >= 0)], np.int64)

    def _drive(self, origin: Ints, destination: Ints) -> tuple[Floats, Floats]:
        """Seconds and kWh."""
        places = self._engine.world.places
        seconds = _DRIVING_ALLOWANCE * places.deadhead_s[origin, destination]
        traction_kwh = physics.traction_kwh(self._engine.vehicle_of(self._row), places.deadhead_km[origin, destination])
        return seconds, traction_kwh + self._bus["auxiliary_kw"] * seconds / 3600

    def _cost(self, stays: Ints, from_s: Floats, level_kwh: Floats) -> Floats:
        """The weighted shortage of a block whose bus is at this stay from this time, with this level."""
        legs = self._legs
        site = legs["site"][stays]
        sites = self._engine.state.sites
        power_s = np.maximum(from_s, sites["dark_until_s"][site]) + sites["turnover_s"][site]
        charging_s = np.where(legs["has_plugs"][stays], np.maximum(legs["leave_s"][stays] - power_s, 0.0), 0.0)
        gain_kwh = _TRUSTED_SHARE * self._site_kw[site] * charging_s / 3600
        short_kwh = np.maximum(legs["through_kwh"][stays] - level_kwh - gain_kwh, 0.0)
        beyond_kwh = np.maximum(short_kwh - (self._bus["floor_kwh"] - self._bus["withdraw_kwh"]), 0.0)
        return np.asarray(short_kwh + (_LOST_TRIP_WEIGHT - 1) * beyond_kwh)

    def _driving_cost(self, lowest_kwh: Floats, driven_kwh: Floats) -> Floats:
        """No bus is sent on a drive that would take it under the level at which it is withdrawn."""
        cost = _DRIVING_WEIGHT * driven_kwh + np.maximum(self._bus["floor_kwh"] - lowest_kwh, 0.0)
        return np.where(lowest_kwh < self._bus["withdraw_kwh"], np.inf, cost)
