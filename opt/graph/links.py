"""Sparsifies the connection graph: of all the trips that may follow a trip, only the promising ones get arcs."""

import math

import numpy as np

from opt.graph import rules as rule
from opt.graph.records import NONE, Problem, Supply
from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import compiled, inner

LEVELS = 8
"""A trip's value is given for this many states of charge, from empty to full."""

_HIGH = LEVELS - 2
_LOW = 2


@inner
def _jitter(trip: int, following: int, seed: int) -> float:
    """A repeatable number from 0 to 1. It keeps trips with equal choices from all picking the same."""
    mixed = ((trip * 7919 + following + seed * 104_729) * 2_654_435_761) % 4_294_967_296
    return float(((mixed ^ (mixed >> 15)) * 40_503) % 65_536) / 65_536


@inner
def keep_lowest(scores: Floats, partners: Ints, row: int, score: float, partner: int) -> None:
    """Inserts into a row of the lowest scores, which is in order, if the score is low enough."""
    place = scores.shape[1] - 1
    if not score < scores[row, place]:
        return
    while place > 0 and scores[row, place - 1] > score:
        scores[row, place] = scores[row, place - 1]
        partners[row, place] = partners[row, place - 1]
        place -= 1
    scores[row, place] = score
    partners[row, place] = partner


@compiled
def promising_links(
    problem: Problem, supply: Supply, trips: Ints, is_open: Bools, values: Floats, most: int, noise: float, seed: int
) -> Ints:
    """Pairs of these trips: for each, the `most` best to follow it and the `most` best to come before it.

    `values` has the reduced cost of the rest of the day from each trip's start. A link is judged by how much dearer
    it is than the best link from the same trip, for a bus with a high and with a low state of charge.
    """
    count = len(trips)
    bus = problem.layers[np.argmax(problem.layers["ceiling_kwh"])]
    cost_per_km = bus["deadhead_cost_per_km"] + problem.rules["base_price"] * bus["kwh_per_km"]
    cost_per_s = problem.rules["base_price"] * bus["auxiliary_kw"] / 3600
    levels_per_kwh = (LEVELS - 1) / max(bus["ceiling_kwh"] - bus["floor_kwh"], 1.0)
    charging_kw = _charging_kw(problem, supply)
    longest_gap_s = _longest_gaps_s(problem)
    rows = problem.trips[trips]
    starts_s = rows["start_s"].copy()
    scores = np.full((2 * count, most), math.inf)
    partners = np.full((2 * count, most), NONE)
    found = np.empty(count, np.int64)
    costs = np.empty((count, 2))
    for index in range(count):
        ending = rows[index]
        if ending["kept_next"] != NONE:
            continue
        here = ending["destination"]
        followers = 0
        least_high = math.inf
        least_low = math.inf
        for later in range(max(index + 1, np.searchsorted(starts_s, ending["end_s"])), count):
            starting = rows[later]
            gap_s = starts_s[later] - ending["end_s"]
            if gap_s > longest_gap_s[here]:
                break
            if not is_open[trips[later]]:
                continue
            deadhead = problem.deadheads[here, starting["origin"]]
            spare_s = gap_s - rule.least_gap_s(problem.rules, ending, trips[later], deadhead)
            if spare_s < 0 or not rule.may_follow(problem.rules, ending, starting, trips[later]):
                continue
            cost = deadhead["km"] * cost_per_km + gap_s * cost_per_s + noise * _jitter(index, later, seed)
            cost += rule.link_cost(problem.rules, ending, trips[later])
            kw = max(charging_kw[here], charging_kw[starting["origin"]])
            charged = min(LEVELS - 1, _LOW + int(spare_s / 3600 * kw * levels_per_kwh))
            found[followers] = later
            costs[followers, 0] = cost + values[trips[later], _HIGH]
            costs[followers, 1] = cost + values[trips[later], charged]
            least_high = min(least_high, costs[followers, 0])
            least_low = min(least_low, costs[followers, 1])
            followers += 1
        for follower in range(followers):
            regret = min(costs[follower, 0] - least_high, costs[follower, 1] - least_low + noise)
            later = found[follower]
            if regret < max(scores[index, most - 1], scores[count + later, most - 1]):
                keep_lowest(scores, partners, index, regret, trips[later])
                keep_lowest(scores, partners, count + later, regret, trips[index])
    return _pairs(trips, partners)


@inner
def _charging_kw(problem: Problem, supply: Supply) -> Floats:
    """By place, roughly what a bus with time to spare could charge at: less where it has to drive to a site."""
    charging_kw = np.zeros(len(problem.site_at))
    for site in range(len(problem.sites)):
        if supply.is_open[site] and not problem.sites[site]["is_depot"]:
            plug_kw = supply.kw[site].max()
            for place in range(len(charging_kw)):
                share = 1.0 if place == problem.sites[site]["place"] else 0.5
                charging_kw[place] = max(charging_kw[place], share * plug_kw)
    return charging_kw


@inner
def _longest_gaps_s(problem: Problem) -> Floats:
    """By place, a gap beyond which every bus goes to its depot."""
    longest_s = np.full(len(problem.site_at), problem.rules["max_layover_s"])
    for bus in problem.layers:
        home = problem.sites[bus["depot"]]["place"]
        back_s = 0.0
        for place in range(len(longest_s)):
            back_s = max(back_s, problem.deadheads[home, place]["seconds"])
        for place in range(len(longest_s)):
            longest_s[place] = max(longest_s[place], problem.deadheads[place, home]["seconds"] + back_s)
    return longest_s


@inner
def _pairs(trips: Ints, partners: Ints) -> Ints:
    """`partners` has a row of followers for each trip, and then a row of forerunners for each."""
    pairs = np.empty((partners.size, 2), np.int64)
    count = 0
    for row in range(len(partners)):
        own_side = row // len(trips)
        for partner in partners[row]:
            if partner != NONE:
                pairs[count, own_side] = trips[row % len(trips)]
                pairs[count, 1 - own_side] = partner
                count += 1
    return pairs[:count]


def with_kept_links(problem: Problem, trips: Ints, is_open: Bools, links: Ints) -> Ints:
    """The distinct pairs of open trips among `links`, the blocks that are kept and the previous plan's."""
    rows = problem.trips
    usual = np.column_stack([trips, rows["usual_next"][trips]])
    is_free = (rows["kept_next"][trips] == NONE) & (rows["kept_previous"][usual[:, 1]] == NONE)
    pairs = np.concatenate([links, np.column_stack([trips, rows["kept_next"][trips]]), usual[is_free]])
    pairs = pairs[(pairs[:, 1] != NONE) & np.isin(pairs[:, 0], trips) & is_open[pairs[:, 1]]]
    keys = np.unique(pairs[:, 0] * len(is_open) + pairs[:, 1])
    return np.column_stack(np.divmod(keys, len(is_open)))
