"""The default planner on the public E-VSP benchmark of Wen and others (2016), beside the best known costs.

Run: python benchmarks/evsp.py FOLDER [NAME...]

FOLDER has a scenario for each instance in NAME/scenario.toml, and `expected.json` with each one's `cost` and `buses`.
Times are CPU seconds on one core, after compiling.
"""

import json
import sys
import time
from pathlib import Path
from statistics import fmean

from opt.strategies import make_plan
from scenarios.examples import example_path
from scenarios.io.load import load_world


def main(folder, *names):
    best_known = json.loads((Path(folder) / "expected.json").read_text(encoding="utf-8"))
    make_plan(load_world(example_path(), {"planning.effort": 0.01}))
    print("| instance | buses | best known | cost | over the best known | gap | CPU s |")
    print("|---" * 7 + "|")
    excesses = []
    for name in names or best_known:
        world = load_world(Path(folder) / name / "scenario.toml")
        started = time.process_time()
        plan = make_plan(world)
        seconds = time.process_time() - started
        excesses.append(plan.annual_cost / best_known[name]["cost"] - 1)
        print(
            f"| {name} | {len(plan.buses)} | {best_known[name]['buses']} | {plan.annual_cost:,.0f} | "
            f"{excesses[-1]:.2%} | {plan.gap:.1%} | {seconds:.0f} |",
            flush=True,
        )
    print(f"Mean cost over the best known: {fmean(excesses):.2%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
