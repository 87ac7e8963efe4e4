"""The charging schedule on real feeds, beside the baseline of its own fluid model.

Run: python benchmarks/charging.py RESULTS...

RESULTS are folders from `ebusloop plan`. Their blocks are scheduled again. The cost is that of energy, demand charges
and depot plugs as the charging model counts it. Times are CPU seconds on one core, after compiling.
"""

import sys
import time

import ebusloop
from opt.charging import schedule_blocks
from opt.charging.model import solve_charging
from opt.charging.opportunities import opportunities_of
from opt.charging.scheduler import Scheduler
from opt.graph.design import DesignDay
from scenarios.plan.block import blocks_of
from scenarios.plan.margins import Margins


def row(name, world, blocks):
    design = DesignDay(world, Margins())
    scheduler = Scheduler(design, [opportunities_of(design, block) for block in blocks], {}, fixed=False)
    fluid = solve_charging(scheduler.fluid)
    excess = scheduler.cheapest().daily_cost / fluid.daily_cost - 1
    started = time.process_time()
    plan = schedule_blocks(design, blocks, "auto")
    seconds = time.process_time() - started
    plugs = sum(len(site.plug_chargers) for site in plan.sites if site.kind == "depot")
    return f"| {name} | {len(blocks):,} | {plugs} | {sum(fluid.plugs.values()):.1f} | {excess:.1%} | {seconds:.1f} |"


def main(folders):
    print("| feed | buses | depot plugs | fluid plugs | cost over the fluid model | CPU s |")
    print("|---" * 6 + "|")
    for result in map(ebusloop.open_result, folders):
        print(row(result.name, result.world, blocks_of(result.world, result.plan)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
