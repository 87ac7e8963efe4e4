"""The charging policy that solves the rest of the day again after an outage or a shortfall."""

import math
from collections.abc import Mapping, Sequence

from opt.charging.dispatch import solve
from opt.charging.dispatch.problem import Bank, BusAhead, Problem, Session, Stay, Supply
from scenarios.model import physics
from scenarios.model.steps import clock
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim import FollowPlan
from sim.kernel.records import MOMENT_S
from sim.policy import Booking, BusOutlook, BusView, DayState, Layover, Request, Step

# The programme has many equally good solutions, and a change in an input's last digit can tip the solver to another.
# Processors differ in those digits, so inputs are rounded to this step. Decimal figures never fall on its halves.
_STEP = 2.0**-10


class Resolve(FollowPlan):
    """Follows the plan until something goes wrong, and then the bookings that `opt.charging.dispatch` makes."""

    replans = True

    def start_day(self, world: World, plan: Plan) -> None:
        super().start_day(world, plan)
        self._world, self._plan = world, plan
        self._solved_s = -math.inf
        self._leave_kwh: dict[int, float] = {}

    def request(self, bus: BusView) -> Request | None:
        """A bus that comes too late for its session still tries for the level that was meant for it."""
        if all(booking.steps[-1].end_s <= bus.now_s + MOMENT_S for booking in bus.layover.bookings):
            bus = bus._replace(want_kwh=max(bus.want_kwh, self._leave_kwh.get(bus.layover.id, 0.0)))
        request = super().request(bus)
        is_new_by_day = bus.layover.id in self._leave_kwh and bus.layover.kind != "overnight"
        if request is not None and request.claim == "booked" and is_new_by_day:
            # Times are soon out of date on such a day, so the queue decides: a bus in need must not be displaced.
            return request._replace(claim="normal")
        return request

    def replan(self, state: DayState) -> Mapping[int, Sequence[Booking]]:
        settings = self._world.scenario.dispatch
        if state.reason == "shortfall" and state.now_s < self._solved_s + settings.min_interval_min * 60:
            return {}
        problem = _Reading(self._world, self._plan, state).problem()
        stays = {stay.id: stay for stay in problem.stays() if stay.bank is not None}
        if not stays:
            return {}
        self._solved_s = state.now_s
        solution = solve(problem, settings.max_iterations)
        event = f"{clock(state.now_s)} {state.reason} at {self._world.site(state.site).name}"
        if solution.status != "feasible":
            state.note(f"fallback: {event}: the solve failed, so bookings stand and buses that are short queue by need")
            return {}
        state.note(f"re-solved: {event}: {len(solution.sessions)} sessions booked")
        self._leave_kwh = {each.stay: each.end_kwh - stays[each.stay].idle_kwh for each in solution.sessions}
        booked = {session.stay: [_booking(session)] for session in solution.sessions}
        return {stay: booked.get(stay, []) for stay in stays}


def _booking(session: Session) -> Booking:
    """Its `start_kwh` is its target, so that a bus takes a plug that is free earlier."""
    step = Step(session.end_s, session.end_kwh)
    return Booking(session.bank.charger, session.start_s, (step,), session.plug, session.end_kwh)


class _Reading:
    """Turns the simulator's state into the model's problem."""

    def __init__(self, world: World, plan: Plan, state: DayState) -> None:
        self.world, self.plan, self.state = world, plan, state
        self.scenario = world.scenario
        trouble_ends_s = [outage.end_s for outage in state.outages] if state.reason == "outage" else []
        self.horizon_s = max([state.now_s, *trouble_ends_s]) + self.scenario.dispatch.horizon_min * 60
        self.plugs: dict[Bank, dict[int, float]] = {}
        for site in plan.sites:
            for plug, charger in enumerate(site.plug_chargers, 1):
                self.plugs.setdefault(Bank(site.id, charger), {})[plug] = self._works_from_s(site.id, plug)
        self.supplies = {site.id: supply for site in plan.sites if (supply := self._supply(site.id))}

    def problem(self) -> Problem:
        return Problem(tuple(map(self._bus, self.state.buses)), self.scenario.chargers, self.plugs, self.supplies)

    def _works_from_s(self, site: str, plug: int) -> float:
        ends_s = [
            outage.end_s
            for outage in self.state.outages
            if outage.site == site and (outage.plug == plug or (outage.plug is None and not outage.grid_share))
        ]
        return _rounded(max([self.state.now_s, *ends_s]))

    def _supply(self, site: str) -> Supply | None:
        headroom_kw = self.world.site(site).headroom_kw
        cuts = [cut for cut in self.state.outages if cut.site == site and cut.plug is None and cut.grid_share]
        if not cuts:
            return Supply(headroom_kw) if any(math.isfinite(kw) for _, kw in headroom_kw) else None
        chargers = [
            (self.scenario.chargers[b.charger], len(plugs)) for b, plugs in self.plugs.items() if b.site == site
        ]
        installed_kw = sum(count * charger.power_kw / charger.efficiency for charger, count in chargers)
        cut = min(cuts, key=lambda cut: cut.grid_share)
        return Supply(headroom_kw, cut.grid_share * min(installed_kw, max(kw for _, kw in headroom_kw)), cut.end_s)

    def _bus(self, outlook: BusOutlook) -> BusAhead:
        name = self.plan.buses[outlook.bus].vehicle
        vehicle, margin = self.scenario.vehicles[name], 1 + self.scenario.dispatch.consumption_margin
        auxiliary_kw = physics.auxiliary_kw(vehicle, self.state.temperature_c)
        curve = physics.charging_curve(vehicle)
        stays: list[Stay] = []
        # The charging curve is read at the levels that the bus would have on its standing bookings.
        level_kwh, free_s = outlook.arrive_kwh, outlook.arrive_s
        for layover in outlook.layovers:
            used_kwh = 0.0
            if stays:
                driving_s = layover.arrive_s - outlook.layovers[len(stays) - 1].leave_s
                used_kwh = layover.used_kwh * margin + (auxiliary_kw - self.world.auxiliary_kw[name]) * driving_s / 3600
                free_s = max(layover.arrive_s, free_s + driving_s)
            level_kwh -= used_kwh
            waiting_kw = 0.0 if self.world.site(layover.site).kind == "depot" else auxiliary_kw
            stay = self._stay(layover, free_s, level_kwh, curve, waiting_kw, None if stays else outlook.plug)
            stays.append(stay._replace(used_kwh=max(used_kwh, 0.0)))
            level_kwh = max(level_kwh, min(level_kwh + stay.booked_kwh, stay.wanted_kwh)) - stay.idle_kwh
            free_s = max(free_s, layover.leave_s)
        withdraw_kwh = min(vehicle.floor_kwh, self.scenario.operations.withdraw_soc * vehicle.capacity_kwh)
        levels_kwh = _rounded(outlook.arrive_kwh), vehicle.ceiling_kwh, vehicle.floor_kwh, withdraw_kwh
        return BusAhead(*levels_kwh, tuple(map(_rounded_stay, stays)))

    def _stay(
        self,
        layover: Layover,
        arrive_s: float,
        level_kwh: float,
        curve: physics.Curve,
        idle_kw: float,
        plug: int | None,
    ) -> Stay:
        bank, start_s, kw = self._bank(layover), arrive_s, 0.0
        if bank is not None:
            charger = self.scenario.chargers[bank.charger]
            start_s += charger.connect_s if plug is None else 0
            offered_kw = charger.power_kw
            if (supply := self.supplies.get(layover.site)) and start_s < layover.leave_s:
                offered_kw = (
                    supply.mean_kw(start_s, layover.leave_s, offered_kw / charger.efficiency) * charger.efficiency
                )
            kw = _mean_kw(level_kwh, layover.leave_s - start_s, offered_kw - idle_kw, curve) + min(idle_kw, offered_kw)
        return Stay(
            id=layover.id,
            start_s=start_s,
            end_s=layover.leave_s,
            used_kwh=0,
            idle_kwh=idle_kw * max(0.0, layover.leave_s - arrive_s) / 3600,
            wanted_kwh=layover.leave_kwh,
            bank=bank if self._is_open(layover) else None,
            kw=kw,
            booked_kwh=sum(self._booked_kwh(layover.site, booking, start_s, kw) for booking in layover.bookings),
            plug=plug,
            overnight=layover.kind == "overnight",
        )

    def _is_open(self, layover: Layover) -> bool:
        """The night's plan is tuned to the tariff, so it is only given up if an outage reaches into it."""
        if layover.kind == "overnight":
            return any(outage.site == layover.site and outage.end_s > layover.arrive_s for outage in self.state.outages)
        return layover.kind == "layover" and layover.arrive_s < self.horizon_s

    def _bank(self, layover: Layover) -> Bank | None:
        """Of those with a plug that works in time: the one that is booked, else the fastest."""
        booked = {booking.charger for booking in layover.bookings}
        return max(
            (b for b, plugs in self.plugs.items() if b.site == layover.site and min(plugs.values()) < layover.leave_s),
            key=lambda bank: (bank.charger in booked, self.scenario.chargers[bank.charger].power_kw),
            default=None,
        )

    def _booked_kwh(self, site: str, booking: Booking, start_s: float, kw: float) -> float:
        """The most that a standing booking gives. At a site that is short of plugs, all bookings lose alike."""
        from_s, end_s = self.plugs[Bank(site, booking.charger)].values(), booking.steps[-1].end_s
        seconds = sum(max(0.0, end_s - max(booking.start_s, start_s, works_s)) for works_s in from_s) / len(from_s)
        return kw * seconds / 3600


def _rounded(value: float) -> float:
    return round(value / _STEP) * _STEP


def _rounded_stay(stay: Stay) -> Stay:
    return stay._replace(
        start_s=_rounded(stay.start_s),
        used_kwh=_rounded(stay.used_kwh),
        idle_kwh=_rounded(stay.idle_kwh),
        kw=_rounded(stay.kw),
        booked_kwh=_rounded(stay.booked_kwh),
    )


def _mean_kw(level_kwh: float, seconds: float, offered_kw: float, curve: physics.Curve) -> float:
    """The mean power of a charge from this level that takes this long, or ends with a full battery."""
    reached_kwh = physics.level_after(level_kwh, seconds, offered_kw, *curve)
    if reached_kwh <= level_kwh + 1e-6:
        return max(0.0, min(offered_kw, curve.kw_below(level_kwh)))
    charging_s = physics.seconds_to_charge(level_kwh, reached_kwh, offered_kw, *curve)
    return float(3600 * (reached_kwh - level_kwh) / charging_s)
