"""Numbers as people and spreadsheets write them, with or without a unit. What could mean two things is not guessed."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables.columns import Column, header_conversion, unconvertible
from scenarios.units.spellings import Conversion, conversion, is_unit

_GROUPS = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(r"([-+]?)([^-+\d.,]*)([-+]?[\d.,]+(?:[eE][-+]?\d+)?)(.*)", re.DOTALL)
_DURATION = re.compile(r"(?:1899-12-3[01] )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
# Files with tabs or bars come from countries of both kinds.
_USUAL_MARKS = {",": ".", None: ".", ";": ","}


def decimal_marks(texts: pl.Series) -> set[str]:
    """The marks that some value uses for decimals beyond doubt: `1,5` does, `1,500` does not."""
    marks = set()
    for mark in ".,":
        marked = texts.filter(texts.str.contains(mark, literal=True))
        is_last = marked.str.contains(rf"^[^{mark}]*[{mark}]\d+(?:[eE][-+]?\d+)?[^\d.,]*$")
        if (is_last & ~marked.str.contains(rf"^\D*{_GROUPS.format(mark)}\D*$")).any():
            marks.add(mark)
    return marks


@dataclass
class NumberReader:
    column: Column
    marks: set[str]
    """The decimal marks that the table proves."""
    delimiter: str | None
    """None for a workbook."""
    header_unit: Conversion | None = None
    currencies: set[str] = field(default_factory=set)
    """Those that the header and the cells read so far have named."""

    def take_header(self, header: str, source: str) -> None:
        try:
            self.header_unit = header_conversion(header, self.column)
        except ValueError as error:
            raise InputError(f"{source}, column {header}: {error}.") from None
        if self.header_unit and self.header_unit.currency:
            self.currencies.add(self.header_unit.currency)

    def plain_values(self, texts: pl.Series, dtype: pl.DataType) -> pl.Series:
        """The fast path: null for whatever needs a closer look."""
        is_decimal_point = self.marks == {"."} or (not self.marks and _USUAL_MARKS.get(self.delimiter) == ".")
        is_converted = self.header_unit is not None and self.header_unit.factor != 1
        if is_converted or (not is_decimal_point and texts.str.contains(".", literal=True).any()):
            return pl.repeat(None, len(texts), dtype=dtype, eager=True)
        value = pl.first().cast(dtype, strict=False)
        lowest, highest = self._bounds()
        return texts.to_frame().select(pl.when(value.cast(pl.Float64).is_between(lowest, highest)).then(value))[:, 0]

    def __call__(self, text: str) -> float:
        digits, convert = self._without_unit(
            _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", text).replace("−", "-"))
        )
        readings = {mark: value for mark in ".," if (value := _with_decimal_mark(digits, mark)) is not None}
        if not readings:
            raise ValueError("is not a number")
        if len(self.marks) == 1 and self.marks <= set(readings):
            readings = {mark: readings[mark] for mark in self.marks}
        fitting = self._fitting({mark: convert(value) for mark, value in readings.items()})
        usual = _USUAL_MARKS.get(self.delimiter)
        if len(set(fitting.values())) > 1 and (usual is None or usual not in digits):
            low, high = sorted(readings.values())
            raise ValueError(
                f"could be {low:g} or {high:.0f}; write it without a thousands separator, or add a decimal"
            )
        value = fitting.get(usual or ".", next(iter(fitting.values())))
        return value if self.column.kind == "number" else int(value)

    def _without_unit(self, text: str) -> tuple[str, Conversion]:
        unit = self.column.quantity.unit if self.column.quantity else ""
        if (clock := _DURATION.fullmatch(text)) and (from_seconds := conversion("s", unit)):
            return f"{int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]):.4f}", from_seconds
        match = _WITH_UNIT.fullmatch(text)
        written = f"{match[2]} {match[4]}".strip() if match else ""
        if match is None or not written:
            return text, self.header_unit or Conversion()
        found = conversion(written, unit)
        if found is None:
            is_known = unit and is_unit(written)
            raise ValueError(f"is in {written}, which {unconvertible(self.column)}" if is_known else "is not a number")
        if found.currency:
            self.currencies.add(found.currency)
        return match[1] + match[3], found.completed_by(self.header_unit)

    def _bounds(self) -> tuple[float, float]:
        lowest = -1e300 if self.column.at_least is None else self.column.at_least
        highest = 1e300 if self.column.at_most is None else self.column.at_most
        return lowest, highest

    def _fitting(self, readings: dict[str, float]) -> dict[str, float]:
        whole = {mark: value for mark, value in readings.items() if self.column.kind == "number" or _is_whole(value)}
        if not whole:
            raise ValueError("is not a whole number")
        lowest, highest = self._bounds()
        if fitting := {mark: value for mark, value in whole.items() if lowest <= value <= highest}:
            return fitting
        value = min(whole.values())
        slips = self.column.quantity.likely_slips(value) if self.column.quantity else []
        cause = f"is below {lowest:g}" if value < lowest else f"is above {highest:g}"
        raise ValueError(". ".join([cause, *slips[:1]]).removesuffix("."))


def _is_whole(value: float) -> bool:
    return value.is_integer() and abs(value) < 2**53


def _with_decimal_mark(text: str, mark: str) -> float | None:
    thousands = "," if mark == "." else "."
    whole, found, fraction = text.partition(mark)
    if thousands in fraction or (thousands in whole and not re.fullmatch(rf"[-+]?{_GROUPS.format(thousands)}", whole)):
        return None
    text = whole.replace(thousands, "") + ("." if found else "") + fraction
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None
