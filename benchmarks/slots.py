"""The slots model at the paper's sizes, beside the paper's own big-M formulation on the same solver.

Run: python benchmarks/slots.py [SECONDS FOR EACH BIG-M SOLVE]
"""

import itertools
import sys
import time

import pyomo.environ as pyo

from opt.papers.slots import check, solve
from opt.papers.slots.generate import generate
from opt.solver import solve_model

# Requests, sites, chargers, and the seconds in the paper's Table A.11 (Gurobi, on its own instances).
SIZES = [
    (20, 4, 8, 0.25),
    (60, 4, 16, 1.04),
    (100, 4, 24, 2.69),
    (180, 4, 40, 9.98),
    (500, 4, 96, 56.72),
    (1020, 8, 224, 308.15),
    (1940, 12, 336, 1057.79),
]
MOST_REQUESTS_FOR_BIG_M = 180
BIG_M = 10_000


def big_m_model(problem):
    """Equations (10)-(20) and (30)-(33): a binary for every request, single charger and slot."""
    requests = problem.requests
    chargers = [option for option in problem.options for _ in range(option.max_new)]
    trips, units = range(len(requests)), range(len(chargers))
    starts = [problem.charger_types[charger.type].slot_starts_min for charger in chargers]
    t = [[request.deadhead_min[charger.site] for charger in chargers] for request in requests]
    a = [
        [int(request.energy_kwh - minutes * problem.deadhead_kwh_per_min >= request.min_kwh) for minutes in row]
        for request, row in zip(requests, t, strict=True)
    ]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(units, domain=pyo.Binary)
    m.q = pyo.Var(trips, units, domain=pyo.Binary)
    m.u = pyo.Var([(k, j, c) for k in trips for j in units for c in starts[j]], domain=pyo.Binary)
    m.y = pyo.Var(trips, domain=pyo.NonNegativeReals)
    m.deadhead = pyo.Objective(expr=sum(m.y.values()))
    m.rows = pyo.ConstraintList()
    add = m.rows.add
    for k in trips:
        add(sum(a[k][j] * m.x[j] for j in units) >= 1)
        add(m.y[k] == sum(t[k][j] * m.q[k, j] for j in units))
        add(sum(m.q[k, j] for j in units) == 1)
        add(sum(m.u[k, j, c] for j in units for c in starts[j]) == 1)
    if problem.budget is not None:
        add(sum(chargers[j].cost * m.x[j] for j in units) <= problem.budget)
    for j in units:
        add(sum(m.q[k, j] for k in trips) >= m.x[j])
        for c in starts[j]:
            add(sum(m.u[k, j, c] for k in trips) <= 1)
    for k, j in itertools.product(trips, units):
        q, latest_min = m.q[k, j], requests[k].latest_start_min[chargers[j].type]
        add(q <= m.x[j])
        add(q <= a[k][j])
        add(sum(m.u[k, j, c] for c in starts[j]) <= q)
        for c in starts[j]:
            u = m.u[k, j, c]
            add((1 - u) * BIG_M + u * c >= (requests[k].ready_min + t[k][j]) * q)
            add(-(1 - u) * BIG_M + u * c <= (latest_min + t[k][j]) * q)
    return m


def timed(function, *arguments):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments)
    seconds = f"{time.process_time() - cpu:.2f} ({time.perf_counter() - wall:.2f})"
    return result, f"{result.status} {result.objective or 0:.2f} | {seconds}"


def main():
    limit_s = float(sys.argv[1]) if len(sys.argv) > 1 else 120
    solve(generate(5, 2, 2))  # Pyomo imports much of itself on first use.
    print("| requests | chargers | ours | CPU s (wall) | big-M | CPU s (wall) | paper s |\n|" + "---|" * 7)
    for requests, sites, chargers, paper_s in SIZES:
        problem = generate(requests, sites, chargers // sites // 2)
        solution, ours = timed(solve, problem)
        assert solution.status != "optimal" or not check(problem, solution)
        literal = "- | -"
        if requests <= MOST_REQUESTS_FOR_BIG_M:
            _, literal = timed(lambda p: solve_model(big_m_model(p), time_limit_s=limit_s), problem)
        print(f"| {requests} | {chargers} | {ours} | {literal} | {paper_s} |", flush=True)


if __name__ == "__main__":
    main()
