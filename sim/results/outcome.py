"""Reads a day's results off the state in which it ended."""

import numpy as np

from scenarios.base import Floats
from scenarios.model.costs import by_minute
from sim.agents.model import DayModel
from sim.kernel.records import SERVICE_SUMS, Records
from sim.results.day import BusResults, DayDetail, DayResult, Measures, Passengers, Singles, SiteResults, TripResults
from sim.results.failures import find_failures
from sim.results.service import missed_criteria

_LEAST_WAIT_S = 1.0


class Recorder:
    def __init__(self, model: DayModel) -> None:
        self.model, self.engine, tariff = model, model.engine, model.world.scenario.tariff
        self._prices, self._co2_kg = by_minute(tariff.price_per_kwh), by_minute(tariff.co2_kg_per_kwh)
        self._billing_min = tariff.billing_min
        self._without_kw = self.engine.others_kw.clip(0)

    def result(self, seed: int, day: int, detail: bool) -> DayResult:
        model, state = self.model, self.engine.state
        grid_kw = self.engine.grid_kw()
        service = state.service.view(np.float64).reshape(-1, len(SERVICE_SUMS)).astype(np.float32)
        return DayResult(
            seed=seed,
            day=day,
            temperature_c=float(model.temperature_c),
            failures=find_failures(model),
            trips=self._trips(state.legs),
            buses=self._buses(state.buses, state.legs),
            sites=self._sites(state.legs, grid_kw),
            passengers=_passengers(state.passengers, state.service),
            row_end_kwh=_filled_forward(state.marks["level_kwh"]),
            site_kw=self._by_period(grid_kw).astype(np.float32),
            service=service,
            spares_used=len(model.dispatcher.reliefs),
            measures=Measures(int((~np.isnan(state.legs["held_kwh"])).sum()), **model.dispatcher.rescue.counts),
            notes=tuple(model.dispatcher.notes),
            detail=self._detail() if detail else None,
            missed_criteria=missed_criteria(model.world.scenario.reliability, service),
        )

    def _detail(self) -> DayDetail:
        from sim.results.detail import day_detail  # Workers have no need of polars.

        return day_detail(self.model)

    def _trips(self, legs: Records) -> TripResults:
        network = self.model.world.network
        opening, closing = (np.flatnonzero(legs["done"] & legs[flag]) for flag in ("opens_trip", "closes_trip"))
        trips = legs["trip"][opening]
        values = np.full((len(TripResults._fields), len(network.trips)), np.nan, np.float32)
        values[:, trips] = TripResults(
            end_kwh=legs["end_kwh"][closing],
            used_kwh=legs["end_used_kwh"][closing] - legs["start_used_kwh"][opening],
            arrival_delay_s=legs["end_s"][closing] - network.end_s[trips],
            departure_delay_s=legs["start_s"][opening] - network.start_s[trips],
            charging_delay_s=legs["charging_delay_s"][opening],
        )
        return TripResults(*values)

    def _buses(self, buses: Records, legs: Records) -> BusResults:
        count = len(self.model.plan.buses)
        lowest_kwh = np.full(len(buses), np.inf)
        np.minimum.at(lowest_kwh, legs["block"], legs["lowest_kwh"])
        margin_kwh = lowest_kwh - buses["floor_kwh"]
        used_kwh, charged_kwh = buses["used_kwh"].copy(), buses["charged_kwh"].copy()
        for row, relief in enumerate(self.model.dispatcher.reliefs, count):
            margin_kwh[relief.block] = min(margin_kwh[relief.block], margin_kwh[row])
            used_kwh[relief.block] += used_kwh[row] + relief.used_kwh
            charged_kwh[relief.block] += charged_kwh[row]
        shortfall_kwh = np.maximum(legs["want_kwh"][buses["last_leg"]] - buses["level_kwh"], 0)
        columns = margin_kwh, shortfall_kwh, buses["level_kwh"], used_kwh, charged_kwh
        return BusResults(*(column[:count].astype(np.float32) for column in columns))

    def _sites(self, legs: Records, grid_kw: Floats) -> SiteResults:
        count, asked = len(grid_kw), np.flatnonzero(legs["wanted_plug"])
        site, wait_s = legs["site"][asked], legs["queue_wait_s"][asked]
        longest_s = np.zeros(count)
        np.maximum.at(longest_s, site, wait_s)
        with_kw = np.maximum(self.engine.others_kw + grid_kw, 0)
        added_kwh = (with_kw - self._without_kw) / 60
        columns = dict(
            queue_wait_s=np.bincount(site, wait_s, count),
            grid_lost_kwh=np.bincount(site, legs["grid_kwh"][asked], count),
            longest_wait_s=longest_s,
            requests=np.bincount(site, minlength=count),
            waits=np.bincount(site, wait_s > _LEAST_WAIT_S, count),
            energy_kwh=grid_kw.sum(axis=1) / 60,
            billed_peak_kw=self._by_period(with_kw).max(axis=1),
            energy_cost=added_kwh @ self._prices,
            co2_kg=added_kwh @ self._co2_kg,
        )
        return SiteResults(**{name: column.astype(np.float32) for name, column in columns.items()})

    def _by_period(self, kw: Floats) -> Floats:
        return np.asarray(kw.reshape(len(kw), -1, self._billing_min).mean(axis=2))


def _passengers(passengers: Records, service: Records) -> Passengers:
    carried, unserved, left_behind = (int(service[name].sum()) for name in ("boardings", "unserved", "left_behind"))
    return Passengers(len(passengers), carried, unserved, left_behind, float(service["wait_s"].sum()))


def _filled_forward(levels_kwh: Floats) -> Singles:
    """Activities that a bus dropped get the level that it had before them."""
    known = np.where(np.isnan(levels_kwh), 0, np.arange(len(levels_kwh)))
    return levels_kwh[np.maximum.accumulate(known)].astype(np.float32)
