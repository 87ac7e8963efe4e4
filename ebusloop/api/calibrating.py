"""Fitting the variability settings to observed trips."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from ebusloop.results.folder import StrPath, write_folder
from ebusloop.results.summary import heading
from scenarios.config.conditions import Variability
from scenarios.config.resolved import help_text, toml_value
from scenarios.io.calibration.fit import Fit, fit_variability
from scenarios.io.calibration.observed import read_observed

SETTINGS_FILE = "variability.toml"


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """How much observed trips vary, and the settings that make simulated ones vary as much."""

    name: str
    fit: Fit

    def __repr__(self) -> str:
        return f"<Calibration on {self.name}: {self.fit.findings.variability}>"

    @property
    def settings(self) -> dict[str, float]:
        """By dotted key, as `load` takes them."""
        return {f"variability.{key}": value for key, value in self.fit.findings.variability.items()}

    @property
    def toml(self) -> str:
        """The settings as a table for a scenario file."""
        fitted = self.fit.findings.variability.items()
        lines = [f"{key} = {toml_value(value)}  # {help_text(Variability, key)}" for key, value in fitted]
        return "\n".join(["[variability]", *lines, ""])

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return {**heading("calibrate"), "name": self.name, **self.fit.findings.model_dump(mode="json")}

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """What `tables/` holds, by name."""
        return {"trips": self.fit.trips, "days": self.fit.days}

    def save(self, out: StrPath) -> None:
        """Write the results. They replace earlier results in that folder, and no other files."""
        tables = {f"tables/{name}.csv": table for name, table in self.tables.items()}
        write_folder(out, {SETTINGS_FILE: self.toml, **tables, "summary.json": self.summary})


def calibrate(
    table: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    out: StrPath | None = None,
) -> Calibration:
    """Fit the `variability` settings to a CSV or Excel table with a row for each trip on each day.

    `columns` gives the table's own headers for route, direction, trip, date, run_time, start, end and boardings.
    `where` keeps the rows that have these values, by header.
    """
    path = Path(table).expanduser()
    result = Calibration(path.name, fit_variability(read_observed(path, columns or {}, where or {}, sheet)))
    if out is not None:
        result.save(out)
    return result
