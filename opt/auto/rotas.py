"""Between the search's choices and rotas: chaining pieces onto buses, and starting from an earlier plan."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from opt.auto.arrays import AT_DEPOT, CHOICE, NO_SITE, TICK_S, TICKS, Problem, Records
from opt.auto.blocks import chains_of
from opt.auto.resources import Resources
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock


class Piece(NamedTuple):
    out_tick: int
    ready_tick: int
    pool: int
    trips: tuple[int, ...]


def pieces_of(choices: Records) -> list[Piece]:
    links = np.where(choices["ends_piece"], -1, choices["next"])
    held = choices[["out_tick", "ready_tick", "pool"]].tolist()
    return [Piece._make((*held[trips[-1]], tuple(trips))) for trips in chains_of(links, range(len(choices)))]


def unrouted_choices(count: int, chains: Sequence[Sequence[int]]) -> Records:
    choices = np.zeros(count, dtype=CHOICE)
    choices["next"] = choices["previous"] = -1
    choices["cost"] = np.inf
    choices["before"]["site"] = choices["after"]["site"] = NO_SITE
    for chain in chains:
        choices["next"][list(chain[:-1])] = chain[1:]
        choices["previous"][list(chain[1:])] = chain[:-1]
    return choices


def chain_onto_buses(problem: Problem, resources: Resources, choices: Records) -> list[VehicleBlock]:
    """Rotas in order of pull-out. Every bus is full again before its next piece, and within 24 hours."""
    rotas = []
    for pool, group in groupby(
        sorted(pieces_of(choices), key=lambda piece: (piece.pool, piece)), lambda piece: piece.pool
    ):
        pieces, (vehicle, depot) = list(group), resources.pools[pool]
        layover_ticks = math.ceil(problem.rules["min_layover_s"] / TICK_S) * bool(problem.rules["may_cut"])
        pieces = [piece._replace(out_tick=piece.out_tick - layover_ticks) for piece in pieces]
        day_ticks = TICKS - math.ceil(problem.pools["overnight_s"][pool] / TICK_S)
        buses = min((_fill_buses(pieces, day_ticks, rule) for rule in ("rested", "early", "late")), key=len)
        for bus in buses if problem.rules["may_cut"] else [[piece] for piece in pieces]:
            steps = [step for piece in bus for step in _steps(resources, choices, piece)]
            rotas.append((bus[0], VehicleBlock(vehicle, depot, tuple(steps))))
    return [rota for _, rota in sorted(rotas, key=lambda pair: pair[0])]


def _fill_buses(pieces: Sequence[Piece], day_ticks: int, rule: str) -> list[list[Piece]]:
    """Gives each piece the free bus that has rested longest, or that first pulled out earliest or latest."""
    count = len(pieces)
    first_out, ready = np.full(count, np.inf), np.full(count, np.inf)
    buses: list[list[Piece]] = []
    for piece in pieces:
        free = np.flatnonzero((ready <= piece.out_tick) & (piece.ready_tick <= first_out + day_ticks))
        if len(free):
            bus = free[np.argmin({"rested": ready, "early": first_out, "late": -first_out}[rule][free])]
        else:
            bus = len(buses)
            buses.append([])
            first_out[bus] = piece.out_tick
        buses[bus].append(piece)
        ready[bus] = piece.ready_tick
    return buses


def _steps(resources: Resources, choices: Records, piece: Piece) -> list[Step]:
    def stop(charge: Any, stretch: bool) -> list[Step]:
        if charge["site"] < 0:
            return [DepotStay()] if charge["site"] == AT_DEPOT else []
        site = resources.sites[charge["site"] - len(resources.pools)]
        return [
            ChargingSession(site.id, site.charger, float(charge["start_s"]), float(charge["end_s"]), stretch=stretch)
        ]

    steps = stop(choices[piece.trips[0]]["before"], stretch=False)
    for trip in piece.trips:
        steps += [ServiceTrip(trip), *stop(choices[trip]["after"], stretch=trip != piece.trips[-1])]
    return [*steps, DepotStay()]


def choices_from(problem: Problem, resources: Resources, rotas: Sequence[VehicleBlock], kept: Any) -> Records:
    """The chains of earlier rotas, with the operator's `kept` links restored, holding about what they held."""
    following = np.array(kept)
    is_followed = np.isin(np.arange(len(kept)), kept)
    for rota in rotas:
        for trip, later in pairwise(rota.trips):
            if following[trip] < 0 and not is_followed[later]:
                following[trip] = later
    choices = unrouted_choices(len(kept), chains_of(following, range(len(kept))))
    resource_of = {site.id: resource for resource, site in enumerate(resources.sites, len(resources.pools))}
    for rota in rotas:
        pool, trips = resources.pools.index((rota.vehicle, rota.depot)), list(rota.trips)
        choices["pool"][trips] = pool
        piece: list[int] = []
        for step in rota.steps:
            if isinstance(step, ServiceTrip):
                piece.append(step.trip)
            elif isinstance(step, DepotStay) and piece:
                last = choices[piece[-1]]
                last["ends_piece"] = True
                last["out_tick"] = problem.trips["start_s"][piece[0]] // TICK_S
                last["ready_tick"] = problem.trips["end_s"][piece[-1]] // TICK_S
                piece = []
            elif isinstance(step, ChargingSession) and piece and step.site in resource_of:
                ticks = math.ceil(step.start_s / TICK_S), math.floor(step.end_s / TICK_S)
                choices["after"][piece[-1]] = resource_of[step.site], *ticks, step.start_s, step.end_s
    return choices
