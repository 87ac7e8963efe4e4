"""Tiny joint instances, and their optimum by trying everything. Nothing here uses the network or a solver."""

import itertools
import math
import random

from opt.papers.joint import Problem


def tiny_instance(seed, plugs=1):
    """Two waves of three trips with a short break between them, so that buses compete for the plugs."""
    rng = random.Random(seed)

    def point():
        return [rng.randint(0, 2), rng.randint(0, 2)]

    def trip(name, start_min):
        km = rng.randint(5, 9)
        return dict(id=name, start_min=start_min, end_min=start_min + km, km=km, from_xy=point(), to_xy=point())

    starts = [rng.randint(0, 3) for _ in range(3)] + [rng.randint(18, 27) for _ in range(2)] + [rng.randint(18, 40)]
    prices = [[0, rng.randint(0, 9)], [rng.randint(8, 14), rng.randint(0, 9)], [rng.randint(15, 25), rng.randint(0, 9)]]
    return Problem.model_validate(
        dict(
            bus_annual_cost=rng.choice([60, 300]),
            cost_per_km=1,
            cost_per_wait_min=rng.choice([0, 0.5]),
            cost_per_charge=prices,
            days_per_year=2,
            range_km=rng.randint(10, 19),
            charge_min=rng.choice([5, 6.5, 8]),
            depots=[dict(id=name, xy=point()) for name in ("d1", "d2")[: rng.randint(1, 2)]],
            sites=[dict(id=name, xy=point(), annual_cost=rng.randint(10, 90), plugs=plugs) for name in ("s1", "s2")],
            trips=[trip(f"t{number}", start) for number, start in enumerate(starts)],
        )
    )


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for index, group in enumerate(rest):
            yield [*rest[:index], [items[0], *group], *rest[index + 1 :]]


def _km(a, b):
    return math.ceil(math.hypot(a[0] - b[0], a[1] - b[1]))


def _ways_to_run(problem, trips):
    """Each cost without the charges' prices, and the charges as (site, possible starts)."""
    for depot, stops in itertools.product(
        problem.depots, itertools.product([None, *problem.sites], repeat=len(trips) - 1)
    ):
        stretches, waits, charges = [_km(depot.xy, trips[0].from_xy) + trips[0].km], [], []
        for (before, after), site in zip(itertools.pairwise(trips), stops, strict=True):
            gap = after.start_min - before.end_min
            if site is None:
                drive = _km(before.to_xy, after.from_xy)
                waits.append(gap - drive)
                stretches[-1] += drive + after.km
                continue
            there, back = _km(before.to_xy, site.xy), _km(site.xy, after.from_xy)
            waits.append(gap - there - back - problem.charge_min)
            stretches[-1] += there
            stretches.append(back + after.km)
            starts = [
                t for t in range(60) if before.end_min + there <= t <= after.start_min - back - problem.charge_min
            ]
            charges.append((site, starts))
        stretches[-1] += _km(trips[-1].to_xy, depot.xy)
        if max(stretches) <= problem.range_km and min(waits, default=0) >= 0:
            daily = problem.cost_per_km * sum(stretches) + problem.cost_per_wait_min * sum(waits)
            yield problem.bus_annual_cost + problem.days_per_year * daily, charges


def _cheapest_charging(problem, site, windows):
    best = math.inf
    for starts in itertools.product(*windows):
        if all(sum(other <= t < other + problem.charge_min for other in starts) <= site.plugs for t in starts):
            price = sum([value for since, value in problem.cost_per_charge if since <= t][-1] for t in starts)
            best = min(best, site.annual_cost + problem.days_per_year * price)
    return best


def least_cost(problem):
    """None if there is no plan."""
    best = math.inf
    for buses in partitions(sorted(problem.trips, key=lambda trip: trip.start_min)):
        for ways in itertools.product(*(list(_ways_to_run(problem, trips)) for trips in buses)):
            cost = sum(running for running, _ in ways)
            for site in problem.sites:
                windows = [starts for _, charges in ways for where, starts in charges if where is site]
                if windows and cost < best:
                    cost += _cheapest_charging(problem, site, windows)
            best = min(best, cost)
    return None if best == math.inf else best
