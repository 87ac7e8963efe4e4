"""Finds the routes and hours in which buses are full or late."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from coupling.loop.record import Risk
from scenarios.base import DAY_S, Floats
from scenarios.model.network import Network
from scenarios.model.steps import clock
from scenarios.model.world import World
from sim.inputs.timetable import service_cells
from sim.results.day import DayResult, ServiceCriterion
from sim.results.service import by_cell

_PEAK_SHARE = 0.5
"""An hour belongs to a route's worst spell if it has this share of the worst hour's amount."""


class Spell(NamedTuple):
    """A route's worst run of hours."""

    route: str
    start_s: float
    end_s: float
    share: float
    """Of the network's amount, the share that this route has all day."""
    cells: tuple[int, ...]

    @property
    def hours(self) -> str:
        return f"{clock(self.start_s % DAY_S)} to {clock(self.end_s % DAY_S)}"


def worst_spells(network: Network, amounts: Floats) -> list[Spell]:
    """A spell for each route that has any of `amounts`, which are by route and hour. The worst route comes first."""
    routes, hours, _ = service_cells(network)
    spells = []
    for route in np.unique(routes[amounts > 0]).tolist():
        cells = np.flatnonzero(routes == route)
        worst = cells[np.argmax(amounts[cells])]
        high = cells[amounts[cells] >= _PEAK_SHARE * amounts[worst]]
        runs = np.split(high, np.flatnonzero(np.diff(hours[high]) > 1) + 1)
        run = next(run for run in runs if worst in run)
        spells.append(
            Spell(
                route=network.routes.name[route],
                start_s=3600.0 * hours[run[0]],
                end_s=3600.0 * (hours[run[-1]] + 1),
                share=float(amounts[cells].sum() / amounts.sum()),
                cells=tuple(run.tolist()),
            )
        )
    return sorted(spells, key=lambda spell: -spell.share)


def late_calls(service: Floats) -> Floats:
    """By route and hour, the calls at timepoints that were not on time."""
    return by_cell(service, "timepoints") - by_cell(service, "on_time")


class ServiceDiagnosis:
    """Give it each simulated day, then ask for the `risks` of the passenger criteria that were missed."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._days = 0
        self._bad_days: Counter[ServiceCriterion] = Counter()
        self._sums: dict[ServiceCriterion, Floats] = {}

    def add(self, result: DayResult) -> None:
        self._days += 1
        for criterion in result.missed_criteria:
            self._bad_days[criterion] += 1
            self._sums[criterion] = self._sums.get(criterion, 0.0) + result.service.astype(np.float64)

    def risks(self) -> list[Risk]:
        found = (self._crowding() if criterion == "left_behind" else self._lateness() for criterion in self._sums)
        return [risk for risk in found if risk is not None]

    def _crowding(self) -> Risk:
        bad_days = self._bad_days["left_behind"]
        left_behind = by_cell(self._sums["left_behind"], "left_behind") / bad_days
        spell = worst_spells(self._world.network, left_behind)[0]
        return Risk(
            cause="crowding",
            place=spell.route,
            bad_days=bad_days,
            days=self._days,
            buses=(),
            text=f"Full buses leave {left_behind.sum():,.0f} people behind on such a day, {spell.share:.0%} of them "
            f"on route {spell.route}, most from {spell.hours}.",
            advice="Run larger buses or more trips there in those hours. More charging does not help.",
        )

    def _lateness(self) -> Risk | None:
        sums = self._sums["on_time"]
        spells = worst_spells(self._world.network, late_calls(sums))
        if not spells:  # No bus ran at all, which the failures explain.
            return None
        on_time = by_cell(sums, "on_time").sum() / by_cell(sums, "timepoints").sum()
        return Risk(
            cause="punctuality",
            place=spells[0].route,
            bad_days=self._bad_days["on_time"],
            days=self._days,
            buses=(),
            text=f"Only {on_time:.1%} of the calls at timepoints are on time on such a day. Route {spells[0].route} "
            f"has {spells[0].share:.0%} of the late ones, most from {spells[0].hours}.",
            advice="Give those trips more running time, or their layovers more recovery time "
            "(planning.min_layover_min).",
        )
