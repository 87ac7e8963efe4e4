"""The units in which pages and verdicts show results. Settings and stored results are always metric."""

import re
from dataclasses import dataclass
from typing import Literal

from scenarios.units.spellings import KG_PER_POUND, KM_PER_MILE, LITRES_PER_US_GALLON

UnitSystem = Literal["metric", "us"]

_DEGREES = re.compile(r"(?<=\(around )(-?\d+) °C(?=\))")


@dataclass(frozen=True)
class ShownUnit:
    one: str
    """As in `EUR 1.20 a mile`."""
    many: str
    """As in `12 miles`."""
    size: float = 1
    """In the metric unit."""
    zero: float = 0
    """What it reads at the metric unit's 0."""

    def of(self, metric: float) -> float:
        return metric / self.size + self.zero

    def per(self, metric_rate: float) -> float:
        """From an amount for each metric unit to the amount for each of these."""
        return metric_rate * self.size


@dataclass(frozen=True)
class Units:
    distance: ShownUnit
    temperature: ShownUnit
    volume: ShownUnit
    mass: ShownUnit
    large_mass: ShownUnit

    def risk_text(self, text: str) -> str:
        """A stored risk says at what temperature it strikes."""
        degrees = self.temperature
        return _DEGREES.sub(lambda match: f"{round(degrees.of(int(match[1])))} {degrees.many}", text)


UNITS: dict[UnitSystem, Units] = {
    "metric": Units(
        distance=ShownUnit("km", "km"),
        temperature=ShownUnit("°C", "°C"),
        volume=ShownUnit("litre", "litres"),
        mass=ShownUnit("kg", "kg"),
        large_mass=ShownUnit("tonne", "tonnes"),
    ),
    "us": Units(
        distance=ShownUnit("mile", "miles", KM_PER_MILE),
        temperature=ShownUnit("°F", "°F", 5 / 9, 32),
        volume=ShownUnit("gallon", "gallons", LITRES_PER_US_GALLON),
        mass=ShownUnit("lb", "lb", KG_PER_POUND),
        large_mass=ShownUnit("short ton", "short tons", 2 * KG_PER_POUND),
    ),
}
