"""`ebusloop run` on real feeds, against its baseline of one safety margin, and checked on further days.

python benchmarks/loop.py FEED.zip [FEED.zip ...] [--further-days 1000]
"""

import argparse
import resource
import time
from pathlib import Path
from unittest.mock import patch

import ebusloop
from coupling.loop.baseline import UniformMargin
from ebusloop.report.accounts import unplanned_cost

COLUMNS = (
    "Feed | Nominal cost | Its reliability | Loop: premium, reliability | Uniform: margin, premium, reliability | "
    "Plans | Returned | Certified | Attempt | Further days | Unplanned electricity: nominal, returned, uniform | "
    "Seconds | Peak MB"
)


BILLED_DAYS = 150


def run_and_keep_baseline(feed):
    """A result holds only the plan that won."""
    found, search = [], UniformMargin.best

    def keep(*arguments):
        found.append(search(*arguments))
        return found[-1]

    with patch.object(UniformMargin, "best", keep):
        return ebusloop.run(feed), found[-1].plan if found and found[-1] else None


def unplanned_share(result, plan):
    simulated = ebusloop.simulate(result.world, plan, days=BILLED_DAYS, seed=1)
    return f"{unplanned_cost(simulated) / result.loop.nominal.annual_cost:+.1%}"


def row(feed: Path, further_days: int) -> str:
    started = time.perf_counter()
    result, uniform_plan = run_and_keep_baseline(feed)
    result.report_html()
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    loop = result.loop
    own, rival, certificate = loop.own, loop.baseline, loop.certificate
    further = ebusloop.simulate(result.world, result, days=further_days, seed=1).simulation if further_days else None
    cells = (
        feed.stem,
        f"{loop.nominal.annual_cost:,.0f}",
        f"{loop.nominal.reliability:.1%}",
        f"{own.premium:+.1%}, {own.reliability:.1%}",
        f"{rival.margin:.0%}, {rival.premium:+.1%}, {rival.reliability:.1%}" if rival else "–",
        len(loop.iterations),
        f"{loop.returned}, {loop.status}",
        f"{certificate.good_days} of {certificate.days}, ≥ {certificate.reliability_lower:.2%}",
        certificate.attempts,
        f"{further['good_days']:,} of {further['days']:,}" if further else "–",
        ", ".join(unplanned_share(result, plan) for plan in (result.nominal_plan, result.plan, uniform_plan) if plan),
        f"{seconds:.0f}",
        f"{peak_mb:,.0f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="+", type=Path)
    parser.add_argument("--further-days", type=int, default=1000)
    arguments = parser.parse_args()
    print(f"| {COLUMNS} |\n|{'---|' * (COLUMNS.count('|') + 1)}")
    for feed in arguments.feeds:
        print(row(feed, arguments.further_days), flush=True)
