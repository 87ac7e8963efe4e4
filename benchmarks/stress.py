"""Whether the intervals of breaking points can be trusted, and how long a stress test takes.

Run: python -m benchmarks.stress coverage
     python -m benchmarks.stress seeds RUN
RUN is a folder from `ebusloop run`.
"""

import os
import sys
import time
from statistics import fmean, stdev

import ebusloop
from tests.support.studies import cold_case

SEEDS = 20


def coverage():
    world, plan, known_c = cold_case()
    studies = (ebusloop.stress(world, plan, only="cold", seed=seed, workers=1).study for seed in range(SEEDS))
    points = [study.breaking_points[0] for study in studies]
    covered = sum(point.low <= known_c <= point.high for point in points)
    estimates = [point.estimate for point in points]
    print(f"Known: {known_c:.2f} °C. The interval covers it for {covered} of {SEEDS} seeds.")
    print(f"Estimates: mean {fmean(estimates):.2f} °C, standard deviation {stdev(estimates):.2f} °C.")
    print(f"Mean width: {fmean(point.high - point.low for point in points):.1f} °C.")


def timed_stress(folder, seed):
    started_s = time.perf_counter()
    cpu_s = sum(os.times()[:4])
    study = ebusloop.stress(folder, seed=seed).study
    cost = f"{time.perf_counter() - started_s:.0f} s, {sum(os.times()[:4]) - cpu_s:.0f} CPU s"
    print(f"Seed {seed}: {study.days_simulated:,} days in {cost}", flush=True)
    return study.breaking_points


def seeds(folder):
    pairs = list(zip(timed_stress(folder, 0), timed_stress(folder, 1), strict=True))
    print("| Condition | Seed 0 | Seed 1 | Overlap |\n" + "|---" * 4 + "|")
    for first, second in pairs:
        overlap = first.low <= second.high and second.low <= first.high
        print(f"| {first.label} | {first.text} | {second.text} | {'yes' if overlap else 'NO'} |")


if __name__ == "__main__":
    {"coverage": coverage, "seeds": seeds}[sys.argv[1]](*sys.argv[2:])
