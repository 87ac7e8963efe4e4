"""Re-solving during the day, and diverting and swapping buses, each beside following the plan, on the same days.

Run: python -m benchmarks.dispatching DAYS [RUN...]
RUN is a folder from `ebusloop plan` or `run`. Without one, the tests' hub with four buses is used.
"""

import sys
import time

import ebusloop
from coupling.execution.runner import Runner
from tests.support.random_days import RESCUES
from tests.support.studies import ONE_PLUG_FAILS, hub

EVENTS = {
    "busiest site out 07:00-12:00": {"operations.outages": [{"site": "busiest", "start": "07:00", "end": "12:00"}]},
    "30% of the power everywhere, 10:00-16:00": {
        "operations.power_cuts": [{"start": "10:00", "end": "16:00", "share_left": 0.3}]
    },
    "depot without power 22:00-02:00": {"operations.power_cuts": [{"site": "depot", "start": "22:00", "end": "02:00"}]},
}


REMEDIES = {"following the plan": {}, "re-solving": {"operations.policy": "resolve"}}
REMEDIES["diverting and swapping"] = {f"operations.{key}": value for key, value in RESCUES.items()}


def rows(world, plan, event, settings, days):
    for remedy, own in REMEDIES.items():
        started_s = time.process_time()
        changed = ebusloop.load(world, settings=settings | own)
        with Runner(1) as runner:
            summary = runner.simulate(changed, plan, days)
        totals = summary.totals()
        means = [totals[name] for name in ("lost_trips", "late_trips", "swaps", "site_diversions", "depot_diversions")]
        cells = [world.name, event, remedy, *(f"{mean:.1f}" for mean in means), str(summary.good_days)]
        print(f"| {' | '.join(cells)} | {(time.process_time() - started_s) / days:.2f} |", flush=True)


def main(days, *folders):
    print("| Plan | Event | Remedy | Trips lost | Late | Swaps | To a site | To a depot | Good days | CPU s a day |")
    print("|---" * 10 + "|")
    if not folders:
        rows(*hub(), "one of two plugs out from 07:00", ONE_PLUG_FAILS, int(days))
    for run in map(ebusloop.open_result, folders):
        for event, settings in EVENTS.items():
            rows(run.world, run.plan, event, settings, int(days))


if __name__ == "__main__":
    main(*sys.argv[1:])
