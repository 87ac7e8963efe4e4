"""Re-solving during the day, beside following the plan, on the same days.

Run: python benchmarks/resolving.py DAYS RUN...   (folders from `ebusloop plan` or `run`)
"""

import sys
import time

import ebusloop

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


def main(days, *folders):
    print("| Plan | Event | Trips lost a day | Trips late a day | Good days | CPU s a day, both |\n" + "|---" * 6 + "|")
    for folder in folders:
        run = ebusloop.open_result(folder)
        for event, settings in EVENTS.items():
            world, started_s = ebusloop.load(run.world, settings=settings), time.process_time()
            grid = {"operations.policy": ["plan", "resolve"]}
            cases = ebusloop.sweep(world, grid, plan=run.plan, days=int(days), workers=1).comparison.cases
            cells = [change(*cases, "lost_trips", 1), change(*cases, "late_trips", 1)]
            cells += [" → ".join(str(case.good_days) for case in cases)]
            cpu_s = (time.process_time() - started_s) / int(days)
            print(f"| {run.name} | {event} | {' | '.join(cells)} | {cpu_s:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
