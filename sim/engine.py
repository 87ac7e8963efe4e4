"""Holds the kernel's state for one plan, resets it for each day, and lets Python read and write it cheaply."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import maximum_filter1d

from scenarios.base import Floats
from scenarios.model import physics
from scenarios.model.costs import by_minute
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import site_draws, total_kw
from sim import kernel
from sim.inputs.draws import Draws
from sim.inputs.itinerary import itinerary_of
from sim.inputs.supply import Supply
from sim.inputs.timetable import timetable_of
from sim.kernel import records
from sim.kernel.records import Records, State

MINUTES = 1440
_LEAST_STEPS = 8


def columns(rows: Records) -> SimpleNamespace:
    """Each field as a memoryview, which is several times faster than NumPy for single values."""
    return SimpleNamespace(**{name: rows[name].data for name in rows.dtype.names or ()})


class Engine:
    def __init__(self, world: World, plan: Plan) -> None:
        self.world, self.plan, self.timetable = world, plan, timetable_of(world)
        draws = site_draws(world, plan.sites, plan.buses)
        planned_kw = {site: total_kw(draw[:3] for draw in own) for site, own in draws.items()}
        self.itinerary = itinerary_of(world, plan, self.timetable, planned_kw)
        self.dawn_s = self.itinerary.dawn_s
        self.supplies = [Supply(world, site, draws.get(site.id, ()), self.dawn_s) for site in plan.sites]
        rules = [supply.site.rules for supply in self.supplies]
        self.others_kw = np.array([by_minute(each.other_load_kw) - by_minute(each.solar_kw) for each in rules])
        """By site and minute: other load less solar."""
        load_kw = self.others_kw + [by_minute(planned_kw.get(site.id, ((0, 0),))) for site in plan.sites]
        self._room_kw = _room_kw(load_kw, world.scenario.tariff.billing_min)
        bookings = (booking for layover in self.itinerary.layovers.values() for booking in layover.bookings)
        self.most_steps = max([_LEAST_STEPS, *(len(booking.steps) for booking in bookings)])
        self._buses, self._legs = self.itinerary.buses.copy(), self.itinerary.legs.copy()
        self._steps, self._rules = np.zeros(len(self._buses) * self.most_steps, records.STEP), self._make_rules()
        self.buses, self.legs = columns(self._buses), columns(self._legs)
        self.steps, self.rules = columns(self._steps), columns(self._rules)

    def start_day(
        self, draws: Draws, changes: Sequence[Records], start_kwh: Floats | None = None, detail: bool = False
    ) -> None:
        """`changes` are each site's supply, `start_kwh` the levels if they are not the plan's."""
        self._reset_buses(draws.temperature_c, start_kwh)
        np.copyto(self._legs.view(np.uint8), self.itinerary.legs.view(np.uint8))
        visits, sites = len(self.timetable.visits), self._make_sites()
        times_s = np.concatenate([self._buses["since_s"], sites["since_s"]])
        events = np.zeros(len(times_s), records.EVENT)
        events["who"] = np.argsort(times_s, kind="stable")  # A sorted array is a heap.
        events["time_s"] = times_s[events["who"]]
        log = np.zeros(visits * detail, records.VISIT_LOG)
        log["arrival_s"] = np.nan
        self.state = State(
            rules=self._rules,
            events=events,
            places=np.argsort(events["who"]),
            buses=self._buses,
            legs=self._legs,
            marks=self.itinerary.marks.copy(),
            steps=self._steps,
            sites=sites,
            changes=_joined(changes, sites),
            visits=self.timetable.visits,
            queues=draws.queues,
            passengers=draws.passengers,
            service=np.zeros(self.timetable.cells, records.SERVICE),
            visit_log=log,
            run_s=draws.run_s,
            dwell_offset_s=draws.dwell_offset_s,
            alighting=np.zeros(visits, np.int32),
            link_kwh=self.timetable.link_kwh,
            trip_factors=draws.trip_factors,
            curves=self.timetable.curves,
            room_kw=self._room_kw,
            meters=np.zeros((2, len(sites), MINUTES)),
        )
        self.obey = kernel.kernel_for(self.state)

    def order(self, order: int, who: int = 0, number: float = 0.0) -> int:
        return self.obey(self.state, order, who, number)

    def change_supply(self, changes: Sequence[Records], now_s: float) -> None:
        self.state = self.state._replace(changes=_joined(changes, self.state.sites))
        for site in range(len(changes)):
            self.order(kernel.SCHEDULE, len(self._buses) + site, now_s)

    def grid_kw(self) -> Floats:
        """By site and minute: what chargers and the stationary battery have drawn."""
        return np.asarray(60 * (self.state.meters[0] - self.state.meters[1]))

    def site_id(self, leg: int) -> str:
        """Where a leg ends."""
        place = self.legs.place[leg]
        return str(self.world.places.id[place] if place >= 0 else self.plan.sites[self.legs.site[leg]].id)

    def _reset_buses(self, temperature_c: float, start_kwh: Floats | None) -> None:
        buses = self._buses
        np.copyto(buses.view(np.uint8), self.itinerary.buses.view(np.uint8))
        auxiliary_kw = [physics.auxiliary_kw(each, temperature_c) for each in self.world.scenario.vehicles.values()]
        buses["auxiliary_kw"], buses["event"] = np.take(auxiliary_kw, buses["vehicle"]), records.ENDING_DEADHEAD
        if start_kwh is not None:
            buses["level_kwh"][: len(start_kwh)] = start_kwh

    def _make_rules(self) -> Records:
        scenario, rules = self.world.scenario, np.zeros(1, records.RULES)
        for name in ("board_s", "alight_s", "doors_s"):
            rules[name] = getattr(scenario.demand, name)
        rules["patience_s"] = scenario.demand.patience_min * 60
        rules["is_nominal"] = not scenario.variability.scale_of("passengers")
        rules["min_charge_kwh"] = scenario.operations.min_charge_kwh
        return rules

    def _make_sites(self) -> Records:
        sites = np.zeros(len(self.supplies), records.SITE)
        sites["since_s"], sites["first_member"] = self.dawn_s - 1, -1
        for row, supply in enumerate(self.supplies):
            if (battery := supply.site.rules.battery) is not None:
                sites["stored_kwh"][row] = sites["battery_kwh"][row] = battery.capacity_kwh
                sites["battery_kw"][row], sites["battery_efficiency"][row] = battery.power_kw, battery.efficiency
        return sites


def _joined(changes: Sequence[Records], sites: Records) -> Records:
    """All sites' changes in one array, with each site pointed at its own."""
    counts = [len(own) for own in changes]
    sites["end_change"] = np.cumsum(counts)
    sites["change"] = sites["end_change"] - counts
    return np.concatenate([own.view(np.uint8) for own in changes]).view(records.CHANGE)


def _room_kw(load_kw: Floats, billing_min: int) -> Floats:
    peak_kw = load_kw.reshape(len(load_kw), -1, billing_min).mean(axis=2).max(axis=1, keepdims=True)
    return np.ascontiguousarray(peak_kw - maximum_filter1d(load_kw, 15, axis=1, mode="wrap", origin=-7))
