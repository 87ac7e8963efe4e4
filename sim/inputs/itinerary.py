"""A plan as the kernel's legs, and as the layovers that policies see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

import numpy as np

from scenarios.base import DAY_S, Floats
from scenarios.model import physics
from scenarios.model.sites import Site
from scenarios.model.steps import Steps, mean_between
from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, Plan
from sim.inputs.bookings import Bookkeeper, PlannedCharge
from sim.inputs.equipment import Equipment
from sim.inputs.timetable import Timetable
from sim.kernel.records import BOOKING, BUS, LAYOVER, LEG, MARK, NOBODY, OVERNIGHT, STEP, STOP, TOLERANCE_KWH, Records
from sim.kernel.signals import ENDING_DEADHEAD
from sim.policy import Booking, Layover, Step

# A policy's request may have this many steps, or as many as the plan's longest booking.
_LEAST_STEPS = 8
_KINDS: dict[int, Literal["stop", "layover", "overnight"]] = {STOP: "stop", LAYOVER: "layover", OVERNIGHT: "overnight"}


@dataclass(frozen=True)
class Itinerary:
    """After the plan's buses, each spare has a row of `buses`, for the bus that it relieves."""

    buses: Records
    legs: Records
    marks: Records
    """One for each of the plan's activities."""
    layovers: dict[int, Layover]
    """By leg, for electric buses at sites with plugs."""
    bookings: Records
    booked_steps: Records
    most_steps: int
    charged_s: Floats
    """By block: when the night before, as planned, has finished charging its bus."""

    @property
    def dawn_s(self) -> float:
        """The first pull-out."""
        return float(self.buses["since_s"].min())


@dataclass
class _Leg:
    """A move, and the rows of the plan that the bus spends where it ends."""

    move: dict[str, float]
    site: Site
    arrive_s: float
    arrive_kwh: float
    leave_s: float = math.nan
    rows: list[Activity] = field(default_factory=list)
    charges: list[PlannedCharge] = field(default_factory=list)
    ends_row: bool = True
    is_stop: bool = False


def itinerary_of(
    world: World, plan: Plan, timetable: Timetable, equipment: Equipment, planned_kw: dict[str, Steps]
) -> Itinerary:
    builder = _Builder(world, timetable, equipment, Bookkeeper(world, plan, planned_kw))
    buses = np.zeros(len(plan.buses) + world.scenario.operations.spare_buses, BUS)
    legs = np.concatenate([builder.add(bus, buses[row]) for row, bus in enumerate(plan.buses)], dtype=LEG)
    blocks = buses[: len(plan.buses)]
    legs["block"] = np.repeat(np.arange(len(blocks)), blocks["last_leg"] - blocks["first_leg"] + 1)
    spares = buses[len(plan.buses) :]
    spares["leg"] = NOBODY
    spares["since_s"] = np.inf
    spares["vehicle"] = blocks["vehicle"][0]
    spares["level_kwh"] = blocks["ceiling_kwh"][0]
    most_steps = max([_LEAST_STEPS, *(end - first for *_, first, end in builder.bookings)])
    buses["body"] = np.arange(len(buses))
    buses["first_step"] = most_steps * buses["body"]
    buses["event"] = ENDING_DEADHEAD
    buses["swap_body"] = buses["plug"] = buses["lent_plug"] = NOBODY
    marks = np.zeros(len(builder.marks_s), MARK)
    marks["time_s"] = builder.marks_s
    marks["level_kwh"] = np.nan
    return Itinerary(
        buses=buses,
        legs=legs,
        marks=marks,
        layovers=builder.layovers,
        bookings=np.array(builder.bookings, BOOKING),
        booked_steps=np.array(builder.steps, STEP),
        most_steps=most_steps,
        charged_s=np.array([bus.activities[-1].end_s - DAY_S for bus in plan.buses]),
    )


def blank_legs(count: int) -> Records:
    legs = np.zeros(count, LEG)
    legs["lowest_kwh"] = np.inf
    legs["held_kwh"] = legs["withdrawn_kwh"] = legs["left_s"] = np.nan
    legs["previous"] = legs["following"] = legs["trip"] = NOBODY
    return legs


class _Builder:
    def __init__(self, world: World, timetable: Timetable, equipment: Equipment, bookkeeper: Bookkeeper) -> None:
        self.world = world
        self.timetable = timetable
        self.equipment = equipment
        self.bookkeeper = bookkeeper
        self.legs = 0
        self.marks_s: list[float] = []
        self.layovers: dict[int, Layover] = {}
        self.bookings: list[tuple[float, float, float, int, int, int, int]] = []
        self.steps: list[Step] = []

    def add(self, bus: Bus, record: Records) -> Records:
        """Fills in the bus's record, and returns its legs."""
        self.bus, self.vehicle = bus, self.world.scenario.vehicles[bus.vehicle]
        self.type = list(self.world.scenario.vehicles).index(bus.vehicle)
        self.curve, self.left_kwh = physics.charging_curve(self.vehicle), bus.activities[0].start_kwh
        drafts = self._drafts()
        values = [self._describe(self.legs + n, leg, leg is drafts[-1]) for n, leg in enumerate(drafts)]
        legs = blank_legs(len(drafts))
        for name in {name for leg in values for name in leg}:
            legs[name] = [leg.get(name, 0) for leg in values]
        self._link(legs, drafts)
        for name, value in self._record(len(legs)).items():
            record[name] = value
        self.legs += len(legs)
        return legs

    def _record(self, legs: int) -> dict[str, float]:
        vehicle, first = self.vehicle, self.bus.activities[0]
        return dict(
            level_kwh=first.start_kwh,
            since_s=first.start_s,
            passenger_kwh_per_km=physics.load_kwh(vehicle, 1.0),
            floor_kwh=vehicle.floor_kwh,
            ceiling_kwh=vehicle.ceiling_kwh,
            withdraw_kwh=min(vehicle.floor_kwh, self.world.scenario.operations.withdraw_soc * vehicle.capacity_kwh),
            leg=self.legs,
            first_leg=self.legs,
            last_leg=self.legs + legs - 1,
            capacity=vehicle.capacity,
            vehicle=self.type,
            curve_steps=len(self.curve.kw),
            mark=len(self.marks_s) - len(self.bus.activities),
            electric=vehicle.is_electric,
        )

    def _drafts(self) -> list[_Leg]:
        """The first is a move of no length, so that the day starts with a stay at the depot."""
        world, first = self.world, self.bus.activities[0]
        legs = [_Leg({"trip": -1}, world.site(self.bus.depot), first.start_s, first.start_kwh, ends_row=False)]
        for row in self.bus.activities:
            if row.kind in ("wait", "charge"):
                legs[-1].rows.append(row)
                legs[-1].charges += [row] * (row.kind == "charge")
                continue
            legs[-1].leave_s = row.start_s
            if row.kind == "trip":
                legs += self._parts_of_trip(row)
            else:
                traction_kwh = physics.traction_kwh(self.vehicle, row.km)
                move = dict(trip=-1, km=row.km, drive_s=row.end_s - row.start_s, traction_kwh=traction_kwh)
                legs.append(_Leg(move, world.site(row.site or ""), row.end_s, row.end_kwh))
        legs[-1].leave_s = first.start_s + DAY_S
        return legs

    def _parts_of_trip(self, row: Activity) -> list[_Leg]:
        world, network, nominal = self.world, self.world.network, self.world.nominal
        trip = network.trips.index[row.trip_id or ""]
        visits = network.visits_of(trip)
        first, last = visits.start, visits.stop - 1
        legs = []
        for visit, group in groupby(row.stop_charges, key=lambda charge: first + charge.stop_index):
            if first < visit < last:  # A trip has no dwell at its ends.
                charges: list[PlannedCharge] = list(group)
                arrive_s = float(nominal.arrival_s[visit])
                waited_kwh = world.auxiliary_kw[self.bus.vehicle] * (charges[0].start_s - arrive_s) / 3600
                site, arrive_kwh = world.site_of_stop(network.visits.stop[visit]), charges[0].start_kwh + waited_kwh
                leave_s = float(nominal.departure_s[visit])
                legs.append(_Leg({"last_visit": visit}, site, arrive_s, arrive_kwh, leave_s, [], charges, False, True))
        end = world.site_of_stop(network.last_stop[trip])
        legs.append(_Leg({"last_visit": last, "closes_trip": True}, end, row.end_s, row.end_kwh))
        start, start_s = first, row.start_s
        until_km, until_kwh = self.timetable.km_until, self.timetable.traction_until_kwh[self.type]
        for leg in legs:
            stop = int(leg.move["last_visit"])
            leg.move |= dict(trip=trip, first_visit=start, trip_last_visit=last, opens_trip=start == first)
            leg.move |= dict(km=until_km[stop] - until_km[start], traction_kwh=until_kwh[stop] - until_kwh[start])
            leg.move["drive_s"] = leg.arrive_s - start_s
            start, start_s = stop, leg.leave_s
        return legs

    def _describe(self, number: int, leg: _Leg, is_last: bool) -> dict[str, float]:
        world, site = self.world, leg.site
        at_depot = site.kind == "depot" and not leg.is_stop
        waiting_kw = 0.0 if at_depot else world.auxiliary_kw[self.bus.vehicle]
        plugged_s = sum(charge.end_s - charge.start_s for charge in leg.charges)
        gain_kwh = sum(charge.end_kwh - charge.start_kwh for charge in leg.charges)
        wait_s = leg.leave_s - leg.arrive_s - plugged_s
        left_kwh = leg.rows[-1].end_kwh if leg.rows else leg.arrive_kwh + gain_kwh - waiting_kw * wait_s / 3600
        values = leg.move | self._marks(leg)
        site_row = self.equipment.site_row(site.id)
        kind = OVERNIGHT if is_last else STOP if leg.is_stop else LAYOVER
        values |= dict(kind=kind, planned_end_s=leg.arrive_s, planned_left_s=leg.leave_s, aim_kwh=left_kwh)
        values |= dict(site=site_row, place=site.place, at_depot=at_depot, wait_s=wait_s)
        values |= dict(planned_end_kwh=leg.arrive_kwh, planned_left_kwh=left_kwh, watch_kwh=-math.inf)
        values |= dict(planned_charge_kwh=gain_kwh + waiting_kw * plugged_s / 3600, leave_s=leg.leave_s)
        if is_last:
            morning_kwh = self.bus.activities[0].start_kwh
            values |= dict.fromkeys(("need_kwh", "safe_kwh", "through_kwh", "want_kwh"), morning_kwh)
            values |= dict(watch_kwh=morning_kwh - TOLERANCE_KWH, run_kwh=-math.inf)
        if site_row != NOBODY and self.equipment.plug_row(site_row, 1) != NOBODY and self.vehicle.is_electric:
            bookings, values["gain_kwh"] = self.bookkeeper.book(site.id, leg.charges, self.curve, waiting_kw)
            times_s = leg.arrive_s, leg.leave_s
            levels_kwh = leg.arrive_kwh, left_kwh, self.left_kwh - leg.arrive_kwh
            self.layovers[number] = Layover(number, site.id, _KINDS[kind], *times_s, *levels_kwh, bookings)
            self.left_kwh = left_kwh
            values |= self._book(site_row, bookings)
            values |= dict(has_plugs=True, relied_on=bool(bookings) or _is_open(site, *times_s))
            values["unplugged_s"] = bookings[0].start_s - leg.arrive_s if bookings else 0.0
        return values

    def _book(self, site: int, bookings: Sequence[Booking]) -> dict[str, float]:
        first = len(self.bookings)
        for booking in bookings:
            plug = self.equipment.charger_row(site, booking.charger), self.equipment.plug_row(site, booking.plug)
            steps = len(self.steps), len(self.steps) + len(booking.steps)
            self.bookings.append((booking.start_s, booking.start_kwh, booking.end_kwh, *plug, *steps))
            self.steps += booking.steps
        return {"first_booking": first, "end_booking": len(self.bookings), "seeks_plug": bool(bookings)}

    def _marks(self, leg: _Leg) -> dict[str, float]:
        first = len(self.marks_s)
        self.marks_s += [-math.inf] * leg.ends_row
        self.marks_s += [math.inf if row is leg.rows[-1] else row.end_s for row in leg.rows]
        return {"first_mark": first, "end_mark": len(self.marks_s)}

    def _link(self, legs: Records, drafts: Sequence[_Leg]) -> None:
        """Fills in what depends on the legs around each."""
        places, depot = self.world.places, drafts[0].site.place
        legs["following"] = np.append(self.legs + np.arange(1, len(legs)), NOBODY)
        legs["previous"][1:] = self.legs + np.arange(len(legs) - 1)
        legs["home_kwh"] = physics.traction_kwh(self.vehicle, places.deadhead_km[legs["place"], depot])
        legs["home_s"] = places.deadhead_s[legs["place"], depot]
        # A deadhead meets the traffic of the trip before it, or else of the first.
        on_trip = np.where(legs["trip"] >= 0, np.arange(len(legs)), np.argmax(legs["trip"] >= 0))
        legs["traffic_trip"] = np.maximum(legs["trip"][np.maximum.accumulate(on_trip)], 0)
        due_s, leave_s = legs["leave_s"].tolist(), legs["leave_s"].tolist()
        for row in range(len(legs) - 2, -1, -1):
            leg, following = drafts[row], drafts[row + 1]
            if leg.is_stop:
                due_s[row] = leave_s[row] = -math.inf
            elif following.move["trip"] < 0:
                if not following.charges and following is not drafts[-1]:
                    due_s[row] = due_s[row + 1] - following.move["drive_s"]
                if not leg.rows:
                    leave_s[row] = -math.inf
        legs["due_s"], legs["leave_s"] = due_s, leave_s


def _is_open(site: Site, start_s: float, end_s: float) -> bool:
    if all(kw > 0 for _, kw in site.headroom_kw):
        return True
    return bool(mean_between(tuple((minute, float(kw > 0)) for minute, kw in site.headroom_kw), start_s, end_s) > 0)
