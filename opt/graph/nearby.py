"""The sites at which a bus might charge on a deadhead."""

import math

from opt.graph.records import NONE, Problem, Supply
from scenarios.base import Ints
from scenarios.compiling import inner

DETOURS = 3
"""Sites tried in one gap, beside those nearest to its two ends."""


@inner
def _terminal_at(problem: Problem, supply: Supply, place: int) -> int:
    site = problem.site_at[place]
    return int(site if site != NONE and supply.is_open[site] and not problem.sites[site]["is_depot"] else NONE)


@inner
def _nearest(problem: Problem, supply: Supply, here: int, there: int, towards_weight: float, beyond_s: float) -> int:
    """The site with the least driving from `here` and on to `there`, of those with more than `beyond_s`."""
    nearest = NONE
    least_s = math.inf
    for site in supply.detour_sites:
        driving_s = _driving_s(problem, here, site, there, towards_weight)
        if beyond_s < driving_s < least_s:
            nearest = site
            least_s = driving_s
    return nearest


@inner
def _driving_s(problem: Problem, here: int, site: int, there: int, towards_weight: float) -> float:
    place = problem.sites[site]["place"]
    towards_s = problem.deadheads[here, place]["seconds"]
    onwards_s = problem.deadheads[place, there]["seconds"]
    return float(towards_weight * towards_s + (1 - towards_weight) * onwards_s + 1e-6 * site)


@inner
def choose_sites(problem: Problem, supply: Supply, here: int, there: int, chosen: Ints) -> int:
    """Fills `chosen` with the sites nearest to either end of a deadhead, then those with the shortest detour."""
    at_ends = (_terminal_at(problem, supply, here), _terminal_at(problem, supply, there))
    chosen[0] = at_ends[0] if at_ends[0] != NONE else _nearest(problem, supply, here, there, 0.999, -1.0)
    chosen[1] = at_ends[1] if at_ends[1] != NONE else _nearest(problem, supply, here, there, 0.001, -1.0)
    count = 2
    beyond_s = -1.0
    for _ in range(DETOURS):
        site = _nearest(problem, supply, here, there, 0.5, beyond_s)
        if site == NONE:
            break
        beyond_s = _driving_s(problem, here, site, there, 0.5)
        if site != chosen[0] and site != chosen[1]:
            chosen[count] = site
            count += 1
    return count
