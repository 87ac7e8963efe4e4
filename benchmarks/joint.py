"""The joint model at the paper's sizes and at 500 trips, and `--strategy joint` beside `auto` on real feeds.

Run: python benchmarks/joint.py sizes [SEED] | large [SEED] | feeds FEED...
"""

import sys
import time
from pathlib import Path

from opt.papers.joint import check, solve
from opt.papers.joint.generate import generate
from opt.strategies import make_plan
from scenarios.io.load import load_world

# By trips, the seconds of the paper's branch-and-price with 3, 5 and 8 sites (Table 4, on its own instances).
PAPER_S = {
    10: (0.1, 0.2, 0.7),
    20: (1.7, 1.2, 4.1),
    30: (2.8, 16.4, 76.5),
    40: (9.3, 31.7, 152.8),
    50: (53.3, 124.2, 553.0),
    60: (394.9, 781.8, 5043.5),
    70: (564.2, 12194.4, 37105.6),
}
MOST_TRIPS_FOR_ARCS = 10
LIMIT_S = 600


def timed(function, *arguments, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments, **options)
    return result, f"{time.process_time() - cpu:.1f} ({time.perf_counter() - wall:.1f})"


def header(*columns):
    print(f"| {' | '.join(columns)} |\n|" + "---|" * len(columns))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def solved(problem, **options):
    solution, seconds = timed(solve, problem, LIMIT_S, **options)
    assert not check(problem, solution)
    return solution, seconds


def sizes(seed=0):
    solve(generate(10, 3))  # Compiles the pricing, once for each installation.
    header("trips", "sites", "status", "cost", "buses", "built", "CPU s (wall)", "arc model, CPU s (wall)", "paper s")
    for trips, published in PAPER_S.items():
        for sites, paper_s in zip((3, 5, 8), published, strict=True):
            problem, by_arcs = generate(trips, sites, seed=int(seed)), "-"
            solution, seconds = solved(problem)
            if trips <= MOST_TRIPS_FOR_ARCS:
                reference, by_arcs = solved(problem, formulation="arcs")
                assert abs(reference.objective - solution.objective) < 0.01
            found = f"{solution.objective:,.1f}", len(solution.buses), len(solution.sites)
            row(trips, sites, solution.status, *found, seconds, by_arcs, f"{paper_s:,}")


def large(seed=0):
    solve(generate(10, 3))
    solution, seconds = solved(generate(500, 8, seed=int(seed)), gap=0.02)
    header("trips", "sites", "cost", "bound", "gap", "buses", "built", "CPU s (wall)")
    costs = f"{solution.objective:,.0f}", f"{solution.bound:,.0f}", f"{solution.gap:.2%}"
    row(500, 8, *costs, len(solution.buses), len(solution.sites), seconds)


def feeds(*paths):
    header("feed", "trips", "strategy", "annual cost", "saving", "buses", "plugs", "gap to the bound", "CPU s (wall)")
    for path in map(Path, paths):
        plans = []
        for strategy in ("auto", "joint"):
            world = load_world(path, {"planning.strategy": strategy})
            plan, seconds = timed(make_plan, world)
            plans.append(plan)
            costs = f"{plan.annual_cost:,.0f}", f"{1 - plan.annual_cost / plans[0].annual_cost:.2%}"
            fleet = len(plan.buses), plan.chargers
            row(path.stem, len(world.network.trips), strategy, *costs, *fleet, f"{plan.gap:.1%}", seconds)


if __name__ == "__main__":
    runs = {"sizes": sizes, "large": large, "feeds": feeds}
    if len(sys.argv) < 2 or sys.argv[1] not in runs:
        sys.exit(__doc__)
    runs[sys.argv[1]](*sys.argv[2:])
