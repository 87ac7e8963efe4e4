"""The control room: holds departures for charge, calls spares, drops trips, and tells a policy of trouble."""

import math
from typing import TYPE_CHECKING, NamedTuple

from mesa import Agent

from sim import kernel
from sim.agents.bus import BusAgent
from sim.agents.clock import MOMENT_S
from sim.agents.detours import send_home, take_out_of_service
from sim.agents.replanning import replan
from sim.agents.site import SiteAgent
from sim.kernel.records import TOLERANCE_KWH
from sim.policy import Outage, Request, Step

if TYPE_CHECKING:
    from sim.agents.model import DayModel

# The reserve for the way to the next plug, in standard deviations of a trip's traction.
_CAUTION_SDS = 2.0
# The shares of the allowed lateness that a bus may use: to get through its day, and to reach its next plug safely.
_THROUGH_SHARE, _SAFE_SHARE = 0.5, 0.9
_LEAST_REPLAN_INTERVAL_S = 300


class LostTrip(NamedTuple):
    leg: int
    """Where the bus was taken out of service."""
    trip: int
    short_kwh: float
    level_kwh: float


class Relief(NamedTuple):
    """A spare takes over at the end of a leg."""

    leg: int
    duty: int
    used_kwh: float
    """On its way from the depot."""


class Dispatcher(Agent):  # type: ignore[misc]
    model: "DayModel"

    def __init__(self, model: "DayModel") -> None:
        super().__init__(model)
        scenario, spread = model.world.scenario, model.world.scenario.variability
        self.engine, self.buses, self.legs = model.engine, model.engine.buses, model.engine.legs
        self._operations, self._late_s = scenario.operations, scenario.reliability.late_min * 60
        self._max_hold_s, self._min_charge_kwh = 60 * self._operations.max_hold_min, self._operations.min_charge_kwh
        traction_cv = math.hypot(spread.traction_cv, spread.traction_day_cv)
        self._caution = _CAUTION_SDS * spread.scale_of("energy") * traction_cv

    def start_day(self) -> None:
        self.env = self.model.env
        self.lost: list[LostTrip] = []
        self.reliefs: list[Relief] = []
        self.notes: list[str] = []
        self._replanned_s = -math.inf
        self.look_ahead()

    def look_ahead(self) -> None:
        self.engine.order(kernel.LOOK_AHEAD, number=self._caution)
        for bus in self.model.buses:
            if bus.is_attending:
                bus.read_outlook()

    def hold(self, bus: BusAgent) -> Request | None:
        """What a bus that is due to leave must charge first. The less it can do without, the longer it waits."""
        legs, leg, level_kwh = self.legs, bus.leg, bus.level_kwh() + TOLERANCE_KWH
        if (level_kwh >= bus.safe_kwh and level_kwh >= bus.need_kwh - self._min_charge_kwh) or legs.following[leg] < 0:
            return None
        on_time_s = max(legs.ready_s[leg] - self.buses.charging_delay_s[bus.row], legs.due_s[leg])
        last_s = max(bus.leave_s, legs.due_s[leg]) + self._max_hold_s
        power_s = bus.site.dark_until_s() + (bus.site.fastest.connect_s if bus.plug is None else 0.0)
        stages = [(bus.need_kwh, on_time_s + _THROUGH_SHARE * self._late_s, self._min_charge_kwh)]
        if level_kwh < bus.safe_kwh:
            stages.append((bus.safe_kwh, on_time_s + _SAFE_SHARE * self._late_s, 0.0))
            if level_kwh < legs.need_kwh[leg] and not self._has_spare_for(bus):
                stages.append((bus.safe_kwh, last_s, 0.0))
        for target_kwh, until_s, least_kwh in stages:
            until_s = min(until_s, last_s)
            if min(target_kwh - level_kwh, (until_s - power_s - 1) * bus.kwh_per_s) > least_kwh:
                if math.isnan(legs.held_kwh[leg]):
                    legs.held_kwh[leg] = level_kwh - TOLERANCE_KWH
                return Request((Step(until_s, target_kwh),))
        return None

    def may_leave(self, bus: BusAgent) -> bool:
        """Whether a bus that charges no more needs nothing from the dispatcher when its time comes."""
        level_kwh = bus.level_kwh(max(bus.leave_s - self.env.now, 0.0)) + TOLERANCE_KWH
        if self.legs.following[bus.leg] < 0:
            return True
        may_be_held = bus.layover is not None and bus.leave_s > self.env.now + MOMENT_S
        if may_be_held and level_kwh < max(bus.safe_kwh, bus.need_kwh - self._min_charge_kwh):
            return False
        return bool(level_kwh >= self.buses.floor_kwh[bus.row] + self.legs.run_kwh[bus.leg])

    def send_off(self, bus: BusAgent) -> None:
        self.engine.order(kernel.SCHEDULE, bus.row, max(bus.leave_s, self.env.now))
        if self.model.policy.replans and self.env.now >= self._replanned_s + _LEAST_REPLAN_INTERVAL_S:
            short_kwh = bus.need_kwh - bus.level_kwh()
            if short_kwh > max(self._min_charge_kwh, TOLERANCE_KWH) and self.legs.following[bus.leg] >= 0:
                self._replanned_s = self.env.now
                replan(self.model, "shortfall", self.engine.site_id(bus.leg), leaving=bus.row)

    def _has_spare_for(self, bus: BusAgent) -> bool:
        has_spare = len(self.reliefs) < self._operations.spare_buses
        return has_spare and self.legs.run_kwh[bus.leg] > -math.inf and self._spare_kwh(bus) > bus.level_kwh()

    def _spare_kwh(self, bus: BusAgent) -> float:
        legs, leg = self.legs, bus.leg
        return float(bus.ceiling_kwh - legs.home_kwh[leg] - self.buses.auxiliary_kw[bus.row] * legs.home_s[leg] / 3600)

    def call_spare(self, bus: BusAgent) -> float | None:
        """When a spare is there, if the next trip would take the bus under its floor.

        It left the depot no sooner than the bus began its last move, when the shortage could be foreseen.
        """
        legs, leg = self.legs, bus.leg
        is_short = bus.level_kwh() - legs.run_kwh[leg] < self.buses.floor_kwh[bus.row] - TOLERANCE_KWH
        if not (is_short and self._has_spare_for(bus)):
            return None
        self.buses.swap_body[bus.row] = len(self.model.plan.buses) + len(self.reliefs)
        self.buses.swap_kwh[bus.row] = self._spare_kwh(bus)
        self.reliefs.append(Relief(leg, bus.row, bus.ceiling_kwh - self._spare_kwh(bus)))
        if math.isnan(legs.held_kwh[leg]):
            legs.held_kwh[leg] = bus.level_kwh()
        return float(legs.start_s[leg] + legs.home_s[leg])

    def relieve(self, bus: BusAgent) -> None:
        send_home(self.model, bus, self.model.buses[self.buses.swap_body[bus.row]])

    def withdraw(self, bus: BusAgent) -> bool:
        """Drops trips if the next would run the bus too low. Returns whether it now stays longer where it is."""
        vehicle = bus.vehicle
        lowest_kwh = min(vehicle.floor_kwh, self._operations.withdraw_soc * vehicle.capacity_kwh)
        level_kwh, run_kwh = bus.level_kwh(), self.legs.run_kwh[bus.leg]
        if level_kwh - run_kwh >= lowest_kwh - TOLERANCE_KWH:
            return False
        trips = take_out_of_service(self.model, bus)
        self.lost += [LostTrip(bus.leg, trip, vehicle.floor_kwh + run_kwh - level_kwh, level_kwh) for trip in trips]
        self.look_ahead()
        bus.arrive()
        return bus.leave_s > self.env.now + MOMENT_S

    def notice(self, site: SiteAgent, outages: list[Outage]) -> None:
        """These begin now. Buses stop counting on a site for as long as it is dark."""
        for outage in outages:
            if outage.plug is not None:
                site.break_down(outage)
        if (dark_until_s := site.dark_until_s()) > self.env.now:
            for layover in self.model.layovers_at[site.id]:
                if self.env.now <= layover.leave_s <= dark_until_s:
                    self.legs.relied_on[layover.id], self.legs.gain_kwh[layover.id] = False, 0.0
            self.look_ahead()
        if self.model.policy.replans:
            replan(self.model, "outage", site.id)
