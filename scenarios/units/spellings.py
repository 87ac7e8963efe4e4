"""Reads a unit as people write it, such as `ct/kWh`, `miles` or `°F`, and converts it to ours."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

KM_PER_MILE = 1.609344
LITRES_PER_US_GALLON = 3.785411784
KG_PER_POUND = 0.45359237

SET_APART = re.compile(r"[(\[]([^)\]]*)[)\]]|([%¢€$£])")
"""Where a header may state its unit other than at its end."""

_FAHRENHEIT = ("f", "fahrenheit")
_CURRENCY_CODES = (
    "eur usd gbp chf cad aud nzd sgd hkd sek nok dkk isk pln czk huf ron bgn rsd uah try ils aed sar qar egp zar kes "
    "ngn mad inr pkr cny jpy krw twd thb myr idr php vnd brl mxn clp cop ars pen uyu"
)
_CURRENCY_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "kč": "CZK"}
_CURRENCY_SIGNS |= {"$": "$", "dollar": "$", "dollars": "$", "¥": "¥", "kr": "kr"}
_CURRENCIES = {code: code.upper() for code in _CURRENCY_CODES.split()} | _CURRENCY_SIGNS
_SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "BRL", "MXN", "CLP", "COP", "ARS", "UYU"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
}


def _sizes(*rows: tuple[float, str]) -> dict[str, float]:
    return {spelling: size for size, spellings in rows for spelling in spellings.split()}


_MULTIPLES = _sizes((1e3, "k thousand thousands 000s 000 1000s"), (1e6, "m million millions mio"))
# A spelling of several kinds, such as `m`, means the first unless another is asked for.
_KINDS = {
    "length": _sizes(
        (1, "km kms kilometre kilometres kilometer kilometers"),
        (1e-3, "m metre metres meter meters"),
        (KM_PER_MILE, "mi mile miles"),
        (KM_PER_MILE / 1760, "yd yards"),
        (KM_PER_MILE / 5280, "ft foot feet"),
    ),
    "time": _sizes((1, "s sec secs second seconds"), (60, "min mins minute minutes m"), (3600, "h hr hrs hour hours")),
    "period": _sizes((1, "day days"), (365 / 12, "month months mo"), (365, "year years yr")),
    "energy": _sizes((1, "kwh"), (1e-3, "wh"), (1e3, "mwh"), (1e6, "gwh"), (1 / 3.6, "mj")),
    "power": _sizes((1, "kw kilowatt kilowatts"), (1e-3, "w watt watts"), (1e3, "mw megawatt megawatts")),
    "mass": _sizes((1, "kg"), (1e-3, "g gram grams"), (1e3, "t tonne tonnes"), (KG_PER_POUND, "lb lbs")),
    "volume": _sizes((1, "l litre litres liter liters"), (LITRES_PER_US_GALLON, "gal gallon gallons")),
    "temperature": _sizes((1, "c celsius"), (5 / 9, " ".join(_FAHRENHEIT))),
    "share": _sizes((1, "share fraction factor"), (0.01, "% pct percent percentage")),
    "money": _sizes((1, " ".join(["money", *_CURRENCIES])), (0.01, "ct cts cent cents c ¢ p pence øre öre"))
    | _MULTIPLES,
    "passengers": _sizes((1, "passenger passengers pax")) | _MULTIPLES,
}
# A price may leave out its currency, or what it is paid for: `per MWh`, `cents`.
_PARTS_ARE_OPTIONAL = ("money", "mass")
_RESPELLINGS = (
    (r"\bus\$", "usd "),
    (r"\bca?\$", "cad "),
    (r"\bau?\$", "aud "),
    (r"\b(?:nz|hk|mx|r|s)\$", "$"),
    (r"\bmph\b", "mi/h"),
    (r"\b(?:kph|kmh|kmph)\b", "km/h"),
    (r"\bdeg([cf])\b", r"\1"),
    (r"\bk(eur|usd)\b", r"k \1"),
    (r"\beuro(cents?)\b", r"eur \1"),
    (r"(?<=g)co2e?", ""),
)
_WORD = re.compile(r"[€$£¥₹¢%]|co2e?|1?000s\b|\d+|[^\W\d_]+")
_LONGEST_HEADER = 100
# Alone, these head the hour of the day, or a stop called M.
_NO_UNIT_ALONE = re.compile(r"hour|hr|day|month|year|\w")
_FILLERS = ("per", "in", "a", "deg", "degree", "degrees", "co2", "co2e")


@dataclass(frozen=True)
class Conversion:
    amount: float = 1
    """The size of what stands before `per`, in our unit."""
    offset: float = 0
    currency: str | None = None
    """Its code, or a sign that several currencies share."""
    is_whole: bool = True
    """False if the unit names only what a price is paid for."""
    divisor: float | None = None
    """The size of what stands after `per`, if anything does."""

    @property
    def factor(self) -> float:
        return self.amount / (self.divisor or 1)

    def completed_by(self, header: "Conversion | None") -> "Conversion":
        """`210 €` under `€/MWh` is per MWh."""
        return replace(self, divisor=header.divisor) if header and self.divisor is None else self

    def __call__(self, value: float) -> float:
        if self.factor == 1:
            return value
        # 21 cents are 0.21, not 0.21000000000000002.
        return float(f"{(value + self.offset) * self.factor:.14g}")


def words_of(text: str) -> list[str]:
    """In lower case and without punctuation. Currency signs and % are words."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("_", " ")
    for pattern, spelling in _RESPELLINGS:
        text = re.sub(pattern, spelling, text)
    return _WORD.findall(text)


def is_unit(text: str) -> bool:
    """Whether this is a unit of anything."""
    words = [word for word in words_of(text) if word not in _FILLERS]
    return bool(words) and all(_kind_of(word) for word in words)


def is_same_currency(written: str, currency: str) -> bool:
    """Whether a `Conversion.currency` may be the scenario's. One that we do not know may be any."""
    ours = _CURRENCIES.get(currency.strip().casefold())
    return ours in (None, written) or ours in _SHARED_SIGNS.get(written, ()) or written in _SHARED_SIGNS.get(ours, ())


@lru_cache(maxsize=4096)
def conversion(written: str, unit: str) -> Conversion | None:
    """From a unit as it was written to one of ours, such as `money/kWh`. None if it measures something else."""
    ours = [(kind, _KINDS[kind][word]) for word in words_of(unit) if (kind := _kind_of(word))]
    words = [word for word in words_of(written) if word not in _FILLERS]
    if not ours or not words:
        return None
    (kind, size), *divisors = ours
    length = _leading(words, kind)
    if not length and kind not in _PARTS_ARE_OPTIONAL:
        return None
    divisor = _divisor(words[length:], divisors, are_optional=kind in _PARTS_ARE_OPTIONAL)
    if divisor is None:
        return None
    found = _amount(words[:length], kind, size)
    return replace(found, divisor=divisor if words[length:] else None)


@lru_cache(maxsize=4096)
def split_unit(header: str, unit: str) -> tuple[str, str]:
    """What a header names, and the unit at its end if that converts to `unit`: `distance` and `miles`."""
    words = words_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header[:_LONGEST_HEADER]))
    for at in range(len(words)):
        written = " ".join(words[at:])
        found = conversion(written, unit)
        if found is None or words[at].startswith("co2"):
            continue
        if at == 0 and (not found.is_whole or _NO_UNIT_ALONE.fullmatch(written)):
            continue
        # `Tariff C` is not in cents.
        if len(written) > 1 or not unit.startswith(("money", "passengers")) or SET_APART.search(header):
            return "".join(words[:at]), written
    return "".join(words), ""


def _kind_of(word: str) -> str | None:
    return next((kind for kind, sizes in _KINDS.items() if word in sizes), None)


def _leading(words: Sequence[str], kind: str) -> int:
    """How many words name the amount: one, or a few for money, as in `thousand EUR`."""
    most = 3 if kind in ("money", "passengers") else 1
    return next((at for at, word in enumerate(words[:most]) if word not in _KINDS[kind]), len(words[:most]))


def _amount(words: Sequence[str], kind: str, our_size: float) -> Conversion:
    if not words:
        return Conversion(is_whole=False)
    factor = 1 / our_size
    for word in words:
        factor *= _KINDS[kind][word]
    offset = -32 if words[0] in _FAHRENHEIT else 0
    currency = next((_CURRENCIES[word] for word in words if word in _CURRENCIES), None)
    return Conversion(factor, offset, currency)


def _divisor(words: Sequence[str], ours: Sequence[tuple[str, float]], are_optional: bool) -> float | None:
    """What the words after `per` come to in our units, as 100 for `100 km`."""
    rest = list(words)
    divisor = 1.0
    for kind, our_size in ours:
        multiple = int(rest.pop(0)) if rest and rest[0] in ("100", "1000") else 1
        if rest and rest[0] in _KINDS[kind]:
            divisor *= multiple * _KINDS[kind][rest.pop(0)] / our_size
        elif not are_optional or multiple > 1:
            return None
    return None if rest else divisor
