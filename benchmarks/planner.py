"""The default planner on real feeds, beside the baseline of its own quickest search and the lower bound on cost.

Run: python benchmarks/planner.py [--baseline] FEED.zip...

Each feed is planned, then re-planned with typical margins. Times are CPU seconds on one core, after compiling.
The baseline is the plan from one dive at the coarsest setting (`planning.effort` near 0).
"""

import resource
import sys
import time
from pathlib import Path

from opt.strategies import PlanRequest, make_plan
from scenarios.examples import example_path
from scenarios.io.load import change_world, load_world
from scenarios.plan.margins import Margins

LEAST_EFFORT = {"planning.effort": 1e-6}


def timed(world, request=None):
    started = time.process_time()
    plan = make_plan(world, request)
    return plan, time.process_time() - started


def typical_margins(world):
    trips = world.network.trips.id
    return Margins(
        auxiliary_kw=3,
        energy_share=0.03,
        reserve_kwh=dict.fromkeys(trips, 8),
        delay_s=dict.fromkeys(trips, 60),
        layover_kwh=dict.fromkeys(trips, 50),
    )


def row(feed, with_baseline):
    world = load_world(feed)
    plan, plan_s = timed(world)
    replan_s = timed(world, PlanRequest(typical_margins(world), plan))[1]
    baseline = f"{make_plan(change_world(world, LEAST_EFFORT)).annual_cost:,.0f}" if with_baseline else "-"
    terminal_plugs = sum(len(site.plug_chargers) for site in plan.sites if site.kind != "depot")
    return (
        f"| {feed.stem} | {len(world.network.trips):,} | {len(plan.buses):,} | {plan.chargers - terminal_plugs} + "
        f"{terminal_plugs} | {plan.annual_cost:,.0f} | {baseline} | {plan.gap:.1%} | {plan_s:.0f} | {replan_s:.0f} | "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024:,} |"
    )


def main(arguments):
    make_plan(load_world(example_path(), LEAST_EFFORT))
    print(
        "| feed | trips | buses | depot + terminal plugs | cost | least effort | gap | plan s | re-plan s | peak MB |"
    )
    print("|---" * 10 + "|")
    for feed in (Path(argument) for argument in arguments if argument != "--baseline"):
        print(row(feed, "--baseline" in arguments), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
