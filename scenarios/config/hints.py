"""Advice for a setting that was written with a unit, or in another one."""

import re
from typing import Any

from pydantic import BaseModel

from scenarios.config.quantities import setting_quantity
from scenarios.units.quantities import Quantity, plain_number
from scenarios.units.spellings import conversion, split_unit

_PLAIN = "write a plain number with a decimal point"
_WITH_UNIT = re.compile(r"\s*([^-+\d]*)([-+]?\d+(?:\.\d+)?)([^\d,.].*)?")


def number_hint(quantity: Quantity | None, given: Any) -> str:
    """For text where a number belongs."""
    match = _WITH_UNIT.fullmatch(given) if isinstance(given, str) else None
    written = f"{match[1]} {match[3] or ''}".strip() if match else ""
    if match and not written:
        return f"{_PLAIN}, without quotes"
    if match and quantity and (convert := conversion(written, quantity.unit)):
        return f"{_PLAIN} and no unit, here {plain_number(convert(float(match[2])), grouped=False, digits=6)}"
    return f"{_PLAIN}, without a unit or thousands separators"


def unit_key_hint(record: type[BaseModel], key: str, given: Any) -> str:
    """For a key that is a known one but for its unit, such as `kwh_per_mile`."""
    for name in record.model_fields:
        quantity = setting_quantity(record, name)
        stem, written = split_unit(key, quantity.unit) if quantity else ("", "")
        if quantity is None or not written or stem != split_unit(name, quantity.unit)[0]:
            continue
        convert = conversion(written, quantity.unit)
        if convert is None or convert.factor == 1:
            return f" Did you mean {name!r}?"
        is_number = type(given) in (int, float)
        value = f" = {plain_number(convert(given), grouped=False)}" if is_number else ""
        return f" Units are metric, and each key has its own: write {name}{value}."
    return ""
