"""What a report rests on: what was done to the input, and every setting, with the defaults marked."""

from collections.abc import Collection, Iterator
from pathlib import Path

from pydantic import BaseModel

from ebusloop.record import PlanRecord
from ebusloop.report.blocks import Cell, Finding, Findings, Section, Table
from ebusloop.report.words import count, measured, number, percent, sentence
from scenarios.config.resolved import help_text, tables_of, values_of
from scenarios.config.scenario import Scenario


def assumptions_section(result: PlanRecord) -> Section:
    assumed = set(result.assumed)
    rows = list(_settings(result.scenario, assumed))
    defaults = sum(row[-1].text == "Default" for row in rows)
    notes = [
        Finding(note.text, [f"{count(note.count, 'case')}."] if note.count else [], sentence(note.kind))
        for note in result.notes
    ]
    notes += [Finding(note, badge="Planner") for note in result.plan.notes]
    main = Table("The figures that matter most", ["", "Value", "Source"], list(_main(result, assumed)), 3, half=True)
    return Section(
        "assumptions",
        "Assumptions",
        "What this rests on",
        [
            main,
            Findings("Notes on the input and the plan", notes, half=True) if notes else None,
            Table(f"All {len(rows)} settings", ["Setting", "Value", "Source"], rows, 3, folded=True),
        ],
        f"{defaults} of {len(rows)} settings are defaults. Replace them with your own figures before you commit money.",
    )


def _source(assumed: Collection[str], *keys: str) -> Cell:
    defaults = [key in assumed for key in keys]
    if not any(defaults):
        return Cell("Given")
    return Cell("Default" if all(defaults) else "Part default", tone="bad")


def _settings(scenario: Scenario, assumed: Collection[str]) -> Iterator[list[Cell]]:
    for table, record in tables_of(scenario):
        for name, text in values_of(record).items():
            if table and text not in ("[]", "{}"):
                key = f"{table}.{name}"
                yield [
                    Cell(key, help_text(type(record), name)),
                    Cell(_shown(record, name, text)),
                    _source(assumed, key),
                ]


def _shown(record: BaseModel, name: str, text: str) -> str:
    """A report is passed around, so it names files without the folders of whoever made it."""
    value = getattr(record, name)
    return value.name if isinstance(value, Path) else value if isinstance(value, str) else text


def _price(amount: float) -> str:
    return number(amount, 2 if amount == round(amount, 2) else 4)


def _main(result: PlanRecord, assumed: Collection[str]) -> Iterator[list[str | Cell]]:
    scenario, currency = result.scenario, result.scenario.currency
    units = scenario.shown_units
    used = {bus.vehicle for bus in result.plan.buses}
    for table, record in tables_of(scenario):
        for name, bus in scenario.vehicles.items():
            if bus is record and name in used and bus.is_electric:
                of = f" ({name})" if len(used) > 1 else ""
                battery = f"{number(bus.capacity_kwh)} kWh, used from {percent(bus.soc_max)} to {percent(bus.soc_min)}"
                traction = f"{units.distance.per(bus.kwh_per_km):.4g} kWh/{units.distance.one}"
                use = f"{traction} + {bus.kwh_per_min:g} kWh/min"
                price = f"{currency} {number(bus.cost)} over {bus.lifetime_years:g} years"
                yield [f"Battery{of}", battery, _source(assumed, f"{table}.battery_kwh")]
                yield [f"Consumption{of}", use, _source(assumed, f"{table}.kwh_per_km", f"{table}.kwh_per_min")]
                yield [f"Price of a bus{of}", price, _source(assumed, f"{table}.cost")]
    low, *others = sorted({price for _, price in scenario.tariff.price_per_kwh})
    prices = f"{currency} {_price(low)}{f' to {_price(others[-1])}' if others else ''} a kWh"
    spread = scenario.weather.temperature_sd_c / units.temperature.size
    weather = f"{measured(scenario.weather.temperature_c, units.temperature, None)}, give or take {spread:.3g}"
    passengers = (
        f"{'Counted' if scenario.demand.table else 'Estimated'}, at {percent(scenario.demand.scale)} of today's"
    )
    yield ["Electricity", prices, _source(assumed, "tariff.price_per_kwh")]
    fuel_price = round(units.volume.per(scenario.costs.diesel_per_l), 4 if units.volume.size == 1 else 2)
    diesel = f"{currency} {_price(fuel_price)} a {units.volume.one}, {number(scenario.costs.diesel_bus_cost)} a bus"
    yield ["Diesel", diesel, _source(assumed, "costs.diesel_per_l", "costs.diesel_bus_cost")]
    yield ["Temperature", weather, _source(assumed, "weather.temperature_c")]
    yield [
        "Passengers",
        passengers,
        Cell("Given") if scenario.demand.table else _source(assumed, "demand.boardings_per_km"),
    ]
    yield ["A year", f"{scenario.costs.days_per_year:g} days like this one", _source(assumed, "costs.days_per_year")]
