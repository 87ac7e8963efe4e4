"""The bound from the relaxed network: how much work it gets, and how a whole number of buses raises it."""

import math
from collections.abc import Sequence

import numpy as np

from opt.bound.columns import Layout
from opt.bound.network import build_network
from opt.bound.relaxation import Line, Relaxation
from opt.bound.sites import site_supply
from opt.graph.problem import charging_sites, kept_links
from opt.solver import Deadline
from scenarios.model.costs import bus_annual_cost
from scenarios.model.world import World

_MOST_LINKS = 10_000_000  # Beyond these, the prices would not settle within a minute or two.
_MOST_NODES = 20_000
_LEVEL_BUDGET = 4000  # Nodes times levels.
_FEW_SITES = 20
_FINE_PERIOD_MIN = 5
_COARSE_PERIOD_MIN = 15
_MOST_ROUNDS = 72
_LEAST_FULL_ROUNDS = 30
_LINK_BUDGET = 85_000_000  # Links times rounds.
_ITERATIONS = 80
_FEW_LINKS = 50_000  # With fewer, pricing is so quick that there is time for twice the iterations.
_FAR_EVERY = 3
_PROOF_EVERY = 8
_BRANCH_SHARE = 0.12  # Of the rounds, for each fleet that is tried beside the fractional one.
_SMALL_FLEET = 60  # In a larger one, rounding gains less than the rounds that it takes.
_AMPLE = 1.04


def network_bound(world: World, least_buses: int, deadline: Deadline) -> float | None:
    """The least annual cost under the planning rules, or None if this method does not suit the world."""
    scenario = world.scenario
    nodes = len(world.network.trips) * len(scenario.vehicles)
    links = int((kept_links(world) < 0).sum()) * nodes // 2
    if nodes > _MOST_NODES or links > _MOST_LINKS or not _is_covered(world) or deadline.passed:
        return None
    sites = len(charging_sites(world, None))
    supply = site_supply(world, _FINE_PERIOD_MIN if sites <= _FEW_SITES else _COARSE_PERIOD_MIN)
    layout = Layout(build_network(world, supply), supply, levels=min(max(_LEVEL_BUDGET // nodes, 3), 5))
    affordable_rounds = max(_LINK_BUDGET / (links + 1), _LEAST_FULL_ROUNDS)
    rounds = math.ceil(min(4 + nodes / 6, _MOST_ROUNDS, affordable_rounds) * scenario.planning.effort)
    iterations = _ITERATIONS * (2 if links < _FEW_LINKS else 1)
    lines = _proven_lines(Relaxation(world, layout, iterations), least_buses, rounds, deadline)

    days = scenario.costs.days_per_year
    bus_cost = min(bus_annual_cost(scenario, name) for name in scenario.vehicles)
    # Nothing has a negative price, so the buses alone give a line too.
    daily = least_over_fleets([Line(0.0, bus_cost / days), *lines], range(least_buses, len(world.network.trips) + 1))
    return daily * days + scenario.operations.spare_buses * bus_cost


def _is_covered(world: World) -> bool:
    """The relaxation lets buses waste energy, which a negative price would reward. It knows one charger type a site."""
    pays_to_waste = min(price for _, price in world.scenario.tariff.price_per_kwh) < 0
    return not pays_to_waste and all(set(site.rules.existing) <= {site.charger} for site in world.sites.values())


def least_over_fleets(lines: Sequence[Line], fleets: range) -> float:
    """The highest line at the whole number of buses where that is lowest."""
    fixed, per_bus = np.array(lines).T
    return float((fixed + np.outer(fleets, per_bus)).max(axis=1).min())


def _proven_lines(relaxation: Relaxation, least_buses: int, rounds: int, deadline: Deadline) -> list[Line]:
    """For the best fractional fleet, then for the whole fleets next to it, and for an ample one.

    The last gives a line that rises, without which the bound would sink a little with each further bus.
    """
    branch_rounds = math.ceil(_BRANCH_SHARE * rounds)
    is_small = least_buses < _SMALL_FLEET
    relaxation.hold_fleet(least_buses, math.inf)
    lines = _generate(relaxation, max(rounds - (3 if is_small else 1) * branch_rounds, 1), deadline)
    fewer = math.floor(relaxation.buses)
    is_fractional = relaxation.buses > least_buses
    fleets = [(0, fewer), (fewer + 1, math.inf)] if is_small and is_fractional else []
    for least, most in (*fleets, (_AMPLE * (fewer + 1), math.inf)):
        relaxation.hold_fleet(least, most)
        lines += _generate(relaxation, branch_rounds, deadline)
    return lines


def _generate(relaxation: Relaxation, rounds: int, deadline: Deadline) -> list[Line]:
    trips = np.arange(len(relaxation.layout.network.trips))
    lines = []
    for left in reversed(range(rounds)):
        if deadline.passed:
            break
        relaxation.improve()
        if left < 2 or left % _PROOF_EVERY == 0 or deadline.passed:
            lines.append(relaxation.prove())
        else:
            relaxation.add_moves(looks_far=(trips + left) % _FAR_EVERY == 0)
    return lines
