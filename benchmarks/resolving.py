"""Re-solving during the day, beside following the plan, on the same days.

Run: python -m benchmarks.resolving DAYS [RUN...]
RUN is a folder from `ebusloop plan` or `run`. Without one, the tests' hub with four buses is used.
"""

import sys
import time

import ebusloop
from tests.support.studies import ONE_PLUG_FAILS, hub

EVENTS = {
    "busiest site out 07:00-12:00": {"operations.outages": [{"site": "busiest", "start": "07:00", "end": "12:00"}]},
    "30% of the power everywhere, 10:00-16:00": {
        "operations.power_cuts": [{"start": "10:00", "end": "16:00", "share_left": 0.3}]
    },
    "depot without power 22:00-02:00": {"operations.power_cuts": [{"site": "depot", "start": "22:00", "end": "02:00"}]},
}


def change(plan, resolve, measure, digits):
    before, after, difference = plan.measures[measure], resolve.measures[measure], resolve.differences[measure]
    means = f"{before.mean:.{digits}f} → {after.mean:.{digits}f}"
    return f"{means} ({difference.low:+.{digits}f} to {difference.high:+.{digits}f})"


def row(world, plan, event, settings, days):
    world, started_s = ebusloop.load(world, settings=settings), time.process_time()
    grid = {"operations.policy": ["plan", "resolve"]}
    cases = ebusloop.sweep(world, grid, plan=plan, days=days, workers=1).comparison.cases
    cells = [world.name, event, change(*cases, "lost_trips", 1), change(*cases, "late_trips", 1)]
    cells += [" → ".join(str(case.good_days) for case in cases), f"{(time.process_time() - started_s) / days:.1f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main(days, *folders):
    print("| Plan | Event | Trips lost a day | Trips late a day | Good days | CPU s a day, both |\n" + "|---" * 6 + "|")
    if not folders:
        row(*hub(), "one of two plugs out from 07:00", ONE_PLUG_FAILS, int(days))
    for run in map(ebusloop.open_result, folders):
        for event, settings in EVENTS.items():
            row(run.world, run.plan, event, settings, int(days))


if __name__ == "__main__":
    main(*sys.argv[1:])
