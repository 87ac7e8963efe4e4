"""The best way to run one chain, given what the others hold: where to charge, where to cut, with which buses.

It is a shortest path over (cost, battery level) labels, thinned to one label for each band of levels. A label's
cost leaves out the rent for its bus from midnight to its pull-out; the rent until it is ready again is added last.
"""

import math

from opt.auto.arrays import BANDS, CURVE_STEPS, NO_SITE, TICK_S, TICKS, Desk, Problem, Record, Records
from opt.auto.compiling import inner
from opt.auto.holding import accumulate_rent, plug_rent, plug_ticks, sum_until, tick_of
from opt.auto.ways import LEAST_CHARGE_S, deadhead_kwh, depot_seconds, find_ways, least_kw
from opt.charging.reserves import held_after
from scenarios.base import DAY_S, Floats
from scenarios.model.physics import level_after, seconds_to_charge

_FRESH = BANDS  # The slot of a bus that has just left the depot.
_KEPT_KWH_WORTH = 0.2  # Decides between two labels in one band.
_LONGEST_TOP_UP_S = 3600.0
_LATE_S = 6 * 3600.0


@inner
def route_chain(
    problem: Problem, choices: Records, ledgers: Records, desk: Desk, chain: Records, budget: float
) -> float:
    """Writes the choices for `chain`, which must not be booked.

    Returns its cost with rent, or infinity, writing nothing, if that would exceed `budget`.
    """
    rules, last = problem.rules, len(chain) - 1
    for pool in range(len(problem.pools)):
        desk.rents[pool]["first"][TICKS] = -1
    for position in range(len(chain)):
        now, so_far = chain[position], chain[position - 1]["cost"] if position else 0.0
        trip, earlier = now["trip"], chain[position - 1]["trip"]
        running, most_cost = problem.trips[trip], budget - now["least_rest"]
        now["cost"], is_alive = math.inf, False
        for pool in range(len(problem.pools)):
            bus, rent, labels = problem.pools[pool], desk.rents[pool]["first"], desk.labels[position, pool]
            if not _may_run(running, problem.runs[bus["vehicle"], trip], pool):
                continue
            desk.tally["work"] += 1
            if rent[TICKS] < 0:
                accumulate_rent(ledgers[pool], desk.rents[pool])
            most_unpaid = most_cost - sum_until(rent, math.floor(running["end_s"] / TICK_S))
            for slot in range(BANDS + 1):
                labels[slot]["cost"] = math.inf
            if position and _may_run(problem.trips[earlier], problem.runs[bus["vehicle"], earlier], pool):
                before = desk.labels[position - 1, pool]
                _cross_gap(problem, ledgers, bus, earlier, trip, most_unpaid, desk.ways, before, labels)
            if so_far + running["least_out_cost"] <= most_cost and so_far < math.inf:
                _pull_out(problem, ledgers, bus, trip, so_far, rent, labels[_FRESH])
            home = problem.deadheads[running["destination"], bus["place"]]
            if not _run_trip(rules, bus, running, problem.runs[bus["vehicle"], trip], home, most_unpaid, labels):
                continue
            is_alive = True
            if position == last or rules["may_cut"]:
                rest, relief_s = 0.0, 10.0 * DAY_S
                if position < last:
                    later = problem.trips[chain[position + 1]["trip"]]
                    rest = later["least_out_cost"] + chain[position + 1]["least_rest"]
                    relief_s = later["start_s"] - problem.deadheads[bus["place"], later["origin"]]["seconds"]
                _pull_in(problem, ledgers, pool, running, relief_s, budget - rest, desk.rents[pool], labels, now)
        if not is_alive:
            return math.inf
    if chain[last]["cost"] < math.inf:
        _write_choices(problem.sites, choices, ledgers, desk.labels, chain)
    return float(chain[last]["cost"])


@inner
def _may_run(trip: Record, run: Record, pool: int) -> bool:
    return bool(run["kwh"] < math.inf and (trip["pool"] < 0 or trip["pool"] == pool))


@inner
def _least_kwh(bus: Record, trip: Record) -> float:
    return float(bus["floor_kwh"] + trip["reserve_kwh"]) if bus["ceiling_kwh"] > 0 else 0.0


@inner
def _shortfall_cost(short_kwh: float, price: float) -> float:
    return short_kwh * price if short_kwh > 1e-9 else 0.0


@inner
def _charge_s(bus: Record, from_kwh: float, to_kwh: float, offered_kw: float) -> float:
    return float(seconds_to_charge(from_kwh, to_kwh, offered_kw, bus["upper_kwh"], bus["curve_kw"]))


@inner
def _cross_gap(
    problem: Problem,
    ledgers: Records,
    bus: Record,
    trip: int,
    following: int,
    most_cost: float,
    ways: Records,
    before: Records,
    after: Records,
) -> None:
    ending, rules, cheapest = problem.trips[trip], problem.rules, math.inf
    for parent in range(BANDS + 1):
        cheapest = min(cheapest, before[parent]["cost"])
    if cheapest == math.inf:
        return
    count = find_ways(problem, ledgers, bus, trip, following, most_cost - cheapest, ways)
    least_kwh, floor_kwh, ceiling_kwh = _least_kwh(bus, ending), bus["floor_kwh"], bus["ceiling_kwh"]
    bands_per_kwh = BANDS / (ceiling_kwh - floor_kwh + 1e-6)
    change_cost = rules["change_cost"] * (ending["usual_next"] != following)
    for parent in range(BANDS + 1):
        if before[parent]["cost"] == math.inf:
            continue
        for index in range(count):
            way = ways[index]
            kwh, until_s = before[parent]["kwh"] - way["before_kwh"], way["end_s"]
            cost, held_kwh = before[parent]["cost"] + way["cost"] + change_cost, before[parent]["held_kwh"]
            cost += _shortfall_cost(least_kwh + held_kwh - kwh, rules["shortfall_price"])
            if cost > most_cost or cost == math.inf:
                continue
            if way["site"] != NO_SITE:
                start_s, offered_kw, rent = way["start_s"], way["offered_kw"], way["rent"]
                spare_kwh = 0.0
                charged_kwh = level_after(kwh, until_s - start_s, offered_kw, bus["upper_kwh"], bus["curve_kw"])
                if charged_kwh >= ceiling_kwh and way["site"] >= 0:
                    full_s = start_s + _charge_s(bus, kwh, ceiling_kwh, offered_kw)
                    spare_kwh = (until_s - full_s) / 3600 * min(offered_kw, bus["curve_kw"][CURVE_STEPS - 1])
                    until_s = min(until_s, math.floor(full_s / TICK_S + 1) * TICK_S)
                    if rent > 0:
                        rent = plug_rent(problem.sites[way["site"]], ledgers[way["site"]], start_s, until_s)
                cost += (charged_kwh - kwh) * way["premium"] + rent
                relied_kwh = rules["layover_share"] * (charged_kwh - kwh - spare_kwh)
                held_kwh = held_after(held_kwh, relied_kwh, ending["layover_kwh"]) if way["site"] >= 0 else 0.0
                kwh = charged_kwh - way["after_kwh"] - (way["end_s"] - until_s) * way["waiting_kw"] / 3600
            label = after[min(BANDS - 1, max(0, int((kwh - held_kwh - floor_kwh) * bands_per_kwh)))]
            gain_kwh = kwh - held_kwh - (label["kwh"] - label["held_kwh"])
            if cost <= most_cost and (label["cost"] == math.inf or cost - label["cost"] < _KEPT_KWH_WORTH * gain_kwh):
                label["cost"], label["kwh"], label["out_tick"] = cost, kwh, before[parent]["out_tick"]
                label["parent"], label["site"], label["held_kwh"] = parent, way["site"], held_kwh
                label["start_s"], label["end_s"] = way["start_s"], until_s


@inner
def _top_up_s(bus: Record, site: Record, from_kwh: float, to_kwh: float, around_s: float) -> float:
    """How long a charge at either end of a piece takes, at the least power that the site gives around then."""
    offered_kw = least_kw(site, around_s - _LONGEST_TOP_UP_S, around_s + _LONGEST_TOP_UP_S) - bus["waiting_kw"]
    seconds = _charge_s(bus, from_kwh, to_kwh, offered_kw)
    return max(LEAST_CHARGE_S, math.floor(seconds) + 1.0) if seconds < _LONGEST_TOP_UP_S else math.inf


@inner
def _pull_out(
    problem: Problem, ledgers: Records, bus: Record, trip: int, so_far: float, rent: Floats, label: Record
) -> None:
    """A full bus from the depot. It tops up at the terminal only if it could not do this one trip otherwise."""
    starting, ceiling_kwh = problem.trips[trip], bus["ceiling_kwh"]
    out, site = problem.deadheads[bus["place"], starting["origin"]], problem.places[starting["origin"]]["site"]
    kwh, cost = ceiling_kwh - deadhead_kwh(bus, out), so_far + out["km"] * bus["cost_per_km"]
    start_s, out_s = starting["start_s"], starting["start_s"] - out["seconds"]
    needed_kwh = _least_kwh(bus, starting) + problem.runs[bus["vehicle"], trip]["kwh"]
    needed_kwh += deadhead_kwh(bus, problem.deadheads[starting["destination"], bus["place"]])
    label["site"], label["held_kwh"] = NO_SITE, 0.0
    if site != NO_SITE and kwh < min(needed_kwh, ceiling_kwh):
        plug = problem.sites[site]
        plugged_kwh = kwh - plug["connect_s"] * bus["waiting_kw"] / 3600
        charge_s = _top_up_s(bus, plug, plugged_kwh, ceiling_kwh, start_s)
        if plugged_kwh >= bus["floor_kwh"] and charge_s < math.inf:
            plug_cost = plug_rent(plug, ledgers[site], start_s - charge_s, start_s)
            if plug_cost < _shortfall_cost(needed_kwh - kwh, problem.rules["shortfall_price"]):
                label["site"], label["start_s"], label["end_s"] = site, start_s - charge_s, start_s
                kwh, cost, out_s = ceiling_kwh, cost + plug_cost, out_s - charge_s - plug["connect_s"]
    label["out_tick"] = math.floor(out_s / TICK_S)
    label["cost"], label["kwh"] = cost - sum_until(rent, math.floor(out_s / TICK_S)), kwh


@inner
def _run_trip(
    rules: Record, bus: Record, trip: Record, run: Record, home: Record, most_cost: float, labels: Records
) -> bool:
    """Takes off the trip's energy, and drops each label that a fuller one beats. False if none is left."""
    least_kwh, best_cost, is_alive = _least_kwh(bus, trip), math.inf, False
    back_s = trip["end_s"] + home["seconds"]
    for slot in range(BANDS, -1, -1):
        label = labels[slot]
        if label["cost"] == math.inf:
            continue
        label["kwh"] -= run["kwh"]
        label["cost"] += run["cost"] + _shortfall_cost(
            least_kwh + label["held_kwh"] - label["kwh"], rules["shortfall_price"]
        )
        if label["cost"] > most_cost:
            label["cost"] = math.inf
        elif slot != _FRESH:
            # A bus that can no longer be ready for its next day must not crowd out one that came later.
            due_s = _due_s(bus, label)
            if label["cost"] >= best_cost or (
                rules["may_cut"]
                and due_s - back_s < _LATE_S
                and _recharged_s(bus, back_s, label["kwh"] - label["held_kwh"] - deadhead_kwh(bus, home), due_s) > due_s
            ):
                label["cost"] = math.inf
            best_cost = min(best_cost, label["cost"])
        is_alive |= label["cost"] < math.inf
    return is_alive


@inner
def _due_s(bus: Record, label: Record) -> float:
    return float((label["out_tick"] - 1) * TICK_S + DAY_S - bus["overnight_s"])


@inner
def _recharged_s(bus: Record, back_s: float, kwh: float, due_s: float) -> float:
    """When a bus that reaches its depot at `back_s` is full, or some time after `due_s`."""
    if bus["ceiling_kwh"] == 0:
        return back_s
    if bus["depot_kw"] == 0:
        return math.inf
    needed_s = bus["depot_overhead_s"] + _charge_s(bus, kwh, bus["ceiling_kwh"], bus["depot_kw"])
    ready_s = back_s + needed_s + 2 * TICK_S
    while ready_s <= due_s:
        missing_s = needed_s - depot_seconds(bus, back_s, ready_s)
        if missing_s < 1e-6:
            break
        ready_s += max(missing_s, 120.0)
    return float(ready_s)


@inner
def _pull_in(
    problem: Problem,
    ledgers: Records,
    pool: int,
    ending: Record,
    relief_s: float,
    most_cost: float,
    rents: Record,
    labels: Records,
    closing: Record,
) -> None:
    """Back to the depot, and held until full. A bus may first charge just enough to get there.

    From `relief_s`, when the chain's next bus pulls out, the chain holds two.
    """
    bus, rules, site = problem.pools[pool], problem.rules, problem.places[ending["destination"]]["site"]
    home = problem.deadheads[ending["destination"], bus["place"]]
    home_kwh = deadhead_kwh(bus, home)
    rent_so_far = sum_until(rents["first"], math.floor(ending["end_s"] / TICK_S))
    for slot in range(BANDS + 1):
        label = labels[slot]
        kwh, cost = label["kwh"] - home_kwh, label["cost"] + home["km"] * bus["cost_per_km"]
        if cost == math.inf or cost + rent_so_far > min(most_cost, closing["cost"]):
            continue
        least_kwh = _least_kwh(bus, ending) + label["held_kwh"]
        start_s = leave_s = ending["end_s"] + ending["delay_s"]
        may_top_up = site != NO_SITE and (slot == _FRESH or ledgers[site]["capacity"] > 0)
        if kwh < least_kwh and may_top_up and least_kwh + home_kwh < bus["ceiling_kwh"]:
            plug = problem.sites[site]
            start_s += plug["connect_s"]
            plugged_kwh = label["kwh"] - (start_s - ending["end_s"]) * bus["waiting_kw"] / 3600
            end_s = start_s + _top_up_s(bus, plug, plugged_kwh, least_kwh + home_kwh, start_s)
            if end_s < math.inf and plugged_kwh >= (bus["floor_kwh"] if slot == _FRESH else least_kwh):
                plug_cost = plug_rent(plug, ledgers[site], start_s, end_s)
                if plug_cost < _shortfall_cost(least_kwh - kwh, rules["shortfall_price"]):
                    cost += plug_cost + (least_kwh - kwh) * plug["premium"][tick_of(start_s)]
                    kwh, leave_s = least_kwh, end_s
        back_s, due_s = leave_s + home["seconds"], _due_s(bus, label)
        cost += _shortfall_cost(least_kwh - kwh, rules["shortfall_price"])
        cost += (bus["ceiling_kwh"] - kwh) * bus["premium"][tick_of(back_s)]
        # The turnaround leaves time to win back what a long delay costs, on the way or by coming in late.
        delayed_kwh = max(label["held_kwh"], rules["layover_share"] * ending["layover_kwh"] * (slot != _FRESH))
        ready_s = _recharged_s(bus, back_s, kwh - delayed_kwh, due_s)
        if ready_s > due_s:
            continue
        ready_tick = math.ceil(ready_s / TICK_S)
        relief_tick = min(ready_tick, math.floor(relief_s / TICK_S))
        rent = sum_until(rents["first"], ready_tick)
        rent += sum_until(rents["second"], ready_tick) - sum_until(rents["second"], relief_tick)
        cost += rent
        if cost < closing["cost"] and cost <= most_cost:
            closing["cost"], closing["pool"], closing["label"], closing["ready_tick"] = cost, pool, slot, ready_tick
            closing["site"], closing["start_s"] = site if leave_s > start_s else NO_SITE, start_s
            closing["end_s"], closing["bus_rent"] = leave_s, rent - sum_until(rents["first"], label["out_tick"])


@inner
def _set_charge(charge: Record, sites: Records, ledgers: Records, site: int, start_s: float, end_s: float) -> float:
    """Returns the rent for it."""
    charge["site"], charge["start_s"], charge["end_s"] = site, start_s, end_s
    if site < 0:
        return 0.0
    charge["first_tick"], charge["last_tick"] = plug_ticks(sites[site], start_s, end_s)
    return plug_rent(sites[site], ledgers[site], start_s, end_s)


@inner
def _write_choices(sites: Records, choices: Records, ledgers: Records, labels: Records, chain: Records) -> None:
    """Walks back from the last closing. A piece's cost is stored without rent."""
    position = len(chain) - 1
    while position >= 0:
        closing, last = chain[position], choices[chain[position]["trip"]]
        pool, slot = closing["pool"], closing["label"]
        rent = _set_charge(last["after"], sites, ledgers, closing["site"], closing["start_s"], closing["end_s"])
        while True:
            choice, label = choices[chain[position]["trip"]], labels[position, pool, slot]
            choice["pool"], choice["ends_piece"], choice["cost"], choice["before"]["site"] = pool, False, 0.0, NO_SITE
            position -= 1
            charge = choice["before"] if slot == _FRESH else choices[chain[position]["trip"]]["after"]
            rent += _set_charge(charge, sites, ledgers, label["site"], label["start_s"], label["end_s"])
            if slot == _FRESH:
                break
            slot = label["parent"]
        last["ends_piece"], last["out_tick"], last["ready_tick"] = True, label["out_tick"], closing["ready_tick"]
        rent += closing["bus_rent"]
        last["cost"] = closing["cost"] - (chain[position]["cost"] if position >= 0 else 0.0) - rent
