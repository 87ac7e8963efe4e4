"""Turns a design day into the records from which the connection graph is built."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from opt.graph import records
from opt.graph.design import DesignDay
from opt.graph.reach import reachable_margins
from opt.graph.records import CURVE_STEPS, NONE, TICK_S, TICKS, Problem, Record, Records
from scenarios.base import Floats, Ints
from scenarios.model.costs import bus_annual_cost, by_minute
from scenarios.model.physics import Curve, charging_curve
from scenarios.model.sites import Site
from scenarios.model.steps import value_at
from scenarios.model.world import World

_SESSION_COST_SHARE = 2e-4  # Of a bus's daily cost, so that a plug is not taken for nothing.


def charging_sites(world: World, terminals: Iterable[str] | None) -> tuple[Site, ...]:
    """The depots, then those of these terminals (default: all) that can have a plug."""
    depots = [world.site(depot) for depot in world.scenario.depots]
    others = world.sites.values() if terminals is None else map(world.site, terminals)
    return (*depots, *(site for site in others if site.kind == "terminal" and site.rules.max_plugs != 0))


def cost_scale(world: World) -> float:
    """The daily cost of the cheapest bus, by which the search judges what is much and what is little."""
    scenario = world.scenario
    annual = min(bus_annual_cost(scenario, vehicle) for vehicle in scenario.vehicles)
    return max(annual / scenario.costs.days_per_year, 10.0)


def kept_links(world: World) -> Ints:
    """Each trip's next trip where the feed links them or the operator's block is to be kept, else `NONE`."""
    linked = world.linked_next
    if world.scenario.planning.blocks != "operator":
        return linked
    gives_way = (linked >= 0) | np.isin(world.operator_next, linked[linked >= 0])
    return np.where(gives_way, linked, world.operator_next)


def previous_of(following: Ints) -> Ints:
    previous = np.full(len(following), NONE)
    previous[following[following >= 0]] = np.flatnonzero(following >= 0)
    return previous


def build_problem(design: DesignDay, sites: Sequence[Site]) -> Problem:
    world = design.world
    layers = _layers(design, sites)
    site_at = np.full(len(world.places.id), NONE)
    site_at[[site.place for site in sites]] = np.arange(len(sites))
    deadheads = np.zeros(world.places.deadhead_km.shape, records.DEADHEAD)
    deadheads["km"] = world.places.deadhead_km
    deadheads["seconds"] = world.places.deadhead_s
    prices = np.repeat(by_minute(world.scenario.tariff.price_per_kwh), 60 // TICK_S)
    trip_kwh, reserve_kwh = reachable_margins(design, sites[len(world.scenario.depots) :])
    trips = _trips(design, reserve_kwh)
    site_records = _sites(design, sites, most_at_once(trips["start_s"], trips["end_s"]))
    return Problem(
        trips=trips,
        layers=layers,
        runs=_runs(design, layers, trip_kwh),
        sites=site_records,
        site_at=site_at,
        deadheads=deadheads,
        price_sums=np.append(0.0, np.cumsum(prices)),
        rules=_rules(design, (prices.min() / site_records["efficiency"]).min()),
    )


def _trips(design: DesignDay, reserve_kwh: Floats) -> Records:
    world = design.world
    network = world.network
    rows = np.zeros(len(network.trips), records.TRIP)
    rows["start_s"] = network.start_s
    rows["end_s"] = network.end_s
    rows["origin"] = world.start_place
    rows["destination"] = world.end_place
    rows["reserve_kwh"] = reserve_kwh
    rows["layover_kwh"] = design.layover_kwh
    rows["delay_s"] = design.delay_s
    rows["kept_next"] = kept_links(world)
    rows["kept_previous"] = previous_of(rows["kept_next"])
    rows["is_tied"] = rows["is_linked"] = world.linked_next >= 0
    rows["given_next"] = np.where(world.linked_next >= 0, world.linked_next, world.operator_next)
    for trip in np.flatnonzero(rows["given_next"] >= 0).tolist():
        rows["given_deadhead_s"][trip] = world.connection(trip, rows["given_next"][trip])[1]
    rows["usual_next"] = NONE
    return rows


def _layers(design: DesignDay, sites: Sequence[Site]) -> Records:
    """One layer of the graph for each subfleet, and a second if buses hold a reserve against losing layovers.

    That reserve is a share of what the bus has charged at terminals, up to a cap. The graph follows only the state of
    charge, so it offers both cases: count on less of every such charge, or hold the whole cap from the start.
    """
    scenario = design.world.scenario
    depots = [site.id for site in sites]
    has_reserve = bool(design.layover_kwh.any()) and len(sites) > len(scenario.depots)
    layers = []
    for index, subfleet in enumerate(design.subfleets):
        vehicle = scenario.vehicles[subfleet.vehicle]
        row = np.zeros((), records.LAYER)
        row["subfleet"] = index
        row["depot"] = depots.index(subfleet.depot)
        row["floor_kwh"] = vehicle.floor_kwh
        row["ceiling_kwh"] = vehicle.ceiling_kwh
        row["upper_kwh"], row["curve_kw"] = _thinned(charging_curve(vehicle))
        row["kwh_per_km"] = design.kwh_per_km(subfleet.vehicle)
        row["auxiliary_kw"] = design.auxiliary_kw(subfleet.vehicle)
        row["deadhead_cost_per_km"] = scenario.costs.deadhead_per_km + _fuel_cost_per_km(design, subfleet.vehicle)
        row["overnight_s"] = design.margins.overnight_s.get(subfleet.depot, 0.0)
        row["counted_share"] = 1.0
        layers.append(row)
        if has_reserve and vehicle.is_electric:
            holding = row.copy()
            holding["holds_full_reserve"] = True
            row["counted_share"] = 1 - design.margins.layover_share
            layers.append(holding)
    return np.array(layers)


def _fuel_cost_per_km(design: DesignDay, name: str) -> float:
    scenario = design.world.scenario
    vehicle = scenario.vehicles[name]
    return 0.0 if vehicle.is_electric else scenario.costs.diesel_per_l * vehicle.diesel_l_per_km


def _thinned(curve: Curve) -> tuple[Floats, Floats]:
    """Exactly `CURVE_STEPS` steps, nowhere faster than the curve."""
    kept = np.ceil(np.arange(1, CURVE_STEPS + 1) * len(curve.kw) / CURVE_STEPS).astype(int) - 1
    return np.array(curve.upper_kwh)[kept], np.array(curve.kw)[kept]


def _runs(design: DesignDay, layers: Records, trip_kwh: Mapping[str, Floats]) -> Records:
    network = design.world.network
    runs = np.zeros((len(layers), len(network.trips)), records.RUN)
    for row, layer in zip(runs, layers, strict=True):
        subfleet = design.subfleets[layer["subfleet"]]
        row["kwh"] = np.where(subfleet.allowed, trip_kwh[subfleet.vehicle], np.inf)
        row["fuel_cost"] = network.trip_km * _fuel_cost_per_km(design, subfleet.vehicle)
    return runs


def _sites(design: DesignDay, sites: Sequence[Site], most_buses: int) -> Records:
    scenario = design.world.scenario
    tariff = scenario.tariff
    is_flat = len({price for _, price in tariff.price_per_kwh}) == 1 and not tariff.demand_charge_per_kw_month
    rows = np.zeros(len(sites), records.SITE)
    for row, site in zip(rows, sites, strict=True):
        name = design.charger_at(site)
        charger = scenario.chargers[name]
        row["place"] = site.place
        row["is_depot"] = site.kind == "depot"
        row["connect_s"] = charger.connect_s
        row["changeover_s"] = design.turnover_s(site, name) - charger.connect_s
        row["slot_ticks"] = max(1, design.slot_s // TICK_S)
        row["efficiency"] = charger.efficiency
        has_plugs_to_spare = site.plug_range(name).standing >= most_buses
        row["is_free"] = is_flat and has_plugs_to_spare and not site.rules.grid_limit_kw
    return rows


def most_at_once(starts_s: Floats, ends_s: Floats) -> int:
    """The most trips that are under way at one time. They are in the order of their starts."""
    ended = np.searchsorted(np.sort(ends_s), starts_s, side="right")
    return int((np.arange(1, len(ended) + 1) - ended).max(initial=1))


def _rules(design: DesignDay, base_price: float) -> Record:
    """Every kWh is paid for at `base_price` as it is used, and at a premium as it is charged."""
    planning = design.world.scenario.planning
    rules = np.zeros(1, records.RULES)[0]
    rules["min_layover_s"] = planning.min_layover_min * 60
    rules["max_layover_s"] = planning.max_layover_min * 60
    rules["min_charge_s"] = max(planning.min_charge_min * 60, TICK_S)
    rules["layover_share"] = design.margins.layover_share
    rules["joins_blocks"] = True
    rules["base_price"] = base_price
    rules["session_cost"] = _SESSION_COST_SHARE * cost_scale(design.world)
    return rules


def plug_supply(design: DesignDay, site: Site) -> tuple[Floats, Floats]:
    """By tick, what one plug gives, and what the grid connection gives all of them together."""
    name = design.charger_at(site)
    starts_s = np.arange(TICKS) * TICK_S
    headroom = design.headroom_kw(site)
    least_kw = np.minimum(value_at(headroom, starts_s), value_at(headroom, starts_s + TICK_S - 0.01))
    supply_kw = least_kw * design.world.scenario.chargers[name].efficiency
    return np.minimum(supply_kw, design.plug_kw(site, name)), supply_kw
