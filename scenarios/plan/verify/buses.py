"""Follows one bus through its day: time, place and energy."""

from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.base import DAY_S
from scenarios.model.physics import charging_curve, level_after
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, StopCharge
from scenarios.plan.verify.violation import TOLERANCE_KWH, TOLERANCE_S, Limit, Violation


def check_bus(world: World, chargers: Mapping[str, Sequence[str]], bus: Bus) -> list[Violation]:
    """`chargers` gives the type of each plug at each site."""
    return _Walk(world, chargers, bus).violations()


class _Walk:
    def __init__(self, world: World, chargers: Mapping[str, Sequence[str]], bus: Bus) -> None:
        self.world, self.chargers, self.bus = world, chargers, bus
        self.vehicle = world.scenario.vehicles[bus.vehicle]
        self.curve = charging_curve(self.vehicle)
        self.found: list[Violation] = []
        self.site = world.site(bus.depot)
        self.free_since_s = bus.activities[0].start_s  # Since arriving, or leaving another plug.
        self.plug: int | None = None
        self.lowest = (np.inf, 0.0, "")

    def violations(self) -> list[Violation]:
        rows = self.bus.activities
        for index, row in enumerate(rows):
            self._check_continuity(rows[index - 1] if index else None, row)
            if row.kind == "trip":
                self._check_trip(row)
            elif row.kind == "deadhead":
                self._check_deadhead(row, index)
            else:
                self._check_standing(row)
            if row.kind in ("trip", "deadhead"):
                self.free_since_s, self.plug = row.end_s, None
            self._see_level(
                row.end_kwh, row.end_s, f"after trip {row.trip_id}" if row.trip_id else f"at {self.site.name}"
            )
        self._check_floor()
        self._check_next_morning(rows[0], rows[-1])
        return self.found

    def _flag(self, limit: Limit, time_s: float, text: str, amount: float | None = None) -> None:
        self.found.append(
            Violation(limit=limit, text=text, bus=self.bus.id, site=self.site.id, time_s=time_s, amount=amount)
        )

    def _check_continuity(self, before: Activity | None, row: Activity) -> None:
        if row.end_s < row.start_s - TOLERANCE_S:
            self._flag("time", row.start_s, f"a {row.kind} ends before it starts", row.start_s - row.end_s)
        if before is None:
            self._see_level(row.start_kwh, row.start_s, "at pull-out")
            return
        if abs(off_s := row.start_s - before.end_s) > TOLERANCE_S:
            text = f"a {row.kind} starts {abs(off_s):.0f} s {'after' if off_s > 0 else 'before'} its {before.kind} ends"
            self._flag("time", row.start_s, text, abs(off_s))
        self._expect_level(row.start_kwh, before.end_kwh, row.start_s, f"a {row.kind} starts")

    def _expect_level(self, stated_kwh: float, true_kwh: float, time_s: float, moment: str) -> None:
        if abs(stated_kwh - true_kwh) > TOLERANCE_KWH:
            text = f"{moment} with {stated_kwh:.2f} kWh in the plan, but the bus would have {true_kwh:.2f} kWh"
            self._flag("energy", time_s, text, abs(stated_kwh - true_kwh))

    def _expect_site(self, site: Site, time_s: float, what: str) -> None:
        if site.id != self.site.id:
            self._flag("place", time_s, f"{what} is at {site.name}, but the bus is at {self.site.name}")
            self.site = site

    def _check_trip(self, row: Activity) -> None:
        world, network = self.world, self.world.network
        trip = network.trips.index[row.trip_id or ""]
        self._expect_site(world.site_of_stop(network.first_stop[trip]), row.start_s, f"the start of trip {row.trip_id}")
        off_s = max(abs(row.start_s - network.start_s[trip]), abs(row.end_s - network.end_s[trip]))
        if off_s > TOLERANCE_S:
            self._flag("time", row.start_s, f"trip {row.trip_id} is {off_s:.0f} s off its timetable", off_s)
        if abs(row.km - network.trip_km[trip]) > 0.01:
            self._flag("place", row.start_s, f"trip {row.trip_id} is {network.trip_km[trip]:.2f} km, not {row.km:.2f}")
        if not world.allowed[self.bus.vehicle][trip]:
            self._flag("vehicle", row.start_s, f"{self.bus.vehicle!r} may not run {world.describe_trip(trip)}")
        gained_kwh = self._check_stop_charges(row, trip) if row.stop_charges else 0.0
        true_kwh = row.start_kwh - world.trip_kwh[self.bus.vehicle][trip] + gained_kwh
        self._expect_level(row.end_kwh, true_kwh, row.end_s, f"trip {row.trip_id} ends")
        self.site = world.site_of_stop(network.last_stop[trip])

    def _check_stop_charges(self, row: Activity, trip: int) -> float:
        """Returns what the charges add to the battery, with the auxiliaries that they feed."""
        world, visits = self.world, self.world.network.visits_of(trip)
        used_kwh = np.cumsum(world.visit_kwh[self.bus.vehicle][visits])
        waiting_kw = world.auxiliary_kw[self.bus.vehicle]
        gained_kwh, free_s = 0.0, row.start_s
        for charge in row.stop_charges:
            if charge.stop_index >= len(used_kwh):
                self._flag("place", charge.start_s, f"trip {row.trip_id} has no stop {charge.stop_index}")
                continue
            visit = visits.start + charge.stop_index
            self.site = world.site_of_stop(world.network.visits.stop[visit])
            self._expect_site(world.site(charge.site), charge.start_s, "a charge")
            arrival_s = max(world.nominal.arrival_s[visit], row.start_s)
            if (over_s := charge.end_s - min(world.nominal.departure_s[visit], row.end_s)) > TOLERANCE_S:
                self._flag(
                    "time", charge.end_s, f"a charge at {self.site.name} outlasts the dwell by {over_s:.0f} s", over_s
                )
            waited_kwh = waiting_kw * (charge.start_s - arrival_s) / 3600
            true_kwh = row.start_kwh - used_kwh[charge.stop_index] - waited_kwh + gained_kwh
            self._expect_level(charge.start_kwh, true_kwh, charge.start_s, "a charge starts")
            self._see_level(true_kwh, charge.start_s, f"at {self.site.name}")
            self._see_level(charge.end_kwh, charge.end_s, f"at {self.site.name}")
            self.free_since_s, self.plug = max(arrival_s, free_s), None
            self._check_charge(charge, charge.plug)
            gained_kwh += charge.end_kwh - charge.start_kwh + waiting_kw * (charge.end_s - charge.start_s) / 3600
            free_s = charge.end_s
        return gained_kwh

    def _check_deadhead(self, row: Activity, index: int) -> None:
        world, destination = self.world, self.world.site(row.site or "")
        if min(self.site.place, destination.place) < 0:
            self._flag("place", row.start_s, "a deadhead must join terminals, depots or listed sites")
        else:
            between = self.site.place, destination.place
            km, seconds = world.places.deadhead_km[between], world.places.deadhead_s[between]
            if trips := self._trips_joined_by(index):
                km, seconds = world.connection(*trips)
            if (short_s := seconds - (row.end_s - row.start_s)) > TOLERANCE_S:
                self._flag(
                    "time", row.start_s, f"the deadhead to {destination.name} needs {short_s:.0f} s more", short_s
                )
            if row.km < km - 0.01:
                self._flag(
                    "place", row.start_s, f"{destination.name} is {km:.2f} km away, not {row.km:.2f}", km - row.km
                )
        used_kwh = world.deadhead_kwh(self.bus.vehicle, row.km, row.end_s - row.start_s)
        self._expect_level(row.end_kwh, row.start_kwh - used_kwh, row.end_s, "a deadhead ends")
        self.site = destination

    def _trips_joined_by(self, index: int) -> tuple[int, int] | None:
        rows, trips = self.bus.activities, self.world.network.trips.index
        if 0 < index < len(rows) - 1 and (before := rows[index - 1].trip_id) and (after := rows[index + 1].trip_id):
            return trips[before], trips[after]
        return None

    def _check_standing(self, row: Activity) -> None:
        self._expect_site(self.world.site(row.site or ""), row.start_s, f"a {row.kind}")
        if row.kind == "charge":
            self._check_charge(row, row.plug or 1)
            return
        used_kwh = self.world.waiting_kw(self.bus.vehicle, self.site) * (row.end_s - row.start_s) / 3600
        self._expect_level(row.end_kwh, row.start_kwh - used_kwh, row.end_s, "a wait ends")
        if self.plug is not None:
            self.free_since_s, self.plug = row.start_s, None

    def _check_charge(self, charge: Activity | StopCharge, plug: int) -> None:
        charger = self.world.scenario.chargers[self.chargers[charge.site or ""][plug - 1]]
        if self.plug != plug:
            free_s = self.free_since_s if self.plug is None else charge.start_s
            if (short_s := charger.connect_s - (charge.start_s - free_s)) > TOLERANCE_S:
                self._flag(
                    "time", charge.start_s, f"connecting at {self.site.name} needs {short_s:.0f} s more", short_s
                )
        self.plug = plug
        offered_kw = charger.power_kw - self.world.waiting_kw(self.bus.vehicle, self.site)
        most_kwh = level_after(charge.start_kwh, charge.end_s - charge.start_s, offered_kw, *self.curve)
        if (over_kwh := min(charge.end_kwh, self.vehicle.ceiling_kwh) - most_kwh) > TOLERANCE_KWH:
            text = f"a charge at {self.site.name} takes {over_kwh:.2f} kWh more than the plug and the curve allow"
            self._flag("power", charge.start_s, text, over_kwh)
        if (lost_kwh := charge.start_kwh - charge.end_kwh) > TOLERANCE_KWH:
            self._flag("energy", charge.start_s, f"a charge loses {lost_kwh:.2f} kWh", lost_kwh)

    def _see_level(self, level_kwh: float, time_s: float, where: str) -> None:
        self.lowest = min(self.lowest, (level_kwh, time_s, where))
        if (over_kwh := level_kwh - self.vehicle.ceiling_kwh) > TOLERANCE_KWH:
            self._flag("ceiling", time_s, f"{over_kwh:.2f} kWh above its ceiling {where}", over_kwh)

    def _check_floor(self) -> None:
        level_kwh, time_s, where = self.lowest
        if (short_kwh := self.vehicle.floor_kwh - level_kwh) > TOLERANCE_KWH:
            text = f"{short_kwh:.2f} kWh under its floor of {self.vehicle.floor_kwh:.0f} kWh {where}"
            self._flag("floor", time_s, text, short_kwh)

    def _check_next_morning(self, first: Activity, last: Activity) -> None:
        self._expect_site(self.world.site(self.bus.depot), last.end_s, "the end of the day")
        if (short_kwh := first.start_kwh - last.end_kwh) > TOLERANCE_KWH:
            self._flag("overnight", last.end_s, f"{short_kwh:.2f} kWh short for the next morning", short_kwh)
        if (over_s := last.end_s - first.start_s - DAY_S) > TOLERANCE_S:
            self._flag("overnight", last.end_s, f"its day runs {over_s:.0f} s into the next one", over_s)
