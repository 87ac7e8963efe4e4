"""The opportunity model at the paper's size, beside a MILP with an energy variable for each visit, and on a feed.

Run: python benchmarks/opportunity.py [FEED OR SCENARIO]
"""

import sys
import time

import pyomo.environ as pyo

from opt.papers.opportunity import check, solve
from opt.papers.opportunity.days import bus_days, stop_costs
from opt.papers.opportunity.generate import generate
from opt.solver import relative_gap, solve_model
from opt.strategies import make_plan
from scenarios.io.load import load_world

SEEDS = range(5)
LIMIT_S = 300


def visit_by_visit_model(problem):
    """As in the paper, each bus's charge and level at each visit are variables."""
    costs, m = stop_costs(problem), pyo.ConcreteModel()
    m.equip = pyo.Var(range(len(costs)), domain=pyo.Binary)
    m.kwh = pyo.VarList(domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(cost * m.equip[stop] for stop, cost in enumerate(costs.tolist())))
    m.rows = pyo.ConstraintList()
    for day in bus_days(problem):
        depth = 0
        for stop, use_kwh, gain_kwh, usable_kwh in zip(
            *(column.tolist() for column in vars(day).values()), strict=True
        ):
            arriving, taken = m.kwh.add(), m.kwh.add()
            arriving.setub(usable_kwh)
            m.rows.add(arriving == depth + use_kwh)
            m.rows.add(taken <= gain_kwh * m.equip[stop])
            m.rows.add(taken <= arriving)
            depth = arriving - taken
    return m


def timed(function, *arguments):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments)
    return result, f"{time.process_time() - cpu:.2f} ({time.perf_counter() - wall:.2f})"


def paper_size():
    solve(generate(6, 2, 2, 20))  # Pyomo imports much of itself on first use.
    print("| seed | visits | ours | CPU s (wall) | visit by visit | CPU s (wall) |\n|" + "---|" * 6)
    for seed in SEEDS:
        problem = generate(seed=seed)
        solution, seconds = timed(solve, problem)
        assert solution.status != "optimal" or not check(problem, solution)
        plain, plain_seconds = timed(lambda p: solve_model(visit_by_visit_model(p), time_limit_s=LIMIT_S), problem)
        ours, theirs = (f"{result.status} {result.objective or 0:,.0f}" for result in (solution, plain))
        visits = sum(len(bus.visits) for bus in problem.buses)
        print(f"| {seed} | {visits:,} | {ours} | {seconds} | {theirs} | {plain_seconds} |", flush=True)


def on_feed(source):
    print("| layover | buses | plugs at stops | their cost | bound | gap | whole plan, CPU s (wall) |\n|" + "---|" * 7)
    for layover in (True, False):
        world = load_world(source, {"planning.strategy": "opportunity", "opportunity.layover": layover})
        plan, seconds = timed(make_plan, world)
        (model,), plugs = plan.details["siting_model"], sum(row["plugs"] for row in plan.details["stops"])
        costs = f"{model['cost']:,.0f} | {model['bound']:,.0f} | {relative_gap(model['cost'], model['bound']):.2%}"
        print(f"| {'on' if layover else 'off'} | {len(plan.buses)} | {plugs} | {costs} | {seconds} |", flush=True)


if __name__ == "__main__":
    on_feed(sys.argv[1]) if len(sys.argv) > 1 else paper_size()
