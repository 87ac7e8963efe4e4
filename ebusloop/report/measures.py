"""How a measure of a simulated day is worded and scaled for display."""

from dataclasses import dataclass

from coupling.statistics import Interval
from ebusloop.report.blocks import Cell, View
from ebusloop.report.charts.intervals import difference_cell, differences_figure
from ebusloop.report.words import MISSING, number
from scenarios.units.display import UNITS, UnitSystem

_SCALES = {"share": (100, "%", 1), "s": (1 / 60, "min", 1), "a day": (1, "a day", 1)}


@dataclass(frozen=True)
class Shown:
    label: str
    unit: str
    scale: float
    digits: int
    higher_is_better: bool

    @classmethod
    def of(
        cls, label: str, unit: str, higher_is_better: bool, currency: str = "", units: UnitSystem = "metric"
    ) -> "Shown":
        mass = UNITS[units].mass
        scales = _SCALES | {"kg": (1 / mass.size, mass.many, 0)}
        scale, unit, digits = scales.get(unit, (1, currency if unit == "money" else unit, 0 if unit else 2))
        return cls(label.replace("CO2", "CO₂"), unit, scale, digits, higher_is_better)

    @property
    def header(self) -> str:
        if self.unit == "a day":
            return f"{self.label}, a day"
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def text(self, value: float) -> str:
        return number(value * self.scale, self.digits)

    def cell(self, value: Interval | None, difference: Interval | None) -> Cell:
        if value is None:
            return Cell(MISSING)
        if difference is None:
            return Cell(self.text(value.mean))
        return difference_cell(self.text(value.mean), difference, self.text, self.higher_is_better)

    def view(self, differences: dict[str, Interval], reference: str) -> View:
        unit = "percentage points" if self.unit == "%" else self.unit
        title = f"{self.label}: difference" + (f" ({unit})" if unit else "")
        figure = differences_figure(differences, title, self.scale, self.higher_is_better)
        return View(figure, self.label, f"Against “{reference}” on the same days. Bars are 95% intervals.")
