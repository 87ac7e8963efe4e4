"""The master problem's rows for plugs and power, and their dual prices.

A resource is a site's plugs, or its power from the grid. It has a row for each period of the day: the mean use in
that period stays within the resource's size, and within the period's own limit.
"""

import math
from typing import NamedTuple

import numpy as np

from opt.graph.records import NONE, Record, Records
from scenarios.base import Floats
from scenarios.compiling import inner, vectorised

RESOURCE = np.dtype(
    [
        ("first_row", "i8"),
        ("rows", "i8"),
        ("period_s", "f8"),
        ("unit_cost", "f8"),
        ("least", "f8"),
        ("most", "f8"),
        ("size", "f8"),
        # How much of a row one charging bus takes: a plug, or its kW.
        ("use_per_bus", "f8"),
        # Plugs are held for this long before and after a charge. Power is drawn with this much loss.
        ("before_s", "f8"),
        ("after_s", "f8"),
        ("efficiency", "f8"),
        ("is_active", "?"),
    ],
    align=True,
)

_LEAST_USE_SHARE = 0.02
_SIZE_TOLERANCE = 1e-5


class Rows(NamedTuple):
    resources: Records
    """Each site's plugs, then each site's power."""
    limit: Floats
    taken: Floats
    """By blocks that are fixed, and by other loads."""
    used: Floats
    """By the relaxation."""
    price: Floats


@inner
def span_price(resource: Record, price: Floats, start_s: float, end_s: float) -> float:
    """Of one unit of a resource throughout a span."""
    start = start_s / resource["period_s"]
    end = end_s / resource["period_s"]
    total = 0.0
    row = math.floor(start) % resource["rows"]
    for period in range(math.floor(start), math.ceil(end)):
        total += price[resource["first_row"] + row] * (min(end, period + 1) - max(start, period))
        row = row + 1 if row + 1 < resource["rows"] else 0
    return total


@inner
def add_span(resource: Record, used: Floats, start_s: float, end_s: float, units: float) -> None:
    start = start_s / resource["period_s"]
    end = end_s / resource["period_s"]
    row = math.floor(start) % resource["rows"]
    for period in range(math.floor(start), math.ceil(end)):
        used[resource["first_row"] + row] += units * (min(end, period + 1) - max(start, period))
        row = row + 1 if row + 1 < resource["rows"] else 0


@inner
def session_prices(resources: Records, price: Floats, session: Record) -> tuple[float, float]:
    """The dual price of a session's plug, and what each kWh costs in it above the base price."""
    if session["site"] == NONE or session["kw"] <= 0:
        return 0.0, 0.0
    plugs = resources[session["site"]]
    power = resources[len(resources) // 2 + session["site"]]
    start_s = session["start_s"]
    end_s = session["end_s"]
    plug_price = span_price(plugs, price, start_s - plugs["before_s"], end_s + plugs["after_s"])
    kw_per_kwh = 3600 / (end_s - start_s) / power["efficiency"]
    return plug_price, session["premium"] + kw_per_kwh * span_price(power, price, start_s, end_s)


@inner
def add_session(resources: Records, used: Floats, session: Record, buses: float, kwh: float) -> None:
    """Counts this many buses on a plug for the session, which take this much energy in all."""
    plugs = resources[session["site"]]
    power = resources[len(resources) // 2 + session["site"]]
    start_s = session["start_s"]
    end_s = session["end_s"]
    add_span(plugs, used, start_s - plugs["before_s"], end_s + plugs["after_s"], buses)
    add_span(power, used, start_s, end_s, kwh * 3600 / (end_s - start_s) / power["efficiency"])


@inner
def update_prices(rows: Rows, step: float, most_price: float) -> None:
    """Raises the price of rows that are overused, and lowers the others'. It also sizes each resource."""
    for resource in rows.resources:
        if not resource["is_active"]:
            continue
        span = slice(resource["first_row"], resource["first_row"] + resource["rows"])
        per_bus = resource["use_per_bus"]
        price = rows.price[span]
        limit = rows.limit[span]
        rate = np.empty(len(price))
        loaded = np.empty(len(price))
        for row in range(len(price)):
            at = resource["first_row"] + row
            free = min(resource["size"], limit[row]) - rows.taken[at]
            # The price moves with the relative excess, as use falls exponentially with it.
            rate[row] = step / per_bus / max(rows.used[at], free, _LEAST_USE_SHARE * per_bus)
            loaded[row] = price[row] + rate[row] * (rows.used[at] + rows.taken[at])
        size = _balanced_size(resource, loaded, rate, limit)
        resource["size"] = size
        for row in range(len(price)):
            price[row] = min(max(0.0, loaded[row] - rate[row] * min(size, limit[row])), most_price / per_bus)


@vectorised
def _balanced_size(resource: Record, loaded: Floats, rate: Floats, limit: Floats) -> float:
    """A resource grows until one more unit costs as much as it saves: the prices of the rows that it would relieve."""
    low = resource["least"]
    high = low
    for row in range(len(rate)):
        high = max(high, loaded[row] / rate[row])
    high = min(high, resource["most"])
    while high - low > _SIZE_TOLERANCE * (resource["use_per_bus"] + high):
        size = (low + high) / 2
        saving = 0.0
        for row in range(len(rate)):
            saving += max(0.0, loaded[row] - rate[row] * size) if limit[row] > size else 0.0
        if saving > resource["unit_cost"]:
            low = size
        else:
            high = size
    return float(high if low > resource["least"] else low)
