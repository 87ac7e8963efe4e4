"""Turns a design day into the search's arrays."""

from collections.abc import Iterable, Mapping

import numpy as np

from opt.auto import arrays
from opt.auto.arrays import CURVE_STEPS, NEAR_SITES, NEIGHBOURS, NO_SITE, TICK_S, Problem, Records
from opt.auto.blocks import kept_links
from opt.auto.prices import EnergyPrices
from opt.auto.reach import reachable_margins
from opt.auto.relief import LADDER
from opt.auto.resources import Resources, plug_supply
from opt.charging.opportunities import knee_loss_s
from opt.graph.design import DesignDay
from scenarios.base import Floats, Ints
from scenarios.model.physics import Curve, charging_curve
from scenarios.model.sites import Site
from scenarios.model.world import World

_DEPOT_ROUNDING_S = 120  # The scheduler places depot charges on whole minutes.
_NEIGHBOUR_HORIZON_S = 7200
_MOST_NEIGHBOURS_SEEN = 4000


def usable_sites(design: DesignDay, site_ids: Iterable[str] | None) -> tuple[Site, ...]:
    world = design.world
    sites = world.sites.values() if site_ids is None else map(world.site, site_ids)
    return tuple(site for site in sites if site.kind == "terminal" and site.rules.max_plugs != 0)


def build_problem(design: DesignDay, resources: Resources, rungs: Mapping[str, int]) -> Problem:
    """`rungs` has each depot's place on `relief.LADDER`."""
    world, planning, prices = design.world, design.world.scenario.planning, EnergyPrices(design.world)
    pools = _pools(design, resources, prices, rungs)
    runs = np.zeros((len(world.scenario.vehicles), len(world.network.trips)), arrays.RUN)
    runs["kwh"], reserve_kwh = reachable_margins(design, resources.sites)
    runs["cost"] = _running_costs(world, prices.base)
    deadheads = np.zeros(world.places.deadhead_km.shape, arrays.DEADHEAD)
    deadheads["km"], deadheads["seconds"] = world.places.deadhead_km, world.places.deadhead_s
    rules = np.zeros(1, arrays.RULES)[0]
    rules["max_layover_s"], rules["min_layover_s"] = planning.max_layover_min * 60, planning.min_layover_min * 60
    rules["may_cut"], rules["least_cost_per_km"], rules["shortfall_price"] = True, pools["cost_per_km"].min(), np.inf
    rules["layover_share"] = design.margins.layover_share
    trips = _trips(design, reserve_kwh, pools)
    return Problem(trips, runs, pools, _sites(design, resources, prices), _places(world, resources), deadheads, rules)


def _trips(design: DesignDay, reserve_kwh: Floats, pools: Records) -> Records:
    world, network, km = design.world, design.world.network, design.world.places.deadhead_km
    rows = np.zeros(len(network.trips), arrays.TRIP)
    rows["start_s"], rows["end_s"] = network.start_s, network.end_s
    rows["origin"], rows["destination"] = world.start_place, world.end_place
    rows["reserve_kwh"], rows["layover_kwh"], rows["delay_s"] = reserve_kwh, design.layover_kwh, design.delay_s
    rows["operator_next"], rows["keeps_next"], rows["pool"] = world.operator_next, kept_links(world) >= 0, -1
    for trip in np.flatnonzero(world.operator_next >= 0).tolist():
        rows["operator_deadhead_s"][trip] = world.connection(trip, world.operator_next[trip])[1]
    if world.scenario.planning.blocks == "rebuild":
        rows["operator_deadhead_s"] += 60 * world.scenario.planning.min_layover_min
    rows["least_out_cost"] = (km.T[:, pools["place"]] * pools["cost_per_km"]).min(axis=1)[world.start_place]
    rows["least_in_cost"] = (km[:, pools["place"]] * pools["cost_per_km"]).min(axis=1)[world.end_place]
    rows["neighbours"] = _neighbours(world)
    return rows


def _pools(design: DesignDay, resources: Resources, prices: EnergyPrices, rungs: Mapping[str, int]) -> Records:
    scenario, rows = design.world.scenario, np.zeros(len(resources.pools), arrays.POOL)
    for row, (name, depot_id) in zip(rows, resources.pools, strict=True):
        vehicle, depot, relief = scenario.vehicles[name], design.world.site(depot_id), LADDER[rungs.get(depot_id, 0)]
        row["vehicle"], row["place"] = list(scenario.vehicles).index(name), depot.place
        row["floor_kwh"], row["ceiling_kwh"] = vehicle.floor_kwh, vehicle.ceiling_kwh
        row["kwh_per_km"], row["waiting_kw"] = design.kwh_per_km(name), design.auxiliary_kw(name)
        fuel_per_km = scenario.costs.diesel_per_l * vehicle.diesel_l_per_km * (not vehicle.is_electric)
        energy_per_km = max(prices.base, 0) * design.deadhead_kwh(name, 1, 3600 / scenario.deadhead.speed_kmh)
        row["cost_per_km"] = scenario.costs.deadhead_per_km + fuel_per_km + energy_per_km
        curve, charger = charging_curve(vehicle), scenario.chargers[depot.charger]
        row["upper_kwh"], row["curve_kw"] = _thinned(curve)
        plug_kw = plug_supply(design, depot)[0] * (depot.rules.max_plugs != 0)
        row["depot_kw"] = plug_kw.max()
        shares = plug_kw / max(plug_kw.max(), 1e-9) / np.where(prices.by_day, relief.slowdown, 1)
        row["powered_s"][1:] = np.cumsum(shares) * TICK_S
        row["depot_overhead_s"] = charger.connect_s + _DEPOT_ROUNDING_S + knee_loss_s(curve, charger.power_kw)
        row["overnight_s"] = design.margins.overnight_s.get(depot_id, 0.0)
        surcharge = np.where(prices.by_day, relief.day_surcharge, relief.night_surcharge) * resources.scale / 1000
        row["premium"] = prices.depot_premium(depot) + surcharge
    return rows


def _thinned(curve: Curve) -> tuple[Floats, Floats]:
    """Exactly `CURVE_STEPS` steps, nowhere faster than the curve."""
    kept = np.ceil(np.arange(1, CURVE_STEPS + 1) * len(curve.kw) / CURVE_STEPS).astype(int) - 1
    return np.array(curve.upper_kwh)[kept], np.array(curve.kw)[kept]


def _sites(design: DesignDay, resources: Resources, prices: EnergyPrices) -> Records:
    rows = np.zeros(len(resources.keys), arrays.SITE)
    for row, site in zip(rows[len(resources.pools) :], resources.sites, strict=True):
        connect_s = design.world.scenario.chargers[site.charger].connect_s
        row["place"], row["slot_ticks"] = site.place, max(1, design.slot_s // TICK_S)
        row["connect_s"], row["changeover_s"] = connect_s, design.turnover_s(site, site.charger) - connect_s
        row["kw"], row["premium"] = plug_supply(design, site)[0], prices.terminal_premium(site)
        row["is_steady"] = np.ptp(row["kw"]) == 0
    return rows


def _places(world: World, resources: Resources) -> Records:
    """The site at each place, and the nearest other ones at which there can be a plug."""
    rows = np.zeros(len(world.places.id), arrays.PLACE)
    rows["site"], rows["sites_near"] = NO_SITE, NO_SITE
    for resource, site in enumerate(resources.sites, len(resources.pools)):
        rows["site"][site.place] = resource if resources.most[resource] else NO_SITE
    equipped = np.flatnonzero(rows["site"] != NO_SITE)
    for place, row in enumerate(rows):
        others = equipped[equipped != place]
        nearest = others[np.argsort(world.places.deadhead_s[place, others], kind="stable")[:NEAR_SITES]]
        row["sites_near"][: len(nearest)] = rows["site"][nearest]
    return rows


def _running_costs(world: World, price: float) -> Floats:
    """What running each trip with each vehicle type costs above the cheapest type that is allowed."""
    scenario = world.scenario
    costs = np.array(
        [
            world.trip_kwh[name] * price
            if bus.is_electric
            else world.network.trip_km * bus.diesel_l_per_km * scenario.costs.diesel_per_l
            for name, bus in scenario.vehicles.items()
        ]
    )
    return np.asarray(costs - np.where(list(world.allowed.values()), costs, np.inf).min(axis=0))


def _neighbours(world: World) -> Ints:
    """The trips that connect best after and before each trip, counting a minute's drive as three of waiting."""
    network, kept = world.network, kept_links(world)
    found = np.full((len(kept), 2, NEIGHBOURS), -1)
    ends, starts = np.flatnonzero(kept < 0), np.setdiff1d(np.arange(len(kept)), kept)
    deadhead_s = world.places.deadhead_s
    # Looking back is looking ahead with time reversed.
    sides = (
        (ends, starts, network.end_s, network.start_s, world.end_place, world.start_place, deadhead_s),
        (starts, ends, -network.start_s, -network.end_s, world.start_place, world.end_place, deadhead_s.T),
    )
    for side, (trips, others, own_s, their_s, own_place, their_place, seconds) in enumerate(sides):
        others = others[np.argsort(their_s[others], kind="stable")]
        times_s, places = their_s[others], their_place[others]
        firsts = np.searchsorted(times_s, own_s)
        lasts = np.clip(
            np.searchsorted(times_s, own_s + _NEIGHBOUR_HORIZON_S), firsts + NEIGHBOURS, firsts + _MOST_NEIGHBOURS_SEEN
        )
        for trip in trips.tolist():
            near = slice(firsts[trip], lasts[trip])
            drive_s, gap_s = seconds[own_place[trip]][places[near]], times_s[near] - own_s[trip]
            in_order = others[near] < trip if side else others[near] > trip
            fitting = np.flatnonzero((drive_s <= gap_s) & in_order)
            best = fitting[np.argsort((gap_s + 2 * drive_s)[fitting], kind="stable")[:NEIGHBOURS]]
            found[trip, side, : len(best)] = others[near][best]
    return found
