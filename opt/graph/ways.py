"""The ways to spend a gap: wait, charge at a site or at two in a row, or go to the depot. Each makes an arc."""

import math
from typing import NamedTuple

from opt.graph.clock import free_span, mean_between, on_tick
from opt.graph.records import DEPOT_STEP_S, NONE, TICK_S, Problem, Record, Records, Supply
from scenarios.compiling import inner

DEPOT_SLACK_S = 120.0
"""The charging schedule places depot charges on whole minutes, and loses some time where the curve falls."""

LEAST_DETOUR_CHARGE_S = 120.0
_HALVED_FROM_S = 300.0  # A longer charge is also offered in halves, so that buses can share a plug.
_QUARTERED_FROM_S = 1080.0


class Gap(NamedTuple):
    """The time in which a bus must get from one place to another."""

    tail: int
    head: int
    here: int
    there: int
    free_s: float
    delay_s: float
    due_s: float
    trip_kwh: float
    reserve_kwh: float
    cost: float
    is_layover: bool


@inner
def deadhead_kwh(bus: Record, deadhead: Record) -> float:
    return float(deadhead["km"] * bus["kwh_per_km"] + deadhead["seconds"] * bus["auxiliary_kw"] / 3600)


@inner
def start_arc(arc: Record, gap: Gap) -> None:
    arc["tail"] = gap.tail
    arc["head"] = gap.head
    arc["cost"] = gap.cost
    arc["approach_kwh"] = 0.0
    arc["before_kwh"] = gap.trip_kwh
    arc["after_kwh"] = 0.0
    arc["reserve_kwh"] = gap.reserve_kwh
    arc["first"]["site"] = NONE
    arc["session"]["site"] = NONE


@inner
def pay_for(arc: Record, problem: Problem, bus: Record, km: float) -> None:
    used_kwh = arc["approach_kwh"] + arc["before_kwh"] + arc["after_kwh"]
    arc["cost"] += km * bus["deadhead_cost_per_km"] + used_kwh * problem.rules["base_price"]


@inner
def _book(session: Record, problem: Problem, site: int, start_s: float, end_s: float, kw: float) -> float:
    """Returns the price of a kWh at the plug."""
    price = mean_between(problem.price_sums, start_s, end_s) / problem.sites[site]["efficiency"]
    session["site"] = site
    session["start_s"] = start_s
    session["end_s"] = end_s
    session["kw"] = kw
    session["premium"] = price - problem.rules["base_price"]
    return float(price)


@inner
def book_depot(session: Record, problem: Problem, supply: Supply, bus: Record, start_s: float, end_s: float) -> int:
    """Returns 1 if the depot gives any power in this span, else 0."""
    if end_s - start_s < TICK_S or bus["ceiling_kwh"] == 0:
        return 0
    kw = mean_between(supply.kw_sums[bus["depot"]], start_s, end_s)
    _book(session, problem, bus["depot"], start_s, end_s, kw)
    return int(kw > 1e-3)


@inner
def _book_terminal(
    arc: Record, session: Record, problem: Problem, bus: Record, site: int, span: tuple[float, float, float]
) -> None:
    """The charger also feeds the bus's auxiliaries."""
    start_s, end_s, kw = span
    price = _book(session, problem, site, start_s, end_s, kw - bus["auxiliary_kw"])
    arc["cost"] += problem.rules["session_cost"] + price * bus["auxiliary_kw"] * (end_s - start_s) / 3600


@inner
def refill_s(bus: Record, supply: Supply, site: int, time_s: float, kwh: float) -> float:
    """How long this much takes at the slow end of the curve."""
    plug_kw = supply.kw[site, math.floor(time_s / TICK_S) % supply.kw.shape[1]]
    kw = min(plug_kw - bus["auxiliary_kw"], bus["curve_kw"][-1])
    return on_tick(3600 * kwh / kw) if kw > 0 else math.inf


@inner
def add_direct(arcs: Records, count: int, problem: Problem, bus: Record, gap: Gap, driving_s: float) -> int:
    """The bus drives at once and waits at the far end, where it draws nothing if that is a depot."""
    site = problem.site_at[gap.there]
    waits_at_depot = site != NONE and problem.sites[site]["is_depot"]
    drawing_s = driving_s if waits_at_depot else gap.due_s - gap.free_s
    km = problem.deadheads[gap.here, gap.there]["km"]
    arc = arcs[count]
    start_arc(arc, gap)
    arc["before_kwh"] += km * bus["kwh_per_km"] + drawing_s * bus["auxiliary_kw"] / 3600
    pay_for(arc, problem, bus, km)
    return count + 1


@inner
def add_by_depot(arcs: Records, count: int, problem: Problem, supply: Supply, bus: Record, gap: Gap) -> int:
    """A stay at the depot after which the same bus goes on: without a charge, and with one."""
    depot = problem.sites[bus["depot"]]
    home = problem.deadheads[gap.here, depot["place"]]
    back = problem.deadheads[depot["place"], gap.there]
    start_s = gap.free_s + home["seconds"] + gap.delay_s + depot["connect_s"]
    end_s = gap.due_s - back["seconds"] - DEPOT_SLACK_S
    if end_s - start_s > 2 * DEPOT_STEP_S:
        # The depot may be closed or full for a part of so long a stay.
        start_s, end_s, _ = free_span(supply, bus["depot"], depot, start_s, end_s)
    for charges in (False, True):
        arc = arcs[count]
        start_arc(arc, gap)
        arc["before_kwh"] += deadhead_kwh(bus, home)
        arc["after_kwh"] = deadhead_kwh(bus, back)
        arc["cost"] += problem.rules["session_cost"]
        pay_for(arc, problem, bus, home["km"] + back["km"])
        if not charges:
            _book(arc["session"], problem, bus["depot"], start_s, start_s + TICK_S, 0.0)
            count += 1
        elif end_s - start_s >= problem.rules["min_charge_s"]:
            count += book_depot(arc["session"], problem, supply, bus, start_s, end_s)
    return count


@inner
def add_by_sites(
    arcs: Records, count: int, problem: Problem, supply: Supply, bus: Record, gap: Gap, first: int, site: int
) -> int:
    """A charge at `site`. If there is a `first` site, the bus charges there for the drive between the two."""
    plug = problem.sites[site]
    least_s = problem.rules["min_charge_s"]
    if plug["place"] != gap.here and plug["place"] != gap.there:
        least_s = max(least_s, LEAST_DETOUR_CHARGE_S)
    kwh_per_s = bus["auxiliary_kw"] / 3600
    onwards = problem.deadheads[plug["place"], gap.there]
    towards = problem.deadheads[gap.here, plug["place"]]
    approach_km = 0.0
    left_s = gap.free_s
    arrival_s = gap.free_s + gap.delay_s + towards["seconds"]
    first_span = (0.0, 0.0, 0.0)
    if first != NONE:
        earlier = problem.sites[first]
        approach = problem.deadheads[gap.here, earlier["place"]]
        approach_km = approach["km"]
        towards = problem.deadheads[earlier["place"], plug["place"]]
        start_s = on_tick(gap.free_s + gap.delay_s + approach["seconds"]) + earlier["connect_s"]
        charge_s = max(least_s, refill_s(bus, supply, first, start_s, deadhead_kwh(bus, towards)))
        if start_s + charge_s + towards["seconds"] + least_s + onwards["seconds"] > gap.due_s:
            return count
        first_span = free_span(supply, first, earlier, start_s, start_s + charge_s)
        if first_span[1] - first_span[0] < least_s or first_span[2] <= bus["auxiliary_kw"]:
            return count
        left_s = first_span[1]
        arrival_s = left_s + towards["seconds"]
    earliest_s = on_tick(arrival_s) + plug["connect_s"]
    latest_s = gap.due_s - onwards["seconds"]
    if latest_s - earliest_s < least_s:
        return count
    earliest_s, latest_s, _ = free_span(supply, site, plug, earliest_s, latest_s)
    parts = 1
    while parts == 1 or (
        gap.is_layover and not plug["is_free"] and first == NONE and _is_divided(latest_s - earliest_s, parts)
    ):
        part_s = on_tick((latest_s - earliest_s) / parts)
        for part in range(parts):
            start_s = earliest_s + part * part_s
            end_s = start_s + part_s - plug["connect_s"] - plug["changeover_s"] if part < parts - 1 else latest_s
            if end_s - start_s < least_s:
                continue
            span = free_span(supply, site, plug, start_s, end_s)
            if span[1] - span[0] < least_s or span[2] <= bus["auxiliary_kw"]:
                continue
            arc = arcs[count]
            start_arc(arc, gap)
            if first != NONE:
                waited_s = first_span[0] - gap.free_s
                arc["approach_kwh"] = gap.trip_kwh + approach_km * bus["kwh_per_km"] + waited_s * kwh_per_s
                arc["before_kwh"] = 0.0
                _book_terminal(arc, arc["first"], problem, bus, first, first_span)
            arc["before_kwh"] += towards["km"] * bus["kwh_per_km"] + (span[0] - left_s) * kwh_per_s
            arc["after_kwh"] = onwards["km"] * bus["kwh_per_km"] + (gap.due_s - span[1]) * kwh_per_s
            _book_terminal(arc, arc["session"], problem, bus, site, span)
            pay_for(arc, problem, bus, approach_km + towards["km"] + onwards["km"])
            count += 1
        parts *= 2
    return count


@inner
def _is_divided(seconds: float, parts: int) -> bool:
    return (parts == 2 and seconds >= _HALVED_FROM_S) or (parts == 4 and seconds >= _QUARTERED_FROM_S)


@inner
def reserve_after(bus: Record, ending: Record) -> float:
    if bus["ceiling_kwh"] == 0:
        return 0.0
    return float(ending["reserve_kwh"] + bus["holds_full_reserve"] * ending["layover_kwh"])
