"""Turns the fluid depot stays of one plug group into sessions, on as few plugs as will do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opt.charging.chances import Chance
from opt.charging.placing import MINUTES, Placement, Stays, place_stays
from opt.charging.slots import Slot
from opt.graph.design import DesignDay
from scenarios.base import Floats
from scenarios.model.costs import by_minute
from scenarios.model.steps import value_at

LEAST_CHARGE_KWH = 1e-4
_PEAK_SLACKS = (1.01, 1.04, 1.1, 1.25, 1.6)


@dataclass(frozen=True)
class PlacedDepot:
    plugs: int
    knees: dict[Chance, list[tuple[float, float]]]
    power_changes_s: dict[Chance, list[float]]
    """With these as slot edges, the placed power is one of the model's solutions."""
    delivered_kw: Floats


def place_depot(
    design: DesignDay,
    stays: Sequence[Chance],
    windows: Sequence[Chance],
    fluid: Mapping[Chance, tuple[Sequence[Slot], Sequence[float]]],
    drawn_kw: Floats,
    peak_kw: float,
    plug_range: tuple[int, float],
) -> PlacedDepot | None:
    """Sets the time and plug of each stay. None if the most plugs will not do.

    `fluid` has each stay's slots and levels, and `peak_kw` the site's peak, in the fluid model. `drawn_kw` is what
    other chargers there take in each minute.
    """
    scenario, site, charger = design.world.scenario, stays[0].site, stays[0].charger
    turnover_s, columns = design.turnover_s(site, charger), _as_columns(design, stays, fluid)
    plugs, most = plug_range[0], int(min(plug_range[1], max(plug_range[0], len(stays) + len(windows))))
    headroom, starts_s = design.headroom_kw(site), np.arange(MINUTES) * 60.0
    headroom_kw = np.minimum(value_at(headroom, starts_s), value_at(headroom, starts_s + 59.9))
    others_kw = by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw)
    efficiency = scenario.chargers[charger].efficiency

    def attempt(count: int, cap_kw: float = math.inf) -> Placement | None:
        taken = np.zeros((count, MINUTES), dtype=bool)
        for window in windows:
            minutes = np.arange(math.floor(window.start_s / 60), math.ceil((window.end_s + turnover_s) / 60))
            taken[window.unit, minutes % MINUTES] = True
        supply_kw = (np.minimum(headroom_kw, cap_kw - others_kw) - drawn_kw) * efficiency
        return place_stays(columns, taken, supply_kw, math.ceil(turnover_s / 60), is_optional=cap_kw < math.inf)

    tries = 0
    while (placement := attempt(plugs)) is None:
        if plugs >= most:
            return None
        tries += 1
        plugs = min(most, plugs + max(1, plugs // 40) * (1 + tries // 4) ** 2)

    # Sessions at full power may peak far above the fluid model, so they are held back as far as they still fit.
    full_kw = float((placement.kw.sum(axis=0) / efficiency + drawn_kw + others_kw).max())
    for cap_kw in (peak_kw * slack for slack in _PEAK_SLACKS if peak_kw * slack < full_kw):
        if (flatter := attempt(plugs, cap_kw)) is not None:
            placement = flatter
            break

    knees, changes_s = {}, {}
    for row, stay in enumerate(stays):
        minutes = np.arange(placement.start_min[row], placement.end_min[row])
        stay.unit, stay.flexible = int(placement.unit[row]), False
        stay.earliest_s, stay.latest_s = stay.whole_minutes_s
        stay.start_s, stay.end_s = float(minutes[0] * 60), float(minutes[-1] * 60 + 60)
        kw = placement.kw[stay.unit, minutes % MINUTES]
        changes_s[stay] = (60.0 * minutes[1:][np.abs(np.diff(kw)) > 1e-9]).tolist()
        knees[stay] = _knee_times_s(stay, columns.from_kwh[row] + np.cumsum(kw) / 60, kw)
    return PlacedDepot(plugs, knees, changes_s, placement.kw.sum(axis=0))


def _knee_times_s(stay: Chance, levels_kwh: Floats, kw: Floats) -> list[tuple[float, float]]:
    """The end of the last minute in which the placed charge is still under each knee."""
    return [
        (stay.start_s + 60.0 * int((levels_kwh <= upper_kwh + 1e-9).sum()), upper_kwh)
        for upper_kwh, next_kw in zip(stay.curve.upper_kwh, stay.curve.kw[1:], strict=False)
        if next_kw < stay.offered_kw
    ]


def _as_columns(
    design: DesignDay, stays: Sequence[Chance], fluid: Mapping[Chance, tuple[Sequence[Slot], Sequence[float]]]
) -> Stays:
    first_min, last_min = np.array([stay.whole_minutes_s for stay in stays]).T // 60
    steps = max(len(stay.curve.kw) for stay in stays)

    def padded(values: tuple[float, ...]) -> tuple[float, ...]:
        return values + values[-1:] * (steps - len(values))

    wanted_min = np.array([_cheap_from_s(design, *fluid[stay]) // 60 for stay in stays], dtype=np.int64)
    return Stays(
        first_min.copy(),
        last_min.copy(),
        np.clip(wanted_min, first_min, last_min - 1),
        np.array([fluid[stay][1][0] for stay in stays]),
        np.array([fluid[stay][1][-1] for stay in stays]),
        np.array([padded(stay.curve.upper_kwh) for stay in stays]),
        np.array([np.minimum(padded(stay.curve.kw), stay.offered_kw) for stay in stays]),
    )


def _cheap_from_s(design: DesignDay, slots: Sequence[Slot], levels_kwh: Sequence[float]) -> float:
    """When the price first falls to what the fluid model pays for most of this stay's energy."""
    prices = value_at(design.world.scenario.tariff.price_per_kwh, [slot.start_s for slot in slots])
    cheapest_first = np.argsort(prices, kind="stable")
    bought_kwh = np.cumsum(np.diff(levels_kwh)[cheapest_first])
    paid = prices[cheapest_first[np.argmax(bought_kwh >= 0.6 * bought_kwh[-1])]]
    return slots[int(np.argmax(prices <= paid))].start_s
