"""The timetable instance and its solution."""

from typing import Literal, Self

from pydantic import NonNegativeInt, model_validator

from opt.papers.instances import Solution
from scenarios.base import Frozen

Objective = Literal["max", "sum"]

MOST_DEPARTURES: dict[Objective, int] = {"max": 1_000_000, "sum": 5_000}
"""`sum` holds a square matrix of this side."""


class Problem(Frozen):
    model: Literal["timetable"] = "timetable"
    description: str = ""
    objective: Objective = "max"
    """`max`: the largest deviation from each type's share. `sum`: the sum of the squared deviations."""
    vehicles: dict[str, NonNegativeInt]
    """How many departures each vehicle type makes."""

    @model_validator(mode="after")
    def _has_a_size_we_can_solve(self) -> Self:
        departures, most = sum(self.vehicles.values()), MOST_DEPARTURES[self.objective]
        if departures == 0:
            raise ValueError("`vehicles` needs at least one vehicle")
        if departures > most:
            raise ValueError(f"`{self.objective}` takes up to {most:,} departures, not {departures:,}")
        return self


class TimetableSolution(Solution):
    model: str = "timetable"
    sequence: tuple[str, ...] = ()
    """The vehicle type of each departure, in order."""
    exact_objective: str | None = None
    """The objective as a fraction, such as `31/18`."""
