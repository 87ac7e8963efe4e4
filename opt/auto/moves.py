"""The search's compiled moves: route a chain again, or swap the tails of two chains and route both."""

import math
from typing import NamedTuple

from opt.auto.arrays import NEIGHBOURS, Desk, Problem, Record, Records
from opt.auto.compiling import entry, inner
from opt.auto.holding import ADD, LOOK, RELEASE, hold
from opt.auto.routing import route_chain
from opt.auto.ways import direct_s
from scenarios.base import Ints

_NOTHING = 1e-6
_MODULUS = 2**31 - 1  # With `_MULTIPLIER`, Park and Miller's generator: it is quick to compile.
_MULTIPLIER = 48_271


class Effort(NamedTuple):
    only_overuse: bool
    """Leave alone the chains that pay no rent."""
    swaps: int
    """How many to try for a chain."""
    swapped_chains: int
    """For how many chains."""
    temperature: float
    """The mean of the extra cost at which a swap is still kept."""


@inner
def _draw(tally: Record) -> float:
    tally["seed"] = tally["seed"] * _MULTIPLIER % _MODULUS
    return float(tally["seed"] / _MODULUS)


@inner
def _list_chain(choices: Records, trip: int, trips: Ints) -> int:
    """Writes the chain through `trip` to the start of `trips`, and returns its length."""
    while choices[trip]["previous"] >= 0:
        trip = choices[trip]["previous"]
    count = 0
    while trip >= 0:
        trips[count], trip, count = trip, choices[trip]["next"], count + 1
    return count


@entry
def book(choices: Records, ledgers: Records, trips: Ints, change: int) -> tuple[float, float]:
    """Adds, releases or only looks at what these trips hold. Returns their cost, and the rent that they paid."""
    cost = rent = 0.0
    own = 0 if change == ADD else 1
    for trip in trips:
        choice = choices[trip]
        cost += choice["cost"]
        for charge in (choice["before"], choice["after"]):
            if charge["site"] >= 0:
                rent += hold(ledgers[charge["site"]], charge["first_tick"], charge["last_tick"], change, own)
        if choice["ends_piece"]:
            rent += hold(ledgers[choice["pool"]], choice["out_tick"], choice["ready_tick"], change, own)
    return cost, rent


@inner
def _link(choices: Records, trip: int, following: int) -> None:
    if trip >= 0:
        choices[trip]["next"] = following
    if following >= 0:
        choices[following]["previous"] = trip


@inner
def _least_link_cost(trips: Records, deadheads: Records, rules: Record, trip: int, following: int) -> float:
    """A floor under the deadhead between two trips, either of which may be -1 for the depot."""
    cost = (trips[trip]["least_in_cost"] if trip >= 0 else 0.0) + (
        trips[following]["least_out_cost"] if following >= 0 else 0.0
    )
    if min(trip, following) >= 0:
        deadhead = deadheads[trips[trip]["destination"], trips[following]["origin"]]
        if trips[following]["start_s"] - trips[trip]["end_s"] >= direct_s(rules, trips[trip], following, deadhead):
            cost = min(cost, deadhead["km"] * rules["least_cost_per_km"])
    return float(cost)


@inner
def _lay_out(problem: Problem, choices: Records, trip: int, positions: Records) -> tuple[int, float]:
    """Writes the chain through `trip` to `positions`. Returns its length, and a floor under its cost."""
    while choices[trip]["previous"] >= 0:
        trip = choices[trip]["previous"]
    count, least_cost = 0, problem.trips[trip]["least_out_cost"]
    while trip >= 0:
        positions[count]["trip"], positions[count]["least_rest"] = trip, -least_cost
        least_cost += _least_link_cost(problem.trips, problem.deadheads, problem.rules, trip, choices[trip]["next"])
        trip, count = choices[trip]["next"], count + 1
    for position in range(count):
        positions[position]["least_rest"] += least_cost
    return count, least_cost


@inner
def _swap_tails(trips: Records, choices: Records, trip: int, following: int) -> tuple[int, int]:
    """Links two trips, and their loose ends if they are in order. Returns a trip of each other chain, or -1."""
    loose_start, loose_end = choices[trip]["next"], choices[following]["previous"]
    _link(choices, trip, following)
    if 0 <= loose_end < loose_start and trips[loose_end]["end_s"] <= trips[loose_start]["start_s"]:
        _link(choices, loose_end, loose_start)
        return loose_end, -1
    for end, start in ((loose_end, -1), (-1, loose_start)):
        _link(choices, end, start)
    return loose_end, loose_start


@inner
def _pick_swap(problem: Problem, choices: Records, chain: Ints, tally: Record) -> tuple[int, int]:
    """A trip and a new next trip for it, one of them in `chain`; or -1 for the second."""
    trips, side = problem.trips, int(2 * _draw(tally))
    trip = chain[int(len(chain) * _draw(tally))]
    other = trips[trip]["neighbours"][side, int(NEIGHBOURS * _draw(tally) ** 1.5)]
    trip, following = (other, trip) if side else (trip, other)
    if other < 0 or trips[trip]["keeps_next"] or choices[trip]["next"] == following:
        return trip, -1
    loose_start, loose_end = choices[trip]["next"], choices[following]["previous"]
    if loose_end >= 0 and trips[loose_end]["keeps_next"]:
        return trip, -1
    # Swaps that add much deadhead seldom pay, so few of them are tried.
    added = 0.0
    for end, new, old in ((trip, following, loose_start), (loose_end, loose_start, following)):
        added += _least_link_cost(trips, problem.deadheads, problem.rules, end, new)
        if end >= 0 and choices[end]["ends_piece"]:
            added -= trips[end]["least_in_cost"] + (trips[old]["least_out_cost"] if old >= 0 else 0.0)
        else:
            added -= _least_link_cost(trips, problem.deadheads, problem.rules, end, old)
    is_tried = added * _draw(tally) ** 0.5 * _draw(tally) <= 2 * problem.rules["least_cost_per_km"]
    return trip, following if is_tried else -1


@entry
def sweep(problem: Problem, choices: Records, ledgers: Records, desk: Desk, trips: Ints, effort: Effort) -> None:
    """Improves the chains through `trips`, in that order: each is routed again, and then swaps are tried.

    It is one function because Numba compiles the routing once more for each caller above it.
    """
    swapped_chains, tally = effort.swapped_chains, desk.tally
    for trip in range(len(choices)):
        desk.seen[trip] = False
    for seed in trips:
        if desk.seen[seed]:
            continue
        own = desk.own[: _list_chain(choices, seed, desk.own)]
        for trip in own:
            desk.seen[trip] = True
        swaps, has_changed = effort.swaps, True
        for attempt in range(1 + 4 * swaps):
            if has_changed and effort.only_overuse and book(choices, ledgers, own, LOOK)[1] == 0:
                break
            has_changed, trip, following, allowance = False, seed, -1, _NOTHING
            if attempt:
                swapped_chains -= attempt == 1
                if swapped_chains < 0 or swaps == 0:
                    break
                trip, following = _pick_swap(problem, choices, own, tally)
                if following < 0:
                    continue
                swaps, allowance = swaps - 1, allowance - effort.temperature * math.log(_draw(tally))

            count = _list_chain(choices, trip, desk.touched)
            if following >= 0:
                more = _list_chain(choices, following, desk.touched[count:])
                if desk.touched[0] == desk.touched[count]:
                    continue
                count += more
            touched = desk.touched[:count]
            tally["work"] += 2 + count // 8
            for index in range(count):
                desk.saved[index] = choices[touched[index]]
            cost, rent = book(choices, ledgers, touched, RELEASE)
            second, third = _swap_tails(problem.trips, choices, trip, following) if following >= 0 else (-1, -1)

            # Up to three new chains lie one after another in `positions`, and share what the old ones cost.
            first_end, first_floor = _lay_out(problem, choices, trip, desk.positions)
            second_end, second_floor, third_floor = first_end, 0.0, 0.0
            if second >= 0:
                more, second_floor = _lay_out(problem, choices, second, desk.positions[first_end:])
                second_end += more
            if third >= 0:
                third_floor = _lay_out(problem, choices, third, desk.positions[second_end:])[1]
            spare, booked = cost + rent + allowance - first_floor - second_floor - third_floor, 0
            for end, floor in ((first_end, first_floor), (second_end, second_floor), (count, third_floor)):
                if end == booked or spare < 0:
                    continue
                paid = route_chain(problem, choices, ledgers, desk, desk.positions[booked:end], spare + floor)
                if paid == math.inf:
                    break
                spare = max(0.0, spare + floor - paid)
                for index in range(booked, end):
                    desk.laid[index] = desk.positions[index]["trip"]
                book(choices, ledgers, desk.laid[booked:end], ADD)
                booked = end
            has_changed = booked == count
            if not has_changed:
                book(choices, ledgers, desk.laid[:booked], RELEASE)
                for index in range(count):
                    choices[touched[index]] = desk.saved[index]
                book(choices, ledgers, touched, ADD)
