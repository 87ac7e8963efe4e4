"""Numbers and names as a reader would say them."""

import datetime
import math
from collections.abc import Sequence

from scenarios.base import DAY_S
from scenarios.config.resolved import toml_value
from scenarios.model.steps import clock
from scenarios.units.display import ShownUnit

MISSING = "–"


def number(value: float | None, digits: int | None = None) -> str:
    """With separators; by default with about three significant digits, and every digit before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    value = float(value)
    if digits is None:
        whole = abs(value) >= 100 or value == round(value)
        digits = 0 if whole else min(6, 2 - math.floor(math.log10(abs(float(f"{value:.3g}")))))
    return f"{value:z,.{digits}f}".replace("-", "−")


def measured(metric: float, unit: ShownUnit, digits: int | None = 0) -> str:
    """A metric value in the unit that is shown: 12 miles."""
    return f"{number(unit.of(metric), digits)} {unit.many}"


def signed(text: str) -> str:
    """A formatted difference, with its plus sign."""
    return text if text.startswith(("−", MISSING)) or not any(digit in text for digit in "123456789") else f"+{text}"


def money(amount: float, currency: str) -> str:
    """Rounded for speaking: EUR 2.41 million, EUR 37,500."""
    if abs(amount) >= 999_500_000:
        return f"{currency} {number(amount / 1e9)} billion"
    if abs(amount) >= 999_500:
        return f"{currency} {number(amount / 1e6)} million"
    return f"{currency} {number(round(amount, -2) if abs(amount) >= 10_000 else round(amount))}"


def percent(share: float | None, digits: int = 0) -> str:
    """Never 0% or 100% through rounding alone."""
    if share is None or not math.isfinite(share):
        return MISSING
    while 0 < share < 1 and round(share * 100, digits) in (0, 100) and digits < 2:
        digits += 1
    return f"{number(share * 100, digits)}%"


def count(amount: float, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{number(amount)} {noun if amount == 1 else plural}"


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def time_of_day(time_s: float) -> str:
    return clock(time_s % DAY_S)


def long_date(date: datetime.date) -> str:
    return f"{date:%A} {date.day} {date:%B %Y}"


def sentence(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def title_of(key: str) -> str:
    return sentence(key.replace("_", " "))


def setting_text(value: object) -> str:
    """As it is typed after `--set`."""
    return value if isinstance(value, str) else toml_value(value)


def at_least(share: float) -> str:
    """A lower bound, rounded down so that it stays one."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:.1f}%"


def target(share: float) -> str:
    return f"{share * 100:g}%"
