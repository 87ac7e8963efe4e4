"""The charging model's constraints. Each function yields the rows of the constraint that bears its name.

docs/charging.md has their equations, and `opt.charging.model` the variables.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from opt.charging.loads import Load, Term, busiest_sums, linear, period_means
from opt.charging.opportunities import Opportunity
from opt.charging.problem import ChargingProblem, PlugGroup
from opt.charging.slots import fluid_most_kwh, has_grid_limit
from opt.solver import Model
from scenarios.base import DAY_S
from scenarios.model.costs import by_minute, peak_annual_cost_per_kw
from scenarios.model.physics import seconds_to_charge
from scenarios.model.steps import breaks_s, value_at

Rows = Iterator[Any]

_SLACK_KWH = 1e-6  # Levels that are only just within reach must not be lost to rounding.


def battery_balance(model: Model, problem: ChargingProblem) -> Rows:
    """The level after an opportunity is the level on arrival plus the gains in its slots."""
    for opportunity in problem.opportunities:
        terms, constant_kwh = model.arrival[opportunity]
        terms = [*terms, *model.gains[opportunity], (-1.0, model.after[opportunity])]
        yield linear(terms), -constant_kwh


def charging_curve(model: Model, problem: ChargingProblem) -> Rows:
    """While a slot's power is that of one step of the curve, the level stays under the top of that step."""
    for opportunity in problem.opportunities:
        slots = problem.slots[opportunity]
        terms, constant_kwh = model.arrival[opportunity]
        for count, slot in enumerate(slots, 1):
            ends_step = count == len(slots) or slots[count].top_kwh != slot.top_kwh
            if ends_step and slot.top_kwh < opportunity.full_kwh:
                level = linear([*terms, *model.gains[opportunity][:count]])
                yield None, level, slot.top_kwh - constant_kwh + _SLACK_KWH


def stay_length(model: Model, problem: ChargingProblem) -> Rows:
    """A long fluid stay gives no more than one session could in its time, at the pace of the curve."""
    for stay in filter(problem.is_fluid, problem.opportunities):
        most_kwh = fluid_most_kwh(stay)
        if stay not in model.takes and model.gains[stay] and most_kwh < stay.full_kwh - stay.least_kwh:
            yield None, linear(model.gains[stay]), most_kwh + _SLACK_KWH


def bin_power(model: Model, problem: ChargingProblem) -> Rows:
    """A depot's mean power in a bin is what its fluid stays gain in it. Naming the sum keeps later rows short."""
    terms: dict[tuple[str, float, float], list[Term]] = defaultdict(list)
    for stay in filter(problem.is_fluid, problem.opportunities):
        kw_per_kwh_s = 3600 / problem.efficiency(stay)
        for slot, (_, gain) in zip(problem.slots[stay], model.gains[stay], strict=True):
            if slot.is_bin:
                length_s = slot.end_s - slot.start_s
                terms[stay.site.id, *bin_of_day(slot.start_s, slot.end_s)].append((kw_per_kwh_s / length_s, gain))
    for key, draws in terms.items():
        yield linear([*draws, (-1.0, model.bin_kw[key])]), 0.0


def billed_peak(model: Model, problem: ChargingProblem) -> Rows:
    """The demand charge falls on a site's highest mean over a billing period, other load included."""
    scenario = problem.design.world.scenario
    minutes = scenario.tariff.billing_min
    periods = [(start_s, start_s + 60.0 * minutes) for start_s in range(0, DAY_S, 60 * minutes)]
    for site in problem.sites if peak_annual_cost_per_kw(scenario) else ():
        others_kw = (by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw)).reshape(-1, minutes).mean(1)
        model.peak_kw[site.id].setlb(max(0.0, float(others_kw.max())))
        for mean_kw, other_kw in zip(period_means(model.draws[site.id], periods), others_kw.tolist(), strict=True):
            if mean_kw is not None:
                yield None, mean_kw - model.peak_kw[site.id], -other_kw


def grid_limit(model: Model, problem: ChargingProblem) -> Rows:
    """At every moment, a site's chargers draw no more than its headroom. While it is closed, gains are fixed at 0."""
    for site in problem.sites:
        if has_grid_limit(problem.design, site):
            headroom = problem.design.headroom_kw(site)
            share = problem.depot_share if site.kind == "depot" else 1.0
            for time_s, total_kw in busiest_sums(model.draws[site.id], breaks_s(headroom)):
                if 0 < (limit_kw := float(value_at(headroom, time_s))) < math.inf:
                    yield None, total_kw - model.missing_kw[site.id], share * limit_kw


def depot_plugs(model: Model, problem: ChargingProblem) -> Rows:
    """Fluid stays and sessions together keep no more plugs busy than the depot has."""
    for group in problem.fluid_plugs:
        for _, busy in busiest_sums(list(_plug_loads(model, problem, group))):
            yield None, busy - model.plugs[group] - model.missing_plugs[group], 0.0


def plug_taken(model: Model, problem: ChargingProblem) -> Rows:
    """A bus gains energy in a short stay only as far as it takes a plug."""
    for stay, takes_plug in model.takes.items():
        yield None, linear([*model.gains[stay], (-fluid_most_kwh(stay) - _SLACK_KWH, takes_plug)]), 0.0


def shortest_charge(model: Model, problem: ChargingProblem) -> Rows:
    """A bus that takes a plug in a short stay needs it for at least `planning.min_charge_min`."""
    shortest_s = 60 * problem.design.world.scenario.planning.min_charge_min
    for stay, takes_plug in model.takes.items() if shortest_s else ():
        least_kwh = min(shortest_s / _seconds_per_kwh(problem, stay), fluid_most_kwh(stay))
        yield 0.0, linear([*model.gains[stay], (-least_kwh, takes_plug)]), None


CONSTRAINTS = (
    battery_balance,
    charging_curve,
    stay_length,
    bin_power,
    billed_peak,
    grid_limit,
    depot_plugs,
    plug_taken,
    shortest_charge,
)


def bin_of_day(start_s: float, end_s: float) -> tuple[float, float]:
    from_s = round(start_s % DAY_S, 3)
    return from_s, round(from_s + end_s - start_s, 3)


def _plug_loads(model: Model, problem: ChargingProblem, group: PlugGroup) -> Iterator[Load]:
    """The share of a plug that each charge of the group keeps busy."""
    site_id, charger = group
    in_bin: dict[tuple[float, float], list[Term]] = defaultdict(list)
    for each in problem.at_site[site_id]:
        if each.charger != charger:
            continue
        turnover_s = problem.design.turnover_s(each.site, charger)
        if not each.flexible:
            yield Load(each.start_s, each.end_s + turnover_s, (), 1.0)
            continue
        seconds_per_kwh = _seconds_per_kwh(problem, each)
        start_s, end_s = each.whole_minutes_s
        for slot, (_, gain) in zip(problem.slots[each], model.gains[each], strict=True):
            busy = seconds_per_kwh / (slot.end_s - slot.start_s)
            if slot.is_bin:
                in_bin[bin_of_day(slot.start_s, slot.end_s)].append((busy, gain))
            else:
                changing = turnover_s / (end_s - start_s + turnover_s)
                yield Load(slot.start_s, slot.end_s, [((1 - changing) * busy, gain), (changing, model.takes[each])])
    yield from (Load(*span_s, terms, is_bin=True) for span_s, terms in in_bin.items())


def _seconds_per_kwh(problem: ChargingProblem, stay: Opportunity) -> float:
    """The plug time that a kWh takes: at full power in a short stay, else the mean from the minimum to full."""
    if problem.is_short_stay(stay):
        grid_kw = max(kw for _, kw in problem.design.headroom_kw(stay.site)) * problem.efficiency(stay)
        return 3600 / min(stay.offered_kw, stay.curve.kw[0], grid_kw or math.inf)
    low_kwh = min(stay.least_kwh, stay.full_kwh - 1)
    return float(seconds_to_charge(low_kwh, stay.full_kwh, stay.offered_kw, *stay.curve) / (stay.full_kwh - low_kwh))
