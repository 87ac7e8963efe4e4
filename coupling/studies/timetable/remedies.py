"""Checks headways and chargers, and looks for the shortest headway and the fewest chargers that hold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from coupling.studies.timetable.checks import allowed_bad_days, interval_check, station_check
from coupling.studies.timetable.measures import Day
from coupling.studies.timetable.orders import balanced_order
from coupling.studies.timetable.record import MOST_LATE_PCT, IntervalCheck, StationCheck
from coupling.studies.timetable.routes import FEWEST_DEPARTURES, RouteService, regular_route
from coupling.studies.timetable.service import build_service
from coupling.studies.timetable.trial import Player, Trial
from opt.papers.timetable.problem import Objective

_LONGER_HEADWAYS = (1.05, 1.1, 1.15, 1.2, 1.3, 1.5)
_SCREENING_DAYS = 15


@dataclass(frozen=True)
class Remedies:
    trial: Trial
    played: Sequence[Day]
    """The timetable under test, on all of the study's days."""
    player: Player
    objective: Objective

    def headways(self, allowed_min: Sequence[float]) -> list[IntervalCheck]:
        """For each studied route. Those that do not hold are lengthened together, each until it does."""
        checks = [interval_check(self.trial, route, self.played, most) for route, most in enumerate(allowed_min)]
        routes = list(self.trial.service.studied)
        failing = [n for n, check in enumerate(checks) if not check.holds]
        failing = [n for n in failing if len(routes[n].line.departures_s) >= FEWEST_DEPARTURES]
        for factor in _LONGER_HEADWAYS:
            minutes = {route: math.ceil(checks[route].assumed_min * factor * 10) / 10 for route in failing}
            routes = [self._at(route, minutes[n]) if n in minutes else route for n, route in enumerate(routes)]
            for route in self._holding(routes, failing, f"Trying headways {factor - 1:.0%} longer"):
                checks[route] = checks[route].model_copy(update={"holds_at_min": minutes[route]})
                failing = [other for other in failing if other != route]
        return checks

    def _at(self, route: RouteService, minutes: float) -> RouteService:
        rotation = replace(route.rotation, interval_s=60 * minutes)
        order = route.order if route.keeps_order else balanced_order(rotation.mix, self.objective)
        return regular_route(self.trial.service.today, rotation, order)

    def _holding(self, routes: Sequence[RouteService], wanted: Sequence[int], task: str) -> list[int]:
        if not wanted:
            return []
        trial = replace(self.trial, service=build_service(self.trial.service.today, routes, self.trial.service.beside))

        def is_hopeful(few: Sequence[Day]) -> bool:
            checks = (interval_check(trial, route, few) for route in wanted)
            return any(c.late_pct.mean <= 2 * MOST_LATE_PCT and c.bad_days <= _SCREENING_DAYS // 3 for c in checks)

        days = self._screened(trial, is_hopeful, task)
        return [route for route in wanted if days and interval_check(trial, route, days).holds]

    def station(self, site: str, assumed_busy: float) -> StationCheck:
        """The other sites keep their chargers while this one's are varied."""
        check = station_check(self.trial, site, self.played, assumed_busy)
        fewest: int | None = check.chargers
        if check.holds:
            fewer = range(check.chargers - 1, 0, -1)
            fewest = next((count + 1 for count in fewer if not self._is_enough(site, count)), 1)
        else:
            buses = sum(len(route.buses) for route in self.trial.service.routes if site in route.rotation.sites)
            more = range(check.chargers + 1, buses + 1)
            fewest = next((count for count in more if self._is_enough(site, count)), None)
        return check.model_copy(update={"fewest": fewest, "holds_with": None if check.holds else fewest})

    def _is_enough(self, site: str, chargers: int) -> bool:
        """The queues are short. With fewer chargers than now, no route may lose its reliability or punctuality."""
        trial = replace(self.trial, chargers={**self.trial.chargers, site: chargers})

        def is_hopeful(few: Sequence[Day]) -> bool:
            return station_check(trial, site, few).long_queue_pct.mean <= 2 * MOST_LATE_PCT

        days = self._screened(trial, is_hopeful, f"Trying {chargers} at {trial.service.world.site(site).name}")
        if not days or not station_check(trial, site, days).holds:
            return False
        routes = range(len(trial.service.studied))
        return chargers > self.trial.chargers[site] or all(self._is_no_worse(trial, route, days) for route in routes)

    def _is_no_worse(self, trial: Trial, route: int, days: Sequence[Day]) -> bool:
        before = interval_check(self.trial, route, self.played)
        after = interval_check(trial, route, days)
        most_bad_days = max(before.bad_days, allowed_bad_days(trial, len(days)))
        return after.holds or (not before.holds and after.bad_days <= most_bad_days)

    def _screened(self, trial: Trial, is_hopeful: Callable[[Sequence[Day]], bool], task: str) -> list[Day]:
        """All days, or none if the first few rule the trial out."""
        few = self.player.days(trial, trial.orders, range(min(len(self.played), _SCREENING_DAYS)), task)
        if not is_hopeful(few):
            return []
        return few + self.player.days(trial, trial.orders, range(len(few), len(self.played)), task)
