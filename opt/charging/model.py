"""The charging model: how much each bus takes in each slot, at least annual cost.

It is solved twice. First depot stays are fluid, which sizes the depots and shares out the energy. Then every
charge has its plug and time, and only power is left to decide.

Beside its Pyomo components, the model carries look-ups by opportunity for the constraints: `gains`, `after`,
`arrival` and `takes`, and by site the `draws`.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise

import pyomo.environ as pyo

from opt.charging.constraints import CONSTRAINTS, bin_of_day
from opt.charging.loads import Load, Term, linear
from opt.charging.problem import Charging, ChargingProblem
from opt.solver import Model, solve_model
from scenarios.model.costs import peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.steps import value_at

# Daily prices that only steer the model; none is part of a plan's cost.
_EARLY_REWARD_PER_KWH_H = 2e-5  # Among equals, charge early: that leaves time to catch up.
_LEAST_PLUG_PRICE = 1e-3  # Keeps the count of plugs that cost nothing from rising without need.
_OVERLOAD_PRICE = 1e4  # For each kW or plug that a site lacks, so that the shortfall can be named.

_WHOLE_PLUGS_GAP = 1e-3
_WHOLE_PLUGS_NODES = 200


def solve_charging(problem: ChargingProblem) -> Charging | None:
    """None if some bus cannot get its energy, however large the sites were."""
    return solve_charging_model(build_charging_model(problem), problem)


def build_charging_model(problem: ChargingProblem) -> Model:
    model = pyo.ConcreteModel()
    _add_gains(model, problem)
    _add_levels(model, problem)
    _add_site_power(model, problem)
    _add_plugs(model, problem)
    for constraint in CONSTRAINTS:
        rows = dict(enumerate(constraint(model, problem)))
        model.add_component(constraint.__name__, pyo.Constraint(range(len(rows)), rule=rows))
    model.daily_cost = pyo.Objective(expr=linear([*_energy_cost(model, problem), *_site_costs(model, problem)]))
    return model


def solve_charging_model(model: Model, problem: ChargingProblem) -> Charging | None:
    if problem.whole_plugs:
        outcome = solve_model(model, gap=_WHOLE_PLUGS_GAP, options={"mip_max_nodes": _WHOLE_PLUGS_NODES})
    else:
        outcome = solve_model(model)
    if outcome.objective is None:
        return None
    levels_kwh = {}
    for opportunity in problem.opportunities:
        terms, arrival_kwh = model.arrival[opportunity]
        arrival_kwh += sum(level.value for _, level in terms)
        levels_kwh[opportunity] = list(
            accumulate((gain.value for _, gain in model.gains[opportunity]), initial=arrival_kwh)
        )
    has_demand_charge = peak_annual_cost_per_kw(problem.design.world.scenario) > 0
    return Charging(
        outcome.objective,
        levels_kwh,
        {group: plugs.value for group, plugs in model.plugs.items()},
        {site: kw.value for site, kw in model.peak_kw.items() if has_demand_charge},
        {group: plugs.value for group, plugs in model.missing_plugs.items() if plugs.value > 1e-4},
        {site: kw.value for site, kw in model.missing_kw.items() if kw.value > 1e-3},
    )


def _add_gains(model: Model, problem: ChargingProblem) -> None:
    """In each slot, up to what the plug and the curve give, and nothing while the site is closed."""
    model.gain_kwh = pyo.Var(range(problem.size), domain=pyo.NonNegativeReals)
    gains = list(model.gain_kwh.values())
    model.gains = {each: [(1.0, gains[row]) for row in rows] for each, rows in problem.rows.items()}
    for site in problem.sites:
        slots = [slot for each in problem.at_site[site.id] for slot in problem.slots[each]]
        rows = [row for each in problem.at_site[site.id] for row in problem.rows[each]]
        is_open = value_at(problem.design.headroom_kw(site), [(slot.start_s + slot.end_s) / 2 for slot in slots]) > 0
        for row, slot, may_charge in zip(rows, slots, is_open.tolist(), strict=True):
            gains[row].upper = float(slot.most_kwh) * may_charge


def _add_levels(model: Model, problem: ChargingProblem) -> None:
    """After each opportunity, enough to reach the next with its reserve. A bus starts and ends its day full."""
    model.level_kwh = pyo.Var(range(len(problem.opportunities)))
    model.after = dict(zip(problem.opportunities, model.level_kwh.values(), strict=True))
    model.arrival = {}
    for opportunity, level in model.after.items():
        is_fluid = problem.is_fluid(opportunity)
        level.upper = float(opportunity.most_after_kwh + 1e-6 if is_fluid else opportunity.full_kwh)
    for bus in filter(None, problem.buses):
        model.arrival[bus[0]] = [], float(bus[0].full_kwh - bus[0].used_kwh)
        for opportunity, following in pairwise(bus):
            model.arrival[following] = [(1.0, model.after[opportunity])], -float(following.used_kwh)
            model.after[opportunity].lower = float(following.least_kwh + following.used_kwh - 1e-6)
        model.after[bus[-1]].lower = bus[-1].full_kwh - 1e-5


def _add_site_power(model: Model, problem: ChargingProblem) -> None:
    """What each site draws from the grid, its billed peak, and by how much its connection is too small."""
    model.peak_kw = pyo.Var(list(problem.at_site), domain=pyo.NonNegativeReals, initialize=0.0)
    model.missing_kw = pyo.Var(list(problem.at_site), domain=pyo.NonNegativeReals, initialize=0.0)
    model.draws = {site: [] for site in problem.at_site}
    bins = set()
    for opportunity in problem.opportunities:
        efficiency = problem.efficiency(opportunity)
        for slot, (_, gain) in zip(problem.slots[opportunity], model.gains[opportunity], strict=True):
            if slot.is_bin:
                bins.add((opportunity.site.id, slot.start_s, slot.end_s))
            else:
                terms = [(3600 / (slot.end_s - slot.start_s) / efficiency, gain)]
                draw = Load(slot.start_s, slot.end_s, terms, opportunity.waiting_kw / efficiency)
                model.draws[opportunity.site.id].append(draw)
    model.bin_kw = pyo.Var(sorted({(site, *bin_of_day(start_s, end_s)) for site, start_s, end_s in bins}))
    for (site, start_s, end_s), kw in model.bin_kw.items():
        model.draws[site].append(Load(start_s, end_s, [(1.0, kw)], is_bin=True))


def _add_plugs(model: Model, problem: ChargingProblem) -> None:
    """The plugs that each fluid group has and lacks, and whether each of its short stays takes one."""
    domain = pyo.NonNegativeIntegers if problem.whole_plugs else pyo.NonNegativeReals
    model.plugs = pyo.Var(list(problem.fluid_plugs), domain=domain)
    model.missing_plugs = pyo.Var(list(problem.fluid_plugs), domain=pyo.NonNegativeReals, initialize=0.0)
    for group, (standing, most) in problem.fluid_plugs.items():
        usable = most if problem.whole_plugs else most * problem.depot_share
        model.plugs[group].bounds = min(max(standing, 1), usable), None if usable == math.inf else usable
    stays = list(filter(problem.is_short_stay, problem.opportunities))
    model.takes_plug = pyo.Var(range(len(stays)), domain=domain, bounds=(0, 1))
    model.takes = dict(zip(stays, model.takes_plug.values(), strict=True))


def _energy_cost(model: Model, problem: ChargingProblem) -> Iterator[Term]:
    middles_s = [(slot.start_s + slot.end_s) / 2 for each in problem.opportunities for slot in problem.slots[each]]
    prices = value_at(problem.design.world.scenario.tariff.price_per_kwh, middles_s).tolist()
    for opportunity, rows in problem.rows.items():
        efficiency = problem.efficiency(opportunity)
        for row, (_, gain) in zip(rows, model.gains[opportunity], strict=True):
            yield prices[row] / efficiency + _EARLY_REWARD_PER_KWH_H * middles_s[row] / 3600, gain


def _site_costs(model: Model, problem: ChargingProblem) -> Iterator[Term]:
    scenario = problem.design.world.scenario
    days = scenario.costs.days_per_year
    for site in problem.at_site:
        yield peak_annual_cost_per_kw(scenario) / days, model.peak_kw[site]
        yield _OVERLOAD_PRICE, model.missing_kw[site]
    for site, charger in problem.fluid_plugs:
        yield plug_annual_cost(scenario, charger) / days + _LEAST_PLUG_PRICE, model.plugs[site, charger]
        yield _OVERLOAD_PRICE, model.missing_plugs[site, charger]
