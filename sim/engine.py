"""Holds the kernel's state for one plan, resets it for each day, and lets Python read and write it cheaply."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import maximum_filter1d

from scenarios.base import Floats
from scenarios.config.equipment import Vehicle
from scenarios.config.scenario import Scenario
from scenarios.model import physics
from scenarios.model.costs import by_minute
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import site_draws, total_kw
from sim.inputs.draws import Draws
from sim.inputs.equipment import Equipment
from sim.inputs.itinerary import blank_legs, itinerary_of
from sim.inputs.supply import Supply
from sim.inputs.timetable import timetable_of
from sim.kernel import records, signals
from sim.kernel.orders import obey
from sim.kernel.records import NOBODY, Records
from sim.kernel.state import State
from sim.policy import Outage

MINUTES = 1440
# The reserve for the way to the next plug, in standard deviations of a trip's traction.
_CAUTION_SDS = 2.0
_LEGS_ADDED_AT_ONCE = 64


def columns(rows: Records) -> SimpleNamespace:
    """Each field as a memoryview, which is several times faster than NumPy for single values."""
    return SimpleNamespace(**{name: rows[name].data for name in rows.dtype.names or ()})


class Engine:
    state: State

    def __init__(self, world: World, plan: Plan) -> None:
        self.world = world
        self.plan = plan
        self.timetable = timetable_of(world)
        self.equipment = Equipment(world, plan)
        draws = site_draws(world, plan.sites, plan.buses)
        planned_kw = {site: total_kw(draw[:3] for draw in own) for site, own in draws.items()}
        self.itinerary = itinerary_of(world, plan, self.timetable, self.equipment, planned_kw)
        self.equipment.expect(self.itinerary.layovers.values())
        self.dawn_s = self.itinerary.dawn_s
        self.most_steps = self.itinerary.most_steps
        self.supplies = [Supply(world, site, draws.get(site.id, ()), self.dawn_s) for site in plan.sites]
        rules = [supply.site.rules for supply in self.supplies]
        self.others_kw = np.array([by_minute(each.other_load_kw) - by_minute(each.solar_kw) for each in rules])
        """By site and minute: other load less solar."""
        load_kw = self.others_kw + [by_minute(planned_kw.get(site.id, ((0, 0),))) for site in plan.sites]
        self._room_kw = _room_kw(load_kw, world.scenario.tariff.billing_min)
        self._vehicles = list(world.scenario.vehicles.values())
        self._curves = [physics.charging_curve(vehicle) for vehicle in self._vehicles]
        self._allocate()

    def _allocate(self) -> None:
        """The arrays that agents read and write. They are filled anew each day, so that views of them stay valid."""
        self._buses = self.itinerary.buses.copy()
        self._legs = self.itinerary.legs.copy()
        self._sites = self.equipment.sites.copy()
        self._plugs = self.equipment.plugs.copy()
        self._steps = np.zeros(len(self._buses) * self.most_steps, records.STEP)
        self._rules = _rules_of(self.world.scenario)
        self._clock = np.zeros(1, records.CLOCK)
        self.buses = columns(self._buses)
        self.legs = columns(self._legs)
        self.sites = columns(self._sites)
        self.plugs = columns(self._plugs)
        self.steps = columns(self._steps)
        self.rules = columns(self._rules)
        self.clock = columns(self._clock)

    def set_policy(self, asks_policy: bool, every_layover: bool) -> None:
        """Whether agents make the requests, and whether they do so also where the plan has no booking."""
        legs = self.itinerary.legs
        legs["asks_policy"] = asks_policy
        if every_layover:
            legs["seeks_plug"] |= legs["has_plugs"] & (legs["planned_left_s"] > legs["planned_end_s"])

    def start_day(
        self, draws: Draws, outages: Mapping[str, Sequence[Outage]], start_kwh: Floats | None, detail: bool
    ) -> None:
        """`outages` are by site, and `start_kwh` the levels if they are not the plan's."""
        self._reset(start_kwh)
        self._rules["logs_sessions"] = detail
        self._cuts = [[cut for cut in outages.get(site.id, ()) if cut.plug is None] for site in self.plan.sites]
        self._changes = [supply.changes(cuts) for supply, cuts in zip(self.supplies, self._cuts, strict=True)]
        self._sites["has_power_all_day"] = [changes["headroom_kw"].all() for changes in self._changes]
        visits = len(self.timetable.visits)
        events = _first_events(np.concatenate([self._buses["since_s"], self._sites["since_s"]]))
        log = np.zeros(visits * detail, records.VISIT_LOG)
        log["arrival_s"] = np.nan
        auxiliary_kw = [[physics.auxiliary_kw(each, hour_c) for hour_c in draws.hourly_c] for each in self._vehicles]
        self._buses["auxiliary_kw"] = np.mean(auxiliary_kw, axis=1)[self._buses["vehicle"]]
        self.state = State(
            rules=self._rules,
            clock=self._clock,
            events=events,
            places=np.argsort(events["who"]).astype(np.int64),
            buses=self._buses,
            legs=self._legs,
            marks=self.itinerary.marks.copy(),
            bookings=self.itinerary.bookings,
            booked_steps=self.itinerary.booked_steps,
            steps=self._steps,
            sites=self._sites,
            plugs=self._plugs,
            chargers=self.equipment.chargers,
            changes=self._joined_changes(),
            visits=self.timetable.visits,
            queues=draws.queues,
            passengers=draws.passengers,
            service=np.zeros(self.timetable.cells, records.SERVICE),
            visit_log=log,
            run_s=draws.run_s,
            dwell_offset_s=draws.dwell_offset_s,
            alighting=np.zeros(visits, np.int32),
            link_kwh=self.timetable.link_kwh,
            auxiliary_kw=np.array(auxiliary_kw, float),
            body_factors=draws.body_factors(len(self._buses)),
            trip_factors=draws.trip_factors,
            curves=self.timetable.curves,
            room_kw=self._room_kw,
            meters=np.zeros((2, len(self._sites), MINUTES)),
        )

    def order(self, order: int, who: int = NOBODY, number: float = 0.0) -> int:
        """One of the orders in `sim.kernel.signals`."""
        return obey(self.state.directory, order, who, float(number))

    def share_with_tomorrow(self) -> None:
        """From now on, limited connections also serve the next day's buses."""
        now_s = self.clock.now_s[0]
        in_use = (row for row in range(len(self._sites)) if self.sites.last_leave_s[row] > now_s)
        if rows := [row for row in in_use if self.supplies[row].is_limited]:
            grid_kw = self.grid_kw().clip(0)
            for row in rows:
                self._changes[row] = self.supplies[row].changes(self._cuts[row], grid_kw[row])
            self.state = replace(self.state, changes=self._joined_changes())
            for site in range(len(self._sites)):
                self.order(signals.SCHEDULE, len(self._buses) + site, now_s)

    def add_leg(self, row: int) -> int:
        """A blank leg for this block, which the plan does not have."""
        if self._legs_in_use == len(self._legs):
            self._legs = np.concatenate([self._legs, blank_legs(_LEGS_ADDED_AT_ONCE)], dtype=records.LEG)
            vars(self.legs).update(vars(columns(self._legs)))
            self.state = replace(self.state, legs=self._legs)
        self.legs.block[self._legs_in_use] = row
        self._legs_in_use += 1
        return self._legs_in_use - 1

    def standing_kwh(self, row: int) -> float:
        """The level now of a bus that stands."""
        buses = self.buses
        level_kwh: float = buses.level_kwh[row] + buses.rate_kw[row] * (self.clock.now_s[0] - buses.since_s[row]) / 3600
        return level_kwh

    def vehicle_of(self, row: int) -> Vehicle:
        vehicle: int = self.buses.vehicle[row]
        return self._vehicles[vehicle]

    def curve_of(self, row: int) -> physics.Curve:
        vehicle: int = self.buses.vehicle[row]
        return self._curves[vehicle]

    def grid_kw(self) -> Floats:
        """By site and minute: what chargers and the stationary battery have drawn."""
        return np.asarray(60 * (self.state.meters[0] - self.state.meters[1]))

    def site_id(self, leg: int) -> str:
        """Where a leg ends."""
        place = self.legs.place[leg]
        return str(self.world.places.id[place] if place >= 0 else self.plan.sites[self.legs.site[leg]].id)

    def _reset(self, start_kwh: Floats | None) -> None:
        self._legs_in_use = len(self.itinerary.legs)
        _overwrite(self._legs[: self._legs_in_use], self.itinerary.legs)
        _overwrite(self._legs[self._legs_in_use :], blank_legs(len(self._legs) - self._legs_in_use))
        _overwrite(self._buses, self.itinerary.buses)
        _overwrite(self._sites, self.equipment.sites)
        _overwrite(self._plugs, self.equipment.plugs)
        self._sites["since_s"] = self.dawn_s - 1
        self._clock[0] = self.dawn_s - 1, signals.NO_CALL, NOBODY
        if start_kwh is not None:
            self._buses["level_kwh"][: len(start_kwh)] = start_kwh

    def _joined_changes(self) -> Records:
        """All sites' changes in one array, with each site pointed at its own."""
        counts = [len(own) for own in self._changes]
        self._sites["end_change"] = np.cumsum(counts)
        self._sites["first_change"] = self._sites["change"] = self._sites["end_change"] - counts
        return np.concatenate([own.view(np.uint8) for own in self._changes]).view(records.CHANGE)


def _overwrite(target: Records, source: Records) -> None:
    """As bytes, since NumPy copies records field by field."""
    np.copyto(target.view(np.uint8), source.view(np.uint8))


def _first_events(times_s: Floats) -> Records:
    events = np.zeros(len(times_s), records.EVENT)
    events["turn"] = events["who"] = np.argsort(times_s, kind="stable")  # A sorted array is a heap.
    events["time_s"] = times_s[events["who"]]
    return events


def _rules_of(scenario: Scenario) -> Records:
    spread = scenario.variability
    rules = np.zeros(1, records.RULES)
    for name in ("board_s", "alight_s", "doors_s"):
        rules[name] = getattr(scenario.demand, name)
    rules["patience_s"] = scenario.demand.patience_min * 60
    rules["is_nominal"] = not spread.scale_of("passengers")
    rules["min_charge_kwh"] = scenario.operations.min_charge_kwh
    rules["by_urgency"] = scenario.operations.queue == "urgency"
    rules["max_hold_s"] = scenario.operations.max_hold_min * 60
    rules["late_s"] = scenario.reliability.late_min * 60
    # The dispatcher behaves alike whichever sources vary, so that their effects can be told apart.
    caution_sds = _CAUTION_SDS * spread.scale if spread.sources else 0.0
    rules["caution"] = caution_sds * math.hypot(spread.traction_cv, spread.traction_day_cv)
    return rules


def _room_kw(load_kw: Floats, billing_min: int) -> Floats:
    peak_kw = load_kw.reshape(len(load_kw), -1, billing_min).mean(axis=2).max(axis=1, keepdims=True)
    return np.ascontiguousarray(peak_kw - maximum_filter1d(load_kw, 15, axis=1, mode="wrap", origin=-7))
