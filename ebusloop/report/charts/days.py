"""Every simulated day as a dot: its temperature against how close the fleet came to the floor."""

import polars as pl

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Table, View
from ebusloop.report.words import number, percent
from scenarios.units.display import ShownUnit

_MOST_DOTS = 1500


def days_chart(days: pl.DataFrame, degrees: ShownUnit) -> Chart | None:
    shown = days.head(_MOST_DOTS).drop_nulls("lowest_margin_kwh")
    if shown.is_empty():
        return None
    shown = shown.with_columns(temperature=pl.col("temperature_c") / degrees.size + degrees.zero)
    traces = [
        theme.points(name, colour, 9, symbol, x=theme.rounded(own["temperature"]), hoverinfo="x+y")
        | {"y": theme.rounded(own["lowest_margin_kwh"])}
        for name, colour, symbol, good in (("Good day", theme.SKY, "circle", True), ("Bad day", theme.RED, "x", False))
        for own in [shown.filter(pl.col("good") == good)]
    ]
    figure = theme.figure(
        traces,
        theme.axis("Outside temperature", ticksuffix=f" {degrees.many}"),
        theme.axis("Lowest bus: kWh above the floor", rangemode="tozero"),
        shapes=[theme.rule("Floor", y=0)],
    )
    note = f"The first {_MOST_DOTS:,} of {len(days):,} days." if len(days) > _MOST_DOTS else ""
    return Chart("each-day", "Each simulated day", [View(figure)], note, half=True)


def failures_table(days: pl.DataFrame, late_min: float) -> Table:
    kinds = {
        "floor": "A bus went under its floor",
        "lost_trip": "A trip was lost for lack of charge",
        "late": f"Charging made a trip over {number(late_min)} minutes late",
        "overnight": "A bus was short of charge the next morning",
    }
    counts = {text: int((days[kind] > 0).sum()) for kind, text in kinds.items()}
    bad = int((~days["good"]).sum())
    return Table(
        "What makes a day bad",
        ["", "Days", "Share"],
        [[text, number(hit), percent(hit / len(days), 1)] for text, hit in counts.items()],
        total=["Any of these", number(bad), percent(bad / len(days), 1)],
        note=f"Of {len(days):,} simulated days, each with its own weather, traffic and passengers.",
        half=True,
    )


def dispatching_table(days: pl.DataFrame) -> Table | None:
    """Only the measures that were used. Older results do not count them all."""
    measures = {
        "holds": "Held a bus that was due to leave",
        "swaps": "Swapped the blocks of two buses",
        "site_diversions": "Sent a bus to charge at another site",
        "depot_diversions": "Sent a bus to charge in a depot",
        "spares_used": "Called a spare bus",
    }
    used = {text: days[name] for name, text in measures.items() if name in days.columns and days[name].sum()}
    rows = [
        [text, number(float(times.sum()) / len(days), 2), percent(int((times > 0).sum()) / len(days), 1)]
        for text, times in used.items()
    ]
    note = "Each of these is work for the control room, also on a day that turns out good."
    headers = ["", "Times a day", "Share of days"]
    return Table("What the dispatcher had to do", headers, rows, note=note) if rows else None
