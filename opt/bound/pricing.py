"""Prices every move of the relaxed network: from trip to trip, to a depot and from one, with any charge on the way.

A node's value is linear in the battery's level between a few evenly spaced levels. A move's reduced cost is therefore
least at a corner, where the level at an end is one of those and the charge is none or all that there is time for.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt.bound.network import Network
from opt.bound.sites import MINUTES, STEP_S, STEPS
from opt.graph.records import NONE, Record, Records
from scenarios.base import DAY_S, Bools, Floats
from scenarios.compiling import compiled, inlined, inner

ONWARD, INWARD, PULL_IN, PULL_OUT = range(4)
"""The lists of best moves that each trip has: to another trip, from one, to a depot and from one."""

# A bus that charges on its way to or from a depot loses some time between two of these, and counts as losing the less.
_DELAYS_S = 60.0 * np.array([0, 2, 4, 6, 9, 12, 16, 20, 25, 30, 40, 50, 65, 90, 120, 180, 270, 420, 720, 1440])
_TOLERANCE_S = 0.05
_NEAR_S = 3600
_PROBES = 4
_NEARLY = 0.3

END = np.dtype([("node", "i8"), ("later", "f8"), ("level", "f8")])
"""A moment at a depot lies the share `later` of the way to the next node. The level counts steps between levels."""
MOVE = np.dtype(
    [("tail", END), ("head", END), ("site", "i8"), ("minute", "i8")]
    + [(name, "f8") for name in ("kwh", "driving_cost", "days", "reduced_cost")]
)
"""It includes the trip that it starts from. `kwh` are charged at `site` in one `minute` of the day."""

_WAY = np.dtype(
    [("move", MOVE)]
    + [(name, "i8") for name in ("kind", "bus", "trip", "origin", "destination")]
    + [(name, "f8") for name in ("from_s", "until_s", "tail_kwh", "head_kwh", "used_kwh", "fixed_cost", "fuel_cost")]
)
"""The move being priced. `tail_kwh` and `head_kwh` are the steps between levels, and `used_kwh` is without driving."""


class Prices(NamedTuple):
    values: Floats
    """By node and level, never rising with the level. Nodes are each type's trips, then each type's depot steps."""
    trips: Floats
    kwh: Floats
    """By site and minute, with the rents for plugs and power. A last row has the lowest at any terminal."""
    cheapest: NDArray[np.int16]
    """By power of two, site and minute: the cheapest of that many minutes from then on."""
    bus_day: float
    """What the fleet's row takes off the cost of a bus."""


class Offers(NamedTuple):
    moves: Records
    """The best by list, node and level."""
    least: Floats
    """By trip, the least reduced cost of leaving it, and of pulling out to it. At most `margin`."""
    margin: float
    """Moves that are dearer than the best by more than this are of no interest."""


@inlined
def _between(ends: Floats, end: int, level: float) -> float:
    below = min(int(level), ends.shape[1] - 2)
    return float(ends[end, below] + (level - below) * (ends[end, below + 1] - ends[end, below]))


@inlined
def _note(corners: Floats, cost: float, tail: float, head: float) -> None:
    nearest = int(tail + 0.5)
    if cost < corners[nearest, 0]:
        corners[nearest, 0] = cost
        corners[nearest, 1] = tail
        corners[nearest, 2] = head


@inner
def _best_corners(way: Record, ends: Floats, corners: Floats, used_kwh: float, most_kwh: float, price: float) -> float:
    """The least of the head's value, less the tail's, plus the charge's cost. `corners` gets it by the tail's level."""
    top = ends.shape[1] - 1
    tail_kwh = way["tail_kwh"]
    head_kwh = way["head_kwh"]
    per_tail_kwh = 1 / tail_kwh
    per_head_kwh = 1 / head_kwh
    for level in range(top + 1):
        corners[level, 0] = math.inf
    for extreme in range(2 if most_kwh > 0 else 1):
        kwh = extreme * most_kwh
        for level in range(top + 1):
            head = min((level * tail_kwh - used_kwh + kwh) * per_head_kwh, top)
            if head >= 0:
                _note(corners, _between(ends, 1, head) - ends[0, level] + price * kwh, level, head)
            tail = (level * head_kwh + used_kwh - kwh) * per_tail_kwh
            if 0 <= tail <= top:
                _note(corners, ends[1, level] - _between(ends, 0, tail) + price * kwh, tail, level)
    least = math.inf
    for level in range(top + 1):
        short_kwh = used_kwh - level * tail_kwh
        for reached in range(max(0, int(-short_kwh * per_head_kwh)), top + 1):
            kwh = reached * head_kwh + short_kwh
            if kwh > most_kwh:
                break
            if kwh >= 0:
                _note(corners, ends[1, reached] - ends[0, level] + price * kwh, level, reached)
        least = min(least, corners[level, 0])
    return least


@inlined
def _if_traded(way: Record, ends: Floats, used_kwh: float, price: float) -> float:
    """A quick floor under `_best_corners`: any amount of energy can be bought or sold at the price."""
    head = math.inf
    tail = -math.inf
    for level in range(ends.shape[1]):
        head = min(head, ends[1, level] + price * level * way["head_kwh"])
        tail = max(tail, ends[0, level] + price * level * way["tail_kwh"])
    return head - tail + price * used_kwh


def cheapest_minutes(kwh: Floats) -> NDArray[np.int16]:
    """See `Prices.cheapest`."""
    tables = [np.broadcast_to(np.arange(MINUTES, dtype=np.int16), kwh.shape)]
    for power in range(MINUTES.bit_length() - 1):
        later = np.roll(kwh, -(2**power), axis=1)
        tables.append(np.where(later < kwh, np.roll(tables[-1], -(2**power), axis=1), tables[-1]))
        kwh = np.minimum(kwh, later)
    return np.array(tables)


@inlined
def _cheapest_minute(prices: Prices, site: int, first: int, minutes: int) -> int:
    power = 0
    while 2 << power <= minutes:
        power += 1
    early = prices.cheapest[power, site, first % MINUTES]
    late = prices.cheapest[power, site, (first + minutes - (1 << power)) % MINUTES]
    return int(early if prices.kwh[site, early] <= prices.kwh[site, late] else late)


@inlined
def _any_cheap_minute(prices: Prices, trip: int, site: int, best: int, first: int, minutes: int, leeway: float) -> int:
    """One that is nearly as cheap as the best, so that moves do not all crowd into the same."""
    scatter = trip * 7919 + int(prices.trips[trip] * 1e6)
    for probe in range(_PROBES):
        minute = (first + (scatter + probe * 104_729) % minutes) % MINUTES
        if prices.kwh[site, minute] < prices.kwh[site, best] + leeway:
            return minute
    return best


@inner
def _offer(way: Record, corners: Floats, moves: Records, cost: float, used_kwh: float) -> None:
    """Enters the corners in the lists in which they are the best so far."""
    move = way["move"]
    for level in range(len(corners)):
        move["reduced_cost"] = cost + corners[level, 0]
        move["tail"]["level"] = corners[level, 1]
        move["head"]["level"] = corners[level, 2]
        move["kwh"] = max(0.0, corners[level, 2] * way["head_kwh"] + used_kwh - corners[level, 1] * way["tail_kwh"])
        for kind in range(way["kind"], INWARD + 1 if way["kind"] == ONWARD else way["kind"] + 1):
            node = move["head"]["node"] if kind in (INWARD, PULL_OUT) else move["tail"]["node"]
            if move["reduced_cost"] < moves[kind, node, level]["reduced_cost"]:
                moves[kind, node, level] = move


@inlined
def _price_way(network: Network, prices: Prices, offers: Offers, way: Record, ends: Floats, corners: Floats) -> None:
    """Straight, and by way of each terminal. Charging at several is a mixture of these, and no cheaper."""
    bus = network.buses[way["bus"]]
    move = way["move"]
    origin = way["origin"]
    destination = way["destination"]
    side = 1 if way["kind"] == PULL_OUT else 0
    least = offers.least[side, way["trip"]]
    fixed_cost = way["fixed_cost"] + way["fuel_cost"] + (bus["cost"] - prices.bus_day) * move["days"]
    floor = -math.inf
    # First comes a charge that is better than any real one, which rules out most ways. Then comes no charge.
    for option in range(-2, len(network.terminals)):
        km = network.km[origin, destination]
        there_s = 0.0
        onward_s = network.seconds[origin, destination]
        site = len(prices.kwh) - 1
        if option >= 0:
            place = network.terminals[option]["place"]
            site = network.terminals[option]["site"]
            km = network.km[origin, place] + network.km[place, destination]
            there_s = network.seconds[origin, place]
            onward_s = network.seconds[place, destination]
        cost = fixed_cost + km * bus["cost_per_km"]
        if cost + floor >= min(least, 0.0) + offers.margin:
            if option == -1:
                break
            continue
        most_kwh = bus["kw"] * (way["until_s"] - way["from_s"] - there_s - onward_s - network.connect_s) / 3600
        first = math.floor((way["from_s"] + there_s) / 60)
        minutes = min(math.ceil((way["until_s"] - onward_s) / 60) - first, MINUTES)
        minute = 0
        price = math.inf
        if option != -1 and most_kwh > 0:
            minutes = minutes if option >= 0 else min(math.ceil(way["until_s"] / 60) - first, MINUTES)
            minute = _cheapest_minute(prices, site, first, minutes)
            price = prices.kwh[site, minute]
        if price == math.inf:
            if option >= 0:
                continue
            most_kwh = 0.0
            price = 0.0
        used_kwh = way["used_kwh"] + km * bus["kwh_per_km"]
        if cost + _if_traded(way, ends, used_kwh, price) >= min(least, 0.0) + offers.margin and most_kwh > 0:
            if option == -2:
                break
            continue
        value = _best_corners(way, ends, corners, used_kwh, most_kwh, price)
        if option == -2:
            floor = value
        elif cost + value < min(least, 0.0) + offers.margin:
            least = min(least, cost + value)
            move["site"] = site if option >= 0 else NONE
            if option >= 0:
                leeway = _NEARLY * max(offers.margin, -cost - value) / min(most_kwh, bus["usable_kwh"])
                move["minute"] = _any_cheap_minute(prices, way["trip"], site, minute, first, minutes, leeway)
            move["driving_cost"] = way["fuel_cost"] + km * bus["cost_per_km"]
            _offer(way, corners, offers.moves, cost, used_kwh)
    offers.least[side, way["trip"]] = least


@inlined
def _set_trip(network: Network, prices: Prices, way: Record, end: Record, ends: Floats, side: int, trip: int) -> float:
    """Makes a trip the move's tail (side 0) or head. Returns the kWh between its levels, which hold at its end."""
    end["node"] = way["bus"] * len(network.trips) + trip
    end["later"] = 0.0
    for level in range(ends.shape[1]):
        ends[side, level] = prices.values[end["node"], level]
    return float((network.buses[way["bus"]]["usable_kwh"] - network.trip_kwh[way["bus"], trip]) / (ends.shape[1] - 1))


@inlined
def _set_depot(
    network: Network, prices: Prices, way: Record, end: Record, ends: Floats, side: int, time_s: float
) -> float:
    """As `_set_trip`, for a moment at a depot."""
    first = network.trip_kwh.size + way["bus"] * STEPS
    step = math.floor(time_s / STEP_S)
    end["node"] = first + step % STEPS
    end["later"] = time_s / STEP_S - step
    for level in range(ends.shape[1]):
        value = prices.values[end["node"], level]
        ends[side, level] = value + end["later"] * (prices.values[first + (step + 1) % STEPS, level] - value)
    return float(network.buses[way["bus"]]["usable_kwh"] / (ends.shape[1] - 1))


@inlined
def _set_start(network: Network, prices: Prices, way: Record, ends: Floats) -> None:
    """The move starts with its trip."""
    trip = way["trip"]
    way["tail_kwh"] = _set_trip(network, prices, way, way["move"]["tail"], ends, 0, trip)
    way["origin"] = network.trips[trip]["destination"]
    way["from_s"] = network.trips[trip]["end_s"]
    way["fixed_cost"] = -prices.trips[trip]
    way["fuel_cost"] = network.fuel_cost[way["bus"], trip]


@inlined
def _set_link(network: Network, prices: Prices, way: Record, ends: Floats, following: int, most_gap_s: float) -> bool:
    """Returns whether the rules let the trip follow."""
    ending = network.trips[way["trip"]]
    starting = network.trips[following]
    gap_s = starting["start_s"] - ending["end_s"]
    if following == way["trip"] or network.trip_kwh[way["bus"], following] == math.inf:
        return False
    if ending["kept_next"] != following:
        needed_s = network.seconds[ending["destination"], starting["origin"]] + network.min_layover_s
        is_in_time = gap_s + _TOLERANCE_S >= needed_s or ending["operator_next"] == following
        if starting["kept_previous"] != NONE or gap_s > most_gap_s or not is_in_time:
            return False
    way["kind"] = ONWARD
    way["head_kwh"] = _set_trip(network, prices, way, way["move"]["head"], ends, 1, following)
    way["destination"] = starting["origin"]
    way["until_s"] = starting["start_s"]
    way["used_kwh"] = network.buses[way["bus"]]["auxiliary_kw"] * gap_s / 3600 + network.trip_kwh[way["bus"], following]
    way["move"]["days"] = (starting["start_s"] - ending["start_s"]) / DAY_S
    return True


@inlined
def _set_pull_in(network: Network, prices: Prices, way: Record, ends: Floats, delay: int) -> None:
    trip = network.trips[way["trip"]]
    way["kind"] = PULL_IN
    way["destination"] = len(network.km) - 1
    drive_s = network.seconds[way["origin"], way["destination"]]
    away_s = drive_s + _DELAYS_S[delay]
    way["head_kwh"] = _set_depot(network, prices, way, way["move"]["head"], ends, 1, trip["end_s"] + away_s)
    way["until_s"] = trip["end_s"] + drive_s + _DELAYS_S[delay + 1]
    way["used_kwh"] = network.buses[way["bus"]]["auxiliary_kw"] * away_s / 3600
    way["move"]["days"] = (trip["end_s"] + away_s - trip["start_s"]) / DAY_S


@inlined
def _set_pull_out(network: Network, prices: Prices, way: Record, ends: Floats, delay: int) -> None:
    trip = network.trips[way["trip"]]
    way["kind"] = PULL_OUT
    way["origin"] = len(network.km) - 1
    way["destination"] = trip["origin"]
    drive_s = network.seconds[way["origin"], way["destination"]]
    away_s = drive_s + _DELAYS_S[delay]
    way["tail_kwh"] = _set_depot(network, prices, way, way["move"]["tail"], ends, 0, trip["start_s"] - away_s)
    way["head_kwh"] = _set_trip(network, prices, way, way["move"]["head"], ends, 1, way["trip"])
    way["from_s"] = trip["start_s"] - drive_s - _DELAYS_S[delay + 1]
    way["until_s"] = trip["start_s"]
    way["used_kwh"] = network.buses[way["bus"]]["auxiliary_kw"] * away_s / 3600
    way["used_kwh"] += network.trip_kwh[way["bus"], way["trip"]]
    way["fixed_cost"] = 0.0
    way["fuel_cost"] = 0.0
    way["move"]["days"] = away_s / DAY_S


@compiled
def _price_all(network: Network, prices: Prices, offers: Offers, ways: Records, looks_far: Bools) -> None:
    way = ways[0]
    trips = network.trips
    ends = np.empty((2, prices.values.shape[1]))
    corners = np.zeros((prices.values.shape[1], 3))
    for node in range(network.trip_kwh.size):
        way["bus"] = node // len(trips)
        way["trip"] = node % len(trips)
        if network.trip_kwh[way["bus"], way["trip"]] == math.inf:
            continue
        delays = len(_DELAYS_S) - 1 if network.buses[way["bus"]]["kw"] > 0 else 1
        first = trips[way["trip"]]["kept_next"]
        links = 1
        if first == NONE:
            first = way["trip"]
            while first > 0 and trips[first - 1]["start_s"] >= trips[way["trip"]]["end_s"]:
                first -= 1
            links = len(trips) - first
        most_gap_s = math.inf if looks_far[way["trip"]] else _NEAR_S
        _set_start(network, prices, way, ends)
        for index in range(links + 2 * delays):
            if index >= links + delays:
                _set_pull_out(network, prices, way, ends, index - links - delays)
            elif index >= links:
                _set_pull_in(network, prices, way, ends, index - links)
            elif not _set_link(network, prices, way, ends, first + index, most_gap_s):
                continue
            _price_way(network, prices, offers, way, ends, corners)


def price_moves(network: Network, prices: Prices, margin: float, looks_far: Bools) -> Offers:
    """The best moves at these prices. Only trips in `looks_far` are linked to those that start hours later."""
    moves = np.zeros((4, network.trip_kwh.size, prices.values.shape[1]), MOVE)
    moves["reduced_cost"] = margin
    offers = Offers(moves, np.full((2, len(network.trips)), margin), margin)
    _price_all(network, prices, offers, np.zeros(1, _WAY), looks_far)
    return offers
