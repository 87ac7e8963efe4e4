"""The search's parameters, and how they are set for the size of a problem."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opt.graph.records import NONE, Problem

# A laptop does about 200 million units of work in a second. The allowance grows more slowly than the network.
_WORK_AT_500_TRIPS = 3e9
_WORK_GROWTH = ((1.0, 1.0), (1.0, 0.8), (2.2, 0.15))  # Factor and exponent, for small, middling and large ones.
_LEAST_WORK = 6e7
# What one dive takes at the finest setting.
_WORK_PER_FREE_TRIP = 5e6
_WORK_PER_KEPT_TRIP = 1.5e6
_DEPOT_AS_TRIPS = 15
_FEW_TRIPS = 24
_USUAL_PULL_OUT_SHARE = 0.015
_MOST_SHARPNESS = 0.2


@dataclass(frozen=True)
class SearchParameters:
    """Costs and the smoothing are shares of a bus's daily cost."""

    seed: int = 0
    most_work: float = _LEAST_WORK
    """No dive is started or taken back beyond this. Counting work, not seconds, makes plans repeat."""
    most_dives: int = 8
    close_enough: float = 0.004
    """No further dive is made once a draft is within this share of the relaxation's cost."""

    level_count: int = 64
    """The levels of the state of charge; a multiple of 32."""
    rounding: float = 0.25
    """A level counts as reached from this share of a step below it."""
    links_per_trip: int = 16
    """The trips to consider after each trip, and before it."""
    arcs_per_trip: int = 8
    """The arcs to give the master problem out of each trip, and into it, beside those in use."""

    first_smoothing: float = 1 / 70
    smoothing: float = 1 / 400
    cooling: float = 0.65
    """The factor on the smoothing from one stage to the next."""
    stage_sweeps: int = 25
    most_stages: int = 10
    """Of generating arcs at the first smoothing."""
    most_rounds: int = 4
    """Of sweeps, to bring the relaxation's error under `most_error`."""
    most_error: float = 0.006
    overload_rounds: int = 6
    most_overload: float = 0.01
    """Further rounds are made while the relaxation takes this share more of a depot than there is."""
    most_price: float = 4.0
    """What leaving a trip out costs, in days of a bus with a charger of its own."""

    sites_per_round: float = 0.35
    """The share of the undecided sites whose plugs are rounded before the relaxation is solved again."""
    plug_roundings: tuple[float, ...] = (0.55, 0.25, 0.9, 0.55, 0.4, 0.55, 0.7, 0.1)
    """What is added to a site's plugs before they are rounded down, dive by dive."""

    reheats: tuple[float, ...] = (1, 1, 1, 5, 1, 20, 10)
    """Factors on the smoothing, dive by dive. The best blocks may need arcs that the relaxation has no use for."""
    dive_step_s: float = 900.0
    """The part of the day that is fixed before the relaxation is solved again."""
    horizon_s: float = 9000.0
    """How far beyond that the buses must be able to run every trip."""
    dive_sweeps: int = 12
    dive_error: float = 0.008
    renewal_share: float = 0.15
    """Arcs are generated anew each time this share of the open trips has been fixed."""
    caution: float = 0.04
    cautious_share: float = 0.08
    """Later arcs cost up to `caution` more if they leave a bus less than this share of its battery to spare."""
    most_tries: int = 5
    """Of going back from one failure."""
    retry_noise: float = 1.0
    """How far a dive's choices are left to chance when it tries again."""

    def daring(self) -> "SearchParameters":
        """For trips that are only just in reach: rounding must not rule them out, nor may a site be closed lightly."""
        return replace(
            self, level_count=2 * self.level_count, rounding=0.9, caution=0.0, plug_roundings=(0.98, 0.55), most_dives=2
        )


def parameters_for(problem: Problem, scale: float, effort: float, seed: int) -> SearchParameters:
    """The finest with which one dive fits the work that this effort allows. `scale` is a bus's daily cost."""
    trips = len(problem.trips)
    layers = np.isfinite(problem.runs["kwh"]).sum() / trips
    kept = np.count_nonzero(problem.trips["kept_next"] != NONE)
    growth = min(factor * (trips / 500) ** exponent for factor, exponent in _WORK_GROWTH)
    most_work = max(_LEAST_WORK, effort * _WORK_AT_500_TRIPS * growth * layers**0.7)
    dive_work = _WORK_PER_FREE_TRIP * (trips - kept + _DEPOT_AS_TRIPS) + _WORK_PER_KEPT_TRIP * kept
    pace = dive_work * layers**0.7 / most_work
    parameters = SearchParameters(seed=seed, most_work=most_work, most_dives=max(4, round(8 * effort)))
    if pace > 1.18:
        parameters = replace(
            parameters, dive_step_s=1800.0, renewal_share=0.25, most_rounds=3, sites_per_round=0.55, cooling=0.55
        )
    if pace > 2.2:
        parameters = replace(
            parameters,
            links_per_trip=10,
            arcs_per_trip=5,
            smoothing=1 / 250,
            most_stages=5,
            most_rounds=2,
            sites_per_round=0.7,
            horizon_s=5400.0,
            renewal_share=0.35,
            dive_sweeps=10,
        )
    # Where a deadhead costs very little beside a bus, it takes less smoothing to tell a good one from a bad one.
    sharpness = float(np.clip(_pull_out_cost(problem) / scale / _USUAL_PULL_OUT_SHARE, _MOST_SHARPNESS, 1))
    parameters = replace(parameters, smoothing=parameters.smoothing * sharpness, caution=parameters.caution * sharpness)
    if trips <= _FEW_TRIPS:
        # One bus is much of the cost, and a block may only just fit its battery.
        dives = max(3, round(5 * effort))
        return replace(parameters, level_count=128, most_work=math.inf, most_dives=dives, most_tries=1)
    return replace(parameters, level_count=32, rounding=0.4) if pace > 3 else parameters


def _pull_out_cost(problem: Problem) -> float:
    """The mean, from the depots to the trips' starts."""
    depots = problem.sites["place"][problem.layers["depot"]]
    km = problem.deadheads["km"][np.ix_(depots, problem.trips["origin"])].mean()
    cost_per_km = problem.layers["deadhead_cost_per_km"] + problem.layers["kwh_per_km"] * problem.rules["base_price"]
    return float(km * cost_per_km.mean()) or math.inf
