"""The depot, timetable and fleet models at size. Each is set against its proven bound, or a plain integer program.

Run: python benchmarks/platon.py [FEED ...]    (the fleet model is timed on each feed)
"""

import sys
import time

import numpy as np
import pyomo.environ as pyo

from opt.papers import depot, fleet, timetable
from opt.papers.depot.generate import generate
from opt.solver import solve_model
from opt.strategies.convert.instance import fleet_instance
from scenarios.io.load import change_world, load_world

GAP = 0.01
INTEGER_PROGRAM_LIMIT_S = 10


def timed(function, *arguments, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments, **options)
    return result, f"{time.process_time() - cpu:.2f} ({time.perf_counter() - wall:.2f})"


def header(*columns):
    print(f"\n| {' | '.join(columns)} |\n|" + "---|" * len(columns))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def depots():
    header("buses", "seed", "times to (min)", "daily cost", "bound", "gap", "CPU s (wall)")
    for buses, seed, step_min in ((50, 0, 5), (200, 0, 5), (200, 1, 5), (200, 2, 1)):
        problem = generate(buses, seed, step_min)
        solution, seconds = timed(depot.solve, problem, None, GAP)
        assert not depot.check(problem, solution)
        row(
            buses,
            seed,
            step_min,
            f"{solution.objective:,.1f}",
            f"{solution.bound:,.1f}",
            f"{solution.gap:.2%}",
            seconds,
        )


def integer_program(counts):
    """OPTSCHED-MAX as the paper states it, (30)-(34)."""
    total, kinds = sum(counts), range(len(counts))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(kinds, range(total + 1), domain=pyo.NonNegativeIntegers)
    model.worst = pyo.Var(domain=pyo.NonNegativeReals)
    model.goal = pyo.Objective(expr=model.worst)
    model.rows = pyo.ConstraintList()
    for k in range(total + 1):
        model.rows.add(sum(model.x[b, k] for b in kinds) == k)
        for b in kinds if k else ():
            model.rows.add(model.x[b, k] >= model.x[b, k - 1])
            model.rows.add(model.x[b, k] - counts[b] * k / total <= model.worst)
            model.rows.add(counts[b] * k / total - model.x[b, k] <= model.worst)
    return solve_model(model, time_limit_s=INTEGER_PROGRAM_LIMIT_S)


def timetables():
    header("form", "departures", "types", "optimum", "CPU s (wall)", "integer program", "CPU s (wall)")
    for form, total, types in (
        ("max", 500, 8),
        ("max", 10_000, 8),
        ("max", 10_000, 100),
        ("sum", 500, 8),
        ("sum", 500, 50),
    ):
        rng = np.random.default_rng(0)
        counts = (1 + rng.multinomial(total - types, rng.dirichlet(np.ones(types)))).tolist()
        problem = timetable.Problem(objective=form, vehicles={f"type{n}": count for n, count in enumerate(counts)})
        solution, seconds = timed(timetable.solve, problem)
        assert not timetable.check(problem, solution)
        baseline = ["-", "-"]
        if (form, total) == ("max", 500):
            outcome, baseline[1] = timed(integer_program, counts)
            baseline[0] = "no solution" if outcome.objective is None else f"{outcome.objective:.4f}, {outcome.status}"
        row(form, f"{total:,}", types, f"{solution.objective:.4f}", seconds, *baseline)


def fleets(feeds):
    header("feed", "routes", "buses", "budgets", "e-buses", "t CO2 a year", "bound", "gap", "CPU s (wall)")
    for feed in feeds:
        world = load_world(feed)
        for budgets in ([10e6], [50e6], [15e6] * 3):
            changed = change_world(world, {"conversion.budgets": budgets})
            instance = fleet_instance(changed)
            solution, seconds = timed(fleet.solve, instance.problem, None, GAP)
            assert not fleet.check(instance.problem, solution)
            size = len(instance.lines), sum(line.buses for line in instance.lines.values())
            money = " + ".join(f"{budget / 1e6:g}M" for budget in budgets)
            found = solution.years[-1].electric_buses, f"{solution.objective:,.0f}", f"{solution.bound:,.0f}"
            row(world.name, *size, money, *found, f"{solution.gap:.2%}", seconds)


if __name__ == "__main__":
    depot.solve(generate(2))  # Pyomo and SciPy import much of themselves on first use.
    timetable.solve(timetable.Problem(objective="sum", vehicles={"a": 1}))
    timetables()
    depots()
    fleets(sys.argv[1:])
