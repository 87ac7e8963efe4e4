"""The control room: holds departures for charge, calls spares, drops trips, and tells a policy of trouble."""

import math
from typing import TYPE_CHECKING, NamedTuple

from sim.agents import rerouting
from sim.agents.base import Agent, Process
from sim.agents.replanning import replan
from sim.agents.rescue import Rescue
from sim.agents.withdrawal import take_out_of_service
from sim.kernel import signals
from sim.kernel.records import MOMENT_S, TOLERANCE_KWH

if TYPE_CHECKING:
    from sim.agents.model import DayModel
    from sim.agents.site import SiteAgent

_LEAST_REPLAN_INTERVAL_S = 300


class LostTrip(NamedTuple):
    leg: int
    """Where the bus was taken out of service."""
    trip: int
    short_kwh: float


class Relief(NamedTuple):
    """A spare takes over at the end of a leg."""

    leg: int
    block: int
    used_kwh: float
    """On its way from the depot."""


class Dispatcher(Agent):
    """It knows a bus by the kernel's row for its block."""

    id = "dispatcher"

    def __init__(self, model: "DayModel", unique_id: int) -> None:
        super().__init__(model, unique_id)
        self._buses = self.engine.buses
        self._legs = self.engine.legs
        self._operations = model.world.scenario.operations
        self.rescue = Rescue(model)

    def start_day(self) -> None:
        self.lost: list[LostTrip] = []
        self.reliefs: list[Relief] = []
        self.notes: list[str] = []
        self.rescue.start_day()
        self.engine.rules.report_from_s[0] = -math.inf if self.model.policy.replans else math.inf
        self.engine.order(signals.LOOK_AHEAD)

    def answer(self, row: int, call: int) -> None:
        if call == signals.ARRIVES:
            self.rescue.notice_arrival(row)
        elif call == signals.IS_STRANDED:
            self._hold(row)
        elif call == signals.CANNOT_RUN:
            if self._has_spare_for(row):
                self._call_spare(row)
            else:
                self._run_or_withdraw(row)
        elif call == signals.LEAVES_SHORT:
            self.engine.rules.report_from_s[0] = self.model.time_s + _LEAST_REPLAN_INTERVAL_S
            replan(self.model, "shortfall", self.engine.site_id(self._buses.leg[row]), leaving=row)

    def notice_outage(self, site: "SiteAgent") -> None:
        """Buses stop counting on a site for as long as it is dark."""
        now_s = self.model.time_s
        dark_until_s = site.dark_until_s()
        if dark_until_s > now_s:
            legs = self.engine.state.legs
            is_lost = (legs["site"] == site.row) & legs["has_plugs"]
            is_lost &= (now_s <= legs["planned_left_s"]) & (legs["planned_left_s"] <= dark_until_s)
            legs["relied_on"][is_lost] = False
            legs["gain_kwh"][is_lost] = 0.0
            self.engine.order(signals.LOOK_AHEAD)
            self.rescue.review_all()
        if self.model.policy.replans:
            replan(self.model, "outage", site.id)

    def _hold(self, row: int) -> None:
        """Unless a spare can take over, the bus charges on for as long as the scenario allows."""
        if not self._has_spare_for(row):
            self.engine.order(signals.HOLD, row, math.inf)
            self._buses.has_trip_at_stake[row] = self._would_drop_trip(row)

    def _would_drop_trip(self, row: int) -> bool:
        left_kwh = self.engine.standing_kwh(row) - self._legs.run_kwh[self._buses.leg[row]]
        return bool(left_kwh < self._buses.withdraw_kwh[row] - TOLERANCE_KWH)

    def _has_spare_for(self, row: int) -> bool:
        if len(self.reliefs) >= self._operations.spare_buses:
            return False
        has_trip_next = self._legs.run_kwh[self._buses.leg[row]] > -math.inf
        return bool(has_trip_next and self._spare_kwh(row) > self.engine.standing_kwh(row))

    def _spare_kwh(self, row: int) -> float:
        """What a spare has when it gets to this bus."""
        leg = self._buses.leg[row]
        way_kwh = self._legs.home_kwh[leg] + self._buses.auxiliary_kw[row] * self._legs.home_s[leg] / 3600
        return float(self._buses.ceiling_kwh[row] - way_kwh)

    def _call_spare(self, row: int) -> None:
        leg = self._buses.leg[row]
        spare = len(self.model.plan.buses) + len(self.reliefs)
        spare_kwh = self._spare_kwh(row)
        self.reliefs.append(Relief(leg, row, self._buses.ceiling_kwh[row] - spare_kwh))
        if math.isnan(self._legs.held_kwh[leg]):
            self._legs.held_kwh[leg] = self.engine.standing_kwh(row)
        self.env.process(self._relieve(row, spare, spare_kwh))

    def _relieve(self, row: int, spare: int, spare_kwh: float) -> Process[None]:
        """The spare left the depot no sooner than the bus began its last move, when the shortage could be foreseen."""
        leg = self._buses.leg[row]
        there_s = self._legs.start_s[leg] + self._legs.home_s[leg]
        if there_s > self.model.time_s + MOMENT_S:
            yield self.model.until(there_s)
        rerouting.hand_over_to_spare(self.model, row, spare, spare_kwh)
        self._go_on(row, signals.SENT_OFF)

    def _run_or_withdraw(self, row: int) -> None:
        """The bus runs its next trip even under its minimum, unless that would take it too low."""
        buses = self._buses
        leg = buses.leg[row]
        level_kwh = self.engine.standing_kwh(row)
        left_kwh = level_kwh - self._legs.run_kwh[leg]
        if not self._would_drop_trip(row):
            self._go_on(row, signals.SENT_OFF)
            return
        self._legs.withdrawn_kwh[leg] = level_kwh
        for trip in take_out_of_service(self.model, row):
            self.lost.append(LostTrip(leg, trip, buses.floor_kwh[row] - left_kwh))
        self.engine.order(signals.LOOK_AHEAD, row)
        stays_longer = self._legs.leave_s[leg] > self.model.time_s + MOMENT_S
        self._go_on(row, signals.ARRIVING if stays_longer else signals.SENT_OFF)

    def _go_on(self, row: int, stage: int) -> None:
        self._buses.event[row] = stage
        self.engine.order(signals.SCHEDULE, row, self.model.time_s)
