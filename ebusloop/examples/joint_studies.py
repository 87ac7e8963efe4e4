"""Which bus to buy, and how large a battery: the two studies of Alamatsaz et al., section 5.2.

Run: python -m ebusloop.examples.joint_studies bus-type|battery-size [INSTANCE]
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import typer

import ebusloop

Cases = Mapping[str, Mapping[str, float]]

_LIFETIME_YEARS = 15
# The paper's Table 5: price, range in km, minutes to charge.
_BUS_TYPES = {
    "Proterra Catalyst": (799_000, 49, 10),
    "Proterra Catalyst+": (1_000_000, 62, 13),
    "New Flyer": (1_300_000, 72, 6),
    "Hengtong": (1_220_000, 50, 10),
}
_RANGES_KM = (45, 50, 55, 60, 65, 75, 100, 120, 150, 200, 300)
_KWH_PER_KM = 1.24
_PRICE_PER_KWH = 570
_PRICE_AT_LEAST_RANGE = 530_000


def bus_types() -> Cases:
    return {
        name: {"bus_annual_cost": price / _LIFETIME_YEARS, "range_km": range_km, "charge_min": charge_min}
        for name, (price, range_km, charge_min) in _BUS_TYPES.items()
    }


def battery_sizes() -> Cases:
    """Every bus pays for its larger battery."""

    def annual_cost(range_km: float) -> float:
        added_kwh = (range_km - _RANGES_KM[0]) * _KWH_PER_KM
        return (_PRICE_AT_LEAST_RANGE + added_kwh * _PRICE_PER_KWH) / _LIFETIME_YEARS

    return {
        f"{km * _KWH_PER_KM:.0f} kWh, {km} km": {"bus_annual_cost": annual_cost(km), "range_km": km}
        for km in _RANGES_KM
    }


def compare(instance: str | Mapping[str, Any], cases: Cases) -> str:
    """A table with the optimum of each case."""
    solutions = {name: ebusloop.solve(instance, settings=case).model_dump() for name, case in cases.items()}
    least = min((found["objective"] for found in solutions.values() if found["status"] == "optimal"), default=None)
    lines = [f"{'':20}{'buses':>6}{'sites':>6}{'cost a year':>13}"]
    for name, found in solutions.items():
        if found["objective"] is None:
            lines.append(f"{name:20}{found['status']:>25}")
            continue
        figures = f"{len(found['buses']):6}{len(found['sites']):6}{found['objective']:13,.0f}"
        lines.append(f"{name:20}{figures}{'  cheapest' * (found['objective'] == least)}")
    return "\n".join(lines)


def main(
    study: Literal["bus-type", "battery-size"],
    instance: Annotated[str, typer.Argument(help="A joint instance: a JSON file or an example's name.")] = "joint-town",
) -> None:
    """Solve one joint instance for each bus type or battery size."""
    try:
        print(compare(instance, bus_types() if study == "bus-type" else battery_sizes()))
    except ebusloop.InputError as error:
        raise typer.BadParameter(str(error)) from None


if __name__ == "__main__":
    typer.run(main)
