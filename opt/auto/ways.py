"""The ways to spend the gap between two trips: waiting, charging at a terminal or near one, or at the depot."""

import math

from opt.auto.arrays import (
    AT_DEPOT,
    DETOUR_SITES,
    NEAR_SITES,
    NO_SITE,
    TICK_S,
    TICKS,
    Problem,
    Record,
    Records,
)
from opt.auto.compiling import inner
from opt.auto.holding import plug_rent, plug_ticks, sum_until, tick_of

LEAST_CHARGE_S = 30.0
_LEAST_DETOUR_CHARGE_S = 240.0
_CHARGE_COST = 0.05  # So that a plug is not taken for nothing.


@inner
def deadhead_kwh(bus: Record, deadhead: Record) -> float:
    return float(deadhead["km"] * bus["kwh_per_km"] + deadhead["seconds"] * bus["waiting_kw"] / 3600)


@inner
def least_kw(site: Record, start_s: float, end_s: float) -> float:
    if site["is_steady"]:
        return float(site["kw"][0])
    kw = math.inf
    for tick in range(math.floor(start_s / TICK_S), math.ceil(end_s / TICK_S)):
        kw = min(kw, site["kw"][tick % TICKS])
    return kw


@inner
def depot_seconds(bus: Record, start_s: float, end_s: float) -> float:
    """How much charging at full power the depot gives in this span."""
    powered_s = bus["powered_s"]
    return sum_until(powered_s, math.floor(end_s / TICK_S)) - sum_until(powered_s, math.ceil(start_s / TICK_S))


@inner
def direct_s(rules: Record, ending: Record, following: int, deadhead: Record) -> float:
    """The least gap between two trips on one bus."""
    if ending["operator_next"] == following:
        return float(ending["operator_deadhead_s"])
    return float(deadhead["seconds"] + rules["min_layover_s"])


@inner
def find_ways(
    problem: Problem, ledgers: Records, bus: Record, trip: int, following: int, most_cost: float, ways: Records
) -> int:
    """Fills `ways` with those from one trip to the next that cost at most `most_cost`, and returns how many."""
    ending, starting, rules, deadheads = problem.trips[trip], problem.trips[following], problem.rules, problem.deadheads
    here, there, gap_s = ending["destination"], starting["origin"], starting["start_s"] - ending["end_s"]
    direct, home, back = deadheads[here, there], deadheads[here, bus["place"]], deadheads[bus["place"], there]
    if gap_s < direct_s(rules, ending, following, direct):
        return 0
    count = 0
    if gap_s >= home["seconds"] + back["seconds"]:
        is_long = gap_s > rules["max_layover_s"]
        charge_s = _way_by_depot(bus, ending, starting, home, back, ways[0])
        if is_long or charge_s >= _LEAST_DETOUR_CHARGE_S or not rules["may_cut"]:
            count += ways[0]["cost"] <= most_cost
        if is_long and rules["may_cut"]:
            return count
    way = ways[count]
    way["site"], way["cost"], way["after_kwh"] = NO_SITE, direct["km"] * bus["cost_per_km"], 0.0
    way["before_kwh"] = direct["km"] * bus["kwh_per_km"] + gap_s * bus["waiting_kw"] / 3600
    count += 1
    if bus["ceiling_kwh"] == 0 or gap_s - ending["delay_s"] - direct["seconds"] < LEAST_CHARGE_S:
        return count
    detours = 0
    for rank in range(-2, NEAR_SITES):
        if rank < 0:
            site = problem.places[here if rank == -2 else there]["site"]
            if site == NO_SITE or (rank == -1 and here == there):
                continue
        else:
            site = problem.places[here]["sites_near"][rank]
            if site == NO_SITE or detours == DETOUR_SITES or gap_s < _LEAST_DETOUR_CHARGE_S:
                break
            if ledgers[site]["capacity"] == 0 or site == problem.places[there]["site"]:
                continue
            detours += 1
        plug = problem.sites[site]
        towards, onwards = deadheads[here, plug["place"]], deadheads[plug["place"], there]
        cost = (towards["km"] + onwards["km"]) * bus["cost_per_km"] + _CHARGE_COST
        start_s = math.ceil((ending["end_s"] + ending["delay_s"] + towards["seconds"]) / TICK_S) * TICK_S
        start_s, end_s = start_s + plug["connect_s"], starting["start_s"] - onwards["seconds"]
        # For all the time there is and, if the plugs are taken for some of it, for the longest free part.
        for _ in range(2):
            if cost > most_cost or end_s - start_s < (LEAST_CHARGE_S if rank < 0 else _LEAST_DETOUR_CHARGE_S):
                break
            way = ways[count]
            way["site"], way["cost"], way["start_s"], way["end_s"] = site, cost, start_s, end_s
            _way_by_site(bus, ending, starting, towards, onwards, plug, ledgers[site], way)
            count += way["offered_kw"] > 0
            if way["rent"] == 0:
                break
            start_s, end_s = longest_free_span(plug, ledgers[site], start_s, end_s)
    return count


@inner
def _way_by_depot(bus: Record, ending: Record, starting: Record, home: Record, back: Record, way: Record) -> float:
    """Returns how long the bus can charge there."""
    start_s = ending["end_s"] + home["seconds"] + ending["delay_s"]
    charge_s = depot_seconds(bus, start_s, starting["start_s"] - back["seconds"]) - bus["depot_overhead_s"]
    way["site"], way["cost"] = AT_DEPOT, (home["km"] + back["km"]) * bus["cost_per_km"] + _CHARGE_COST
    way["before_kwh"], way["after_kwh"] = deadhead_kwh(bus, home), deadhead_kwh(bus, back)
    way["start_s"], way["end_s"] = start_s, start_s + max(charge_s, 0.0)
    way["offered_kw"], way["waiting_kw"], way["rent"] = bus["depot_kw"], 0.0, 0.0
    way["premium"] = bus["premium"][tick_of(start_s)]
    return float(charge_s)


@inner
def _way_by_site(
    bus: Record,
    ending: Record,
    starting: Record,
    towards: Record,
    onwards: Record,
    site: Record,
    ledger: Record,
    way: Record,
) -> None:
    start_s, end_s, kwh_per_s = way["start_s"], way["end_s"], bus["waiting_kw"] / 3600
    way["before_kwh"] = towards["km"] * bus["kwh_per_km"] + (start_s - ending["end_s"]) * kwh_per_s
    way["after_kwh"] = onwards["km"] * bus["kwh_per_km"] + (starting["start_s"] - end_s) * kwh_per_s
    way["offered_kw"], way["waiting_kw"] = least_kw(site, start_s, end_s) - bus["waiting_kw"], bus["waiting_kw"]
    way["premium"], way["rent"] = site["premium"][tick_of(start_s)], plug_rent(site, ledger, start_s, end_s)


@inner
def longest_free_span(site: Record, ledger: Record, start_s: float, end_s: float) -> tuple[float, float]:
    """The longest part of a charge for which a plug is free; it may have a negative length."""
    if ledger["capacity"] == 0:
        return start_s, start_s
    first_tick, last_tick = plug_ticks(site, start_s, end_s)
    run = longest = longest_end = 0
    for tick in range(first_tick, last_tick):
        run = run + 1 if ledger["used"][tick % TICKS] < ledger["room"][tick % TICKS] else 0
        if run > longest:
            longest, longest_end = run, tick + 1
    free_from_s, free_until_s = (longest_end - longest) * TICK_S, longest_end * TICK_S
    return max(start_s, free_from_s + site["connect_s"]), min(end_s, free_until_s - site["changeover_s"])
