"""Where buses wait for a charger."""

import polars as pl

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Table, View
from ebusloop.report.charts.amounts import amount_bars
from ebusloop.report.words import number, percent

_MOST_SITES = 10


def queue_chart(sites: pl.DataFrame) -> Chart | None:
    worst = sites.filter(pl.col("queue_wait_s") > 0).sort("queue_wait_s", descending=True).head(_MOST_SITES)
    if worst.is_empty():
        return None
    rows = [(name, wait_s / 60) for name, wait_s in worst.select("name", "queue_wait_s").rows()]
    texts = [f"{number(minutes, int(minutes < 20))} min" for _, minutes in rows]
    view = View(amount_bars(rows, "Minutes a day, all buses together", theme.ORANGE, texts))
    return Chart("queues", "Where buses queue for a charger", [view], height_rem=theme.rows_height_rem(len(rows)))


def sites_table(sites: pl.DataFrame) -> Table | None:
    rows = [
        [
            site["name"],
            number(site["plugs"]),
            number(site["requests"], 0),
            percent(site["waits"] / site["requests"] if site["requests"] else None),
            number((site["longest_wait_s"] or 0) / 60, 1),
            number(site["energy_kwh"], 0),
            number(site["billed_peak_kw"], 0),
        ]
        for site in sites.filter(pl.col("plugs") > 0).sort("energy_kwh", descending=True).iter_rows(named=True)
    ]
    headers = ["Site", "Chargers", "Charges a day", "Had to queue", "Longest queue (min)", "kWh a day", "Peak (kW)"]
    return Table("Charging sites in simulation", headers, rows, folded=len(rows) > _MOST_SITES) if rows else None
