"""The plan's energy bill and emissions beside those of diesel buses."""

from ebusloop.report import theme
from ebusloop.report.accounts import Year
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.amounts import amount_bars
from ebusloop.report.words import number


def diesel_charts(year: Year, currency: str) -> list[Chart]:
    def pair(plan: float, diesel: float, unit: str) -> list[View]:
        texts = [number(plan, 0), number(diesel, 0)]
        return [View(amount_bars([("This plan", plan), ("All diesel", diesel)], unit, [theme.BLUE, theme.PALE], texts))]

    bill = pair(year.energy_cost, year.diesel_cost, f"{currency} a year")
    co2 = pair(year.co2_t, year.diesel_co2_t, "Tonnes of CO₂ a year")
    bill_note = "Electricity and its peak power charge, against fuel for the same kilometres. Buses are not counted."
    co2_note = "From the grid and from tailpipes. Making buses, batteries and fuel is not counted."
    return [
        Chart("diesel-bill", "The energy bill against diesel", bill, bill_note, height_rem=10, half=True),
        Chart("diesel-co2", "CO₂ against diesel", co2, co2_note, height_rem=10, half=True),
    ]
