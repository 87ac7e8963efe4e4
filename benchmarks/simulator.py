"""Bus-days per CPU second, with the summary, and peak memory. The nominal day and run times are checked on the way.

The baseline is the same days without any charging: only the random draws and the buses on the road. The last figure
is for agents that are woken at every request and every plug, which must give the same days.

Run: python benchmarks/simulator.py FEED [--plan PLAN.json] [--days N] [--set KEY=VALUE ...]
"""

import argparse
import math
import resource
import time
from pathlib import Path

import numpy as np

import sim
from opt.strategies import make_plan
from scenarios.config.overrides import parse_assignments
from scenarios.io.load import change_world, load_world
from scenarios.io.stored.plans import read_plan
from sim.engine import Engine
from sim.inputs.draws import draw_day
from sim.kernel import signals
from sim.kernel.records import NOBODY


def check_nominal_day(world, plan):
    day = sim.Simulator(change_world(world, {"variability.scale": 0}), plan).run_day(0, 0)
    planned_kwh = [row.end_kwh for bus in plan.buses for row in bus.activities]
    print(f"nominal day: good {day.good}, at most {np.abs(day.row_end_kwh - planned_kwh).max():.4f} kWh off the plan")


def time_days(world, plan, days):
    began_s = time.process_time()
    simulator, summary = sim.Simulator(world, plan), sim.Summary(world, plan)
    simulator.run_day(0, 0)  # Loads whatever compiled code the nominal day did not need.
    print(f"set-up and a first day: {time.process_time() - began_s:.2f} CPU s")
    delays_s, began_s, wall_s = [], time.process_time(), time.perf_counter()
    for day in simulator.run_days(0, range(days)):
        summary.add(day)
        delays_s.append(day.trips.arrival_delay_s - day.trips.departure_delay_s)
    cpu_s, wall_s = time.process_time() - began_s, time.perf_counter() - wall_s
    passengers = summary.totals()["passengers"]
    print(
        f"{days} days of {passengers:,.0f} passengers, {summary.good_days} good: {cpu_s:.1f} CPU s, {wall_s:.1f} s wall"
    )
    print(f"simulator: {days * len(plan.buses) / cpu_s:,.0f} bus-days per CPU s")
    always_run = ~np.isnan(delays_s).any(axis=0)
    scheduled_s = (world.network.end_s - world.network.start_s)[always_run]
    run_s = scheduled_s + np.array(delays_s)[:, always_run]
    cv = np.median(run_s.std(axis=0, ddof=1) / run_s.mean(axis=0))
    print(f"run times: median CV {cv:.3f}, mean {run_s.mean() / scheduled_s.mean() - 1:+.1%} on the timetable")


def time_baseline(world, plan, days):
    engine = Engine(world, plan)
    engine.itinerary.legs["seeks_plug"] = False
    engine.itinerary.legs["watch_kwh"] = -math.inf
    began_s = time.process_time()
    for day in range(days):
        engine.start_day(draw_day(world, engine.timetable, 0, day), {}, None, False)
        assert engine.order(signals.ADVANCE, number=math.inf) == NOBODY
    print(f"baseline: {days * len(plan.buses) / (time.process_time() - began_s):,.0f} bus-days per CPU s")


def time_agents(world, plan, days):
    fast = [day.row_end_kwh for day in sim.Simulator(world, plan).run_days(0, range(days))]
    simulator = sim.Simulator(world, plan, wake_always=True)
    began_s = time.process_time()
    woken = [day.row_end_kwh for day in simulator.run_days(0, range(days))]
    rate = days * len(plan.buses) / (time.process_time() - began_s)
    print(
        f"agents always woken: {rate:,.0f} bus-days per CPU s, at most {np.abs(np.subtract(fast, woken)).max()} kWh off"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feed")
    parser.add_argument("--plan", type=Path, help="default: the planner makes one")
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    world = load_world(options.feed, parse_assignments(options.set))
    plan = read_plan(options.plan, world) if options.plan else make_plan(world)
    charges = sum(1 for bus in plan.buses for _ in bus.charges())
    print(
        f"{world.name}: {len(plan.buses):,} buses, {charges:,} charges, {len(world.network.visit_trip):,} stop visits"
    )
    check_nominal_day(world, plan)
    time_days(world, plan, options.days)
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")
    time_baseline(world, plan, min(options.days, 10))
    time_agents(world, plan, 1)


if __name__ == "__main__":
    main()
