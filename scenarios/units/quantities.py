"""What is measured, in which unit, and how large it usually is.

The ranges are assumptions. They are wide on purpose: they catch a slip of unit, not an unusual bus system.
"""

import math
from dataclasses import dataclass, replace

from scenarios.units.spellings import conversion

_THOUSANDS_POINT = "thousands point"
_SLIPS = {
    "km": ("metres",),
    "m": ("km",),
    "s": ("minutes", "hours"),
    "min": ("seconds", "hours"),
    "h": ("minutes", "seconds"),
    "km/h": ("m/s",),
    "kW": ("MW", "W", _THOUSANDS_POINT),
    "kWh": ("MWh", "Wh", _THOUSANDS_POINT),
    "kWh/km": ("kWh per 100 km", "Wh/km"),
    "kWh/min": ("kWh per hour", "Wh/min"),
    "kWh/m": ("Wh/m",),
    "kWh/passenger/km": ("Wh per passenger km",),
    "kW/°C": ("W/°C",),
    "l/km": ("litres per 100 km",),
    "kg/kWh": ("g/kWh",),
    "kg/l": ("g/l", "lb/gallon"),
    "°C": ("°F",),
    "years": ("months",),
    "money": (_THOUSANDS_POINT, "millions"),
    "money/kWh": ("cents", "money/MWh"),
    "money/kW/month": ("money/kW/year", "money/MW/month"),
    "money/km": ("cents", _THOUSANDS_POINT),
    "money/l": ("cents",),
    "passengers": (_THOUSANDS_POINT,),
}


@dataclass(frozen=True)
class Quantity:
    unit: str
    """As `conversion` reads it. `money` stands for the scenario's currency, and "" for no unit."""
    low: float = 0
    high: float = math.inf
    """The usual range. It does not apply to 0, which means none."""
    limit: float = math.inf
    """Beyond this a value cannot be meant, and would only exhaust the computer's memory or the user's patience."""

    @property
    def is_money(self) -> bool:
        return self.unit.startswith("money")

    def between(self, low: float, high: float) -> "Quantity":
        return replace(self, low=low, high=high)

    def limited_to(self, limit: float) -> "Quantity":
        return replace(self, limit=limit)

    def is_usual(self, value: float) -> bool:
        size = value if self.low < 0 else abs(value)
        return value == 0 or self.low <= size <= self.high

    def text(self, value: float, currency: str = "") -> str:
        """A value with its unit."""
        if self.is_money:
            return f"{currency} {plain_number(value)}{self.unit.removeprefix('money')}".replace("/", " a ").strip()
        return plain_number(value) + ("" if self.unit in ("", "share", "factor") else f" {self.unit}")

    def range_text(self, currency: str = "") -> str:
        if self.high == math.inf:
            return f"at least {self.text(self.low, currency)}"
        if self.low == 0:
            return f"at most {self.text(self.high, currency)}"
        if self.is_money:
            return f"{currency} {plain_number(self.low)} to {self.text(self.high)}".strip()
        return f"{plain_number(self.low)} to {self.text(self.high)}"

    def doubt(self, value: float, currency: str = "") -> str:
        """Why a value outside the range is questioned, with the slips that would explain it."""
        how = "low" if (value if self.low < 0 else abs(value)) < self.low else "high"
        usual = f"{self.text(value, currency)} is very {how} (usual: {self.range_text(currency)})."
        return " ".join([usual, *self.likely_slips(value)[:2]])

    def likely_slips(self, value: float) -> list[str]:
        if self.unit in ("share", "factor"):
            fits = value > self.high and self.is_usual(value / 100)
            return [f"For {value:g}%, write {value / 100:g}."] if fits else []
        sentences: dict[float, str] = {}
        for slip in _SLIPS.get(self.unit, ()):
            convert = conversion(slip, self.unit)
            meant = value * 1000 if convert is None else convert(value)
            if self.is_usual(meant):
                sentences.setdefault(meant, f"{_condition(slip)}, write {plain_number(meant, grouped=False)}.")
        return list(sentences.values())


def _condition(slip: str) -> str:
    if slip == _THOUSANDS_POINT:
        return "If it is in thousands, or its point separates thousands"
    return f"If it is {slip.replace('money/', 'per ').replace('/', ' and ') if 'money' in slip else f'in {slip}'}"


def plain_number(value: float, grouped: bool = True, digits: int = 4) -> str:
    """A few significant digits, and every digit before the point."""
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}" if grouped else f"{value:.0f}"
    return f"{value:.{digits}g}"


COUNT = Quantity("")
SHARE = Quantity("share", 0, 1)
FACTOR = Quantity("factor", 0.01, 20, limit=10_000)
DISTANCE = Quantity("km", 0, 300)
SECONDS = Quantity("s", 0, 7200)
MINUTES = Quantity("min", 0, 600)
SPEED = Quantity("km/h", 8, 100)
PASSENGERS = Quantity("passengers", 0, 2e7)
STATE_OF_CHARGE = Quantity("share", 0.05, 1)
BATTERY = Quantity("kWh", 10, 1500)
CHARGER_POWER = Quantity("kW", 7, 1500)
SITE_POWER = Quantity("kW", 7, 100_000)
TRACTION = Quantity("kWh/km", 0.2, 5)
TEMPERATURE = Quantity("°C", -45, 42)
ELECTRICITY_PRICE = Quantity("money/kWh", 0.002, 2)
GRID_EMISSIONS = Quantity("kg/kWh", 0.002, 1.5)
BUS_PRICE = Quantity("money", 20_000, 3e6)
