"""A few buses of a plan as a network in kWh, with the plugs of all other buses taken. Costs are per day."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opt.auto.blocks import kept_links
from opt.graph.design import DesignDay
from opt.papers.joint.fleet import BusDay, Visit
from opt.papers.joint.network import NONE, Arcs, Battery, Duty, Network, Sites, join_arcs, make_arcs
from opt.papers.joint.plug_times import STEP_S, PlugClock, offers
from opt.strategies import PlanRequest
from scenarios.base import Bools, Floats, Ints
from scenarios.model.costs import bus_annual_cost, peak_annual_cost_per_kw, plug_annual_cost, site_annual_cost
from scenarios.model.physics import charging_curve, seconds_to_charge
from scenarios.model.sites import Site
from scenarios.model.steps import mean_between, value_at
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock
from scenarios.plan.replay import Hardware

_LEVELS = 40  # Pricing tells this many battery levels apart.
_ROUNDING_KWH = 0.01
_NEW_SITES = 2
_LEAST_CHARGE_S = 60.0
_LEAST_DETOUR_CHARGE_S = 240.0
_DEPOT_ROUNDING_S = 120.0  # The scheduler places depot charges on whole minutes.
_BILLED_SHARE = 0.8  # Of a plug's power, in the billing period that sets the site's peak.
_TAKEN_SHARE = 0.5  # Of what a plug offers: the scheduler takes least when the price is high.
_PLUG_TIME_SHARE = 0.02  # Of the price of that energy, so that a plug is not held for nothing.


class _Place(NamedTuple):
    """A site, with its plugs by step."""

    clock: PlugClock
    plugs: int
    most_plugs: int
    taken: Ints
    kw: Floats
    feeds: Ints
    """How many plugs the grid connection feeds at that power."""


class Neighbourhood:
    """`days` must have `links`, and one vehicle type. Trips are numbered from 0 in time order."""

    def __init__(
        self, design: DesignDay, request: PlanRequest, days: Sequence[BusDay], others: Sequence[Visit], built: Hardware
    ) -> None:
        self.design, self.request, self.days, self.built = design, request, days, built
        self.world = world = design.world
        self.name, timetable = days[0].rota.vehicle, world.network
        self.vehicle = world.scenario.vehicles[self.name]
        self.trips = np.array(
            sorted((t for day in days for t in day.rota.trips), key=lambda t: (timetable.start_s[t], t))
        )
        self.number = {trip: number for number, trip in enumerate(self.trips.tolist())}
        self.start_s, self.end_s = timetable.start_s[self.trips], timetable.end_s[self.trips]
        self.origin, self.destination = world.start_place[self.trips], world.end_place[self.trips]
        self.trip_kwh = design.trip_kwh[self.name][self.trips]
        spare_kwh = design.reserve_kwh[self.trips] + _ROUNDING_KWH
        self.reserve_kwh = spare_kwh * self.vehicle.is_electric
        self.price = max(float(np.median(value_at(world.scenario.tariff.price_per_kwh, self.start_s))), 0.0)
        self.links = [(self.number[a], self.number[b], visit) for day in days for a, b, visit in day.links or ()]
        self.depots = [days[0].rota.depot] if keeps_depots(design, request) else list(world.scenario.depots)
        origin_s = STEP_S * (self.start_s.min() // STEP_S - 1)
        horizon = math.ceil((self.end_s.max() - origin_s) / STEP_S) + 1
        self.places = [self._place(PlugClock(design, site, origin_s, horizon), others) for site in self._sites()]

    def _sites(self) -> list[Site]:
        """The depots, the sites with plugs that these buses use or pass, and the busiest ends without plugs."""
        world = self.world
        if not self.vehicle.is_electric:
            return [world.site(depot) for depot in self.depots]
        ends = [world.site(world.places.id[place]) for place, _ in Counter(self.destination.tolist()).most_common()]
        equipped = [site.id for site in ends if self.built.get(site.id)]
        unequipped = [site.id for site in ends if not self.built.get(site.id) and site.rules.max_plugs != 0]
        in_use = [visit.site for *_, visit in self.links if visit is not None]
        new = [] if self.request.freeze_hardware else unequipped[:_NEW_SITES]
        return [world.site(site) for site in dict.fromkeys([*self.depots, *in_use, *equipped, *new])]

    def _place(self, clock: PlugClock, others: Sequence[Visit]) -> _Place:
        site, own = clock.site, [visit for *_, visit in self.links if visit is not None]
        built, taken = self.built.get(site.id, {}), clock.taken(others)
        plugs = max(built.get(site.charger, 0), int((taken + clock.taken(own)).max()))
        has_room = site.rules.max_plugs is None or sum(built.values()) < site.rules.max_plugs
        most = plugs + (has_room and not self.request.freeze_hardware)
        power_kw, supply_kw = self.world.scenario.chargers[site.charger].power_kw, clock.supply_kw()
        feeds = np.maximum(np.minimum(supply_kw / power_kw, most).astype(np.int64), supply_kw > 0)
        planned_kw = np.minimum(supply_kw, self.design.plug_kw(site, site.charger))
        return _Place(clock, plugs, max(plugs, min(most, feeds.max())), taken, planned_kw, feeds)

    def _drive(self, origin: Ints | int, destination: Ints | int) -> tuple[Floats, Floats, Floats]:
        """The km, seconds and kWh of deadheads."""
        km, seconds = (
            self.world.places.deadhead_km[origin, destination],
            self.world.places.deadhead_s[origin, destination],
        )
        return (
            km,
            seconds,
            km * self.design.kwh_per_km(self.name) + seconds * self.design.auxiliary_kw(self.name) / 3600,
        )

    def _cost(self, km: Floats, kwh: Floats) -> Floats:
        """A bus that charges by day at all buys its last kWh by day, so that is the price of each further one."""
        costs = self.world.scenario.costs
        fuel = 0.0 if self.vehicle.is_electric else self.vehicle.diesel_l_per_km * costs.diesel_per_l
        return km * (costs.deadhead_per_km + fuel) + kwh * self.price

    def _recharge_s(self, depot: Site) -> float:
        """From the floor to full, with the loop's margin."""
        charger = self.world.scenario.chargers[depot.charger]
        seconds: float = seconds_to_charge(0.0, self.vehicle.usable_kwh, charger.power_kw, *self._battery[:2])
        return seconds + charger.connect_s + _DEPOT_ROUNDING_S + self.design.margins.overnight_s.get(depot.id, 0.0)

    def _day_ends(self, index: int) -> Iterator[Arcs]:
        scenario, depot = self.world.scenario, self.world.site(self.depots[index])
        firsts = lasts = np.arange(len(self.trips))
        if self.request.freeze_blocks:
            firsts, lasts = (np.array([self.number[day.rota.trips[end]] for day in self.days]) for end in (0, -1))
        km, seconds, kwh = self._drive(depot.place, self.origin[firsts])
        cost = bus_annual_cost(scenario, self.name) / scenario.costs.days_per_year + self._cost(km, kwh)
        out_s = self.start_s[firsts] - seconds
        yield make_arcs(NONE, firsts, cost, depot=index, after=kwh + self.trip_kwh[firsts], start_s=out_s)
        km, seconds, kwh = self._drive(self.destination[lasts], depot.place)
        ready_s = self.end_s[lasts] + seconds + self.design.delay_s[self.trips[lasts]] + self._recharge_s(depot)
        energy = {"before": kwh, "reserve": self.reserve_kwh[lasts]}
        yield make_arcs(lasts, len(self.trips), self._cost(km, kwh), depot=index, start_s=ready_s, **energy)

    @cached_property
    def _gap_s(self) -> Floats:
        return np.asarray(self.start_s - self.end_s[:, None], dtype=float)

    @cached_property
    def _pairs(self) -> tuple[Bools, Bools]:
        """Which trips one bus may run in turn, and for which of those it need not go by the depot."""
        planning, now = self.world.scenario.planning, np.zeros(self._gap_s.shape, dtype=bool)
        for tail, head, _ in self.links:
            now[tail, head] = True
        _, drive_s, _ = self._drive(self.destination[:, None], self.origin)
        in_time = self._gap_s >= drive_s + 60 * planning.min_layover_min
        in_turn = np.triu(in_time | (self.world.operator_next[self.trips, None] == self.trips), 1)
        if self.request.freeze_blocks:
            return now, now & in_turn
        kept = kept_links(self.world)
        unlinked = (kept[self.trips, None] < 0) & ~np.isin(self.trips, kept)
        is_short = self._gap_s <= 60 * planning.max_layover_min
        return in_turn, in_turn & is_short & (unlinked | (kept[self.trips, None] == self.trips))

    def _direct(self, tail: Ints, head: Ints) -> Arcs:
        km, _, _ = self._drive(self.destination[tail], self.origin[head])
        kwh = (
            km * self.design.kwh_per_km(self.name)
            + self._gap_s[tail, head] * self.design.auxiliary_kw(self.name) / 3600
        )
        energy = {"before": kwh, "after": self.trip_kwh[head], "reserve": self.reserve_kwh[tail]}
        return make_arcs(tail, head, self._cost(km, kwh), **energy)

    def _via(self, index: int, tail: Ints, head: Ints, start_s: Floats, end_s: Floats, *, planned: bool) -> Arcs:
        """By way of a site, charging between these times unless they are equal."""
        clock, *_, supply_kw, _ = self.places[index]
        site, charges = clock.site, end_s > start_s
        to_km, to_s, before = self._drive(self.destination[tail], site.place)
        from_km, from_s, after = self._drive(site.place, self.origin[head])
        waiting_kw = self.design.waiting_kw(self.name, site)
        before = before + waiting_kw * (start_s - self.end_s[tail] - to_s) / 3600
        after = after + waiting_kw * (self.start_s[head] - from_s - end_s) / 3600
        first, end = clock.steps(start_s, end_s, planned=planned)
        kw = np.minimum.reduceat(supply_kw, np.column_stack([first, end]).ravel())[::2] if len(first) else 0.0
        hours = (end_s - start_s) / 3600
        dearer = mean_between(self.world.scenario.tariff.price_per_kwh, start_s, end_s) - self.price
        offered_kwh = np.minimum(kw * hours, self.vehicle.usable_kwh)
        # Away from a depot the reserve lasts until the next trip, and a short charge may not cover the way there.
        net_loss_kwh = np.maximum(after - np.minimum(kw - waiting_kw, self._battery.kw[-1]) * hours, 0)
        cost = self._cost(to_km + from_km, before + after + waiting_kw * hours)
        return make_arcs(
            tail,
            head,
            cost + offered_kwh * (_TAKEN_SHARE * dearer + _PLUG_TIME_SHARE * self.price),
            depot=self.depots.index(site.id) if site.id in self.depots else NONE,
            before=before,
            after=after + self.trip_kwh[head],
            reserve=self.reserve_kwh[tail] + net_loss_kwh * (site.kind != "depot"),
            site=np.where(charges, index, NONE),
            first_start=first * charges,
            last_start=first * charges,
            steps=np.maximum(end - first, 1) * charges,
            kw=kw - waiting_kw,
            seconds=end_s - start_s,
            most_held=self.design.layover_kwh[self.trips[tail]],
            start_s=start_s,
        )

    def _by_site(self, index: int) -> Iterator[Arcs]:
        place, (in_turn, on_the_road) = self.places[index], self._pairs
        site, is_home = place.clock.site, place.clock.site.id in self.depots
        tail, head = np.nonzero(in_turn if is_home else on_the_road)
        there_s = self.end_s[tail] + self._drive(self.destination[tail], site.place)[1]
        end_s = self.start_s[head] - self._drive(site.place, self.origin[head])[1]
        if is_home:
            rests = (there_s <= end_s) & ~on_the_road[tail, head]
            yield self._via(index, tail[rests], head[rests], there_s[rests], there_s[rests], planned=False)
        if not self.vehicle.is_electric:
            return
        start_s = there_s + self.design.delay_s[self.trips[tail]] + place.clock.connect_s + is_home * _DEPOT_ROUNDING_S
        on_the_way = (self.destination[tail] == site.place) | (self.origin[head] == site.place)
        least_s = np.where(on_the_way, _LEAST_CHARGE_S, _LEAST_DETOUR_CHARGE_S)
        fits = np.flatnonzero(end_s - start_s >= least_s)
        offered_kw = place.kw.max() - self.design.waiting_kw(self.name, site)
        longest_s = 1 + seconds_to_charge(0.0, self.vehicle.usable_kwh, offered_kw, *self._battery[:2])
        counts = {place.plugs} if is_home and place.plugs else {place.plugs, place.most_plugs}
        rooms = [np.minimum(place.feeds, count) - place.taken for count in counts]
        span, from_s, until_s = offers(place.clock, start_s[fits], end_s[fits], rooms, longest_s)
        useful = until_s - from_s >= least_s[fits[span]]
        pair = fits[span[useful]]
        yield self._via(index, tail[pair], head[pair], from_s[useful], until_s[useful], planned=False)

    def _as_planned(self, tail: int, head: int, visit: Visit | None) -> Arcs:
        if visit is None:
            return self._direct(np.array([tail]), np.array([head]))
        index = [place.clock.site.id for place in self.places].index(visit.site)
        return self._via(index, *map(np.array, ([tail], [head], [visit.start_s], [visit.end_s])), planned=True)

    @cached_property
    def _battery(self) -> Battery:
        curve = charging_curve(self.vehicle)
        return Battery(
            np.array(curve.upper_kwh) - self.vehicle.floor_kwh,
            np.array(curve.kw, dtype=float),
            float(self.design.margins.layover_share),
        )

    def _site_columns(self) -> Sites:
        scenario, rows = self.world.scenario, []
        for place in self.places:
            site = place.clock.site
            charger, existing = scenario.chargers[site.charger], site.rules.existing.get(site.charger, 0)
            peak_cost = _BILLED_SHARE * charger.power_kw / charger.efficiency * peak_annual_cost_per_kw(scenario)
            # Other buses and the night keep a depot's plugs in use.
            free = place.plugs if site.kind == "depot" or self.request.freeze_hardware else existing
            opening_cost = 0.0 if free else site_annual_cost(scenario, site)
            rows.append((opening_cost, plug_annual_cost(scenario, site.charger) + peak_cost, free, place.most_plugs))
        opening_cost, plug_cost, free, most = np.array(rows, dtype=float).T
        taken, days = np.array([place.taken for place in self.places]), scenario.costs.days_per_year
        counts = free.astype(np.int64), most.astype(np.int64)
        return Sites(opening_cost / days, plug_cost / days + 0.01, *counts, np.zeros(taken.shape), taken)

    def build(self) -> tuple[Network, list[Duty]]:
        """The network, and the buses' present days on it."""
        planned = [self._as_planned(*link) for link in self.links]
        families = [
            *(arcs for index in range(len(self.depots)) for arcs in self._day_ends(index)),
            self._direct(*np.nonzero(self._pairs[1])),
            *(arcs for index in range(len(self.places)) for arcs in self._by_site(index)),
        ]
        arcs = join_arcs([*planned, *families])
        has_room = not keeps_depots(self.design, self.request)
        network = Network(
            trip_count=len(self.trips),
            depot_count=len(self.depots),
            most_buses=len(self.days) + has_room,
            battery=self._battery,
            arcs=arcs,
            sites=self._site_columns(),
            idle_price=self.price - min(price for _, price in self.world.scenario.tariff.price_per_kwh),
            resolution=self.vehicle.usable_kwh / _LEVELS,
        )
        return network, [self._duty(network, day) for day in self.days]

    def _duty(self, network: Network, day: BusDay) -> Duty:
        """Sorting by head is stable, so the planned way into a trip is the first arc into it."""
        arcs, depot = network.arcs, self.depots.index(day.rota.depot)
        first, *later = (self.number[trip] for trip in day.rota.trips)
        out, back = network.arcs_into(first), network.arcs_out_of(self.number[day.rota.trips[-1]])
        path = [
            int(out[(arcs.tail[out] == NONE) & (arcs.depot[out] == depot)][0]),
            *network.first_arc_into[later].tolist(),
            int(back[(arcs.head[back] == network.trip_count) & (arcs.depot[back] == depot)][0]),
        ]
        return Duty(tuple(path), tuple(arcs.first_start[path].tolist()))

    def day_of(self, network: Network, duty: Duty) -> BusDay:
        arcs, depot = network.arcs, self.depots[network.arcs.depot[duty.arcs[0]]]
        steps: list[Step] = [ServiceTrip(int(self.trips[arcs.head[duty.arcs[0]]]))]
        visits = []
        for arc in duty.arcs[1:-1]:
            start_s, end_s = float(arcs.start_s[arc]), float(arcs.start_s[arc] + arcs.seconds[arc])
            if arcs.depot[arc] != NONE:
                visits.append(Visit(depot, start_s, end_s))
                steps.append(DepotStay())
            elif arcs.site[arc] != NONE:
                site = self.places[arcs.site[arc]].clock.site
                visits.append(Visit(site.id, start_s, end_s))
                steps.append(ChargingSession(site.id, site.charger, start_s, end_s, stretch=True))
            steps.append(ServiceTrip(int(self.trips[arcs.head[arc]])))
        return BusDay(VehicleBlock(self.name, depot, (*steps, DepotStay())), tuple(visits))


def keeps_depots(design: DesignDay, request: PlanRequest) -> bool:
    """Whether no depot may get more buses than it has."""
    is_limited = any(depot.max_buses is not None for depot in design.world.scenario.depots.values())
    return is_limited or request.freeze_hardware or request.freeze_blocks
