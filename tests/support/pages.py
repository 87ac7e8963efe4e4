"""A small scenario with hostile names, and ways to read a page's charts."""

HOSTILE_STOP = "<script>alert(1)</script>"
HOSTILE_ROUTE = "<img src=x onerror=alert(2)>"

SMALL_SCENARIO = """
name = "</title><b>Town</b>"
network = { feed = "feed.zip", date = 2026-03-03, routes = ["4", "X7"] }
vehicles.standard.battery_kwh = 200
sites.station = { stop = "central-station", existing_plugs = 1 }
planning.effort = 0.05
reliability.target = 0.8
loop = { baseline = false, max_iterations = 4 }
variants.deep-freeze = { "weather.temperature_c" = -25 }
"""


def draw_all(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function("() => [...document.querySelectorAll('.chart')].every(chart => chart.dataset.shown)")


def traces(page, chart, view=0):
    """The drawn traces of a chart by name, once it shows that view."""
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    plot = page.wait_for_selector(f"#{chart}[data-shown='{view}'] .plot")
    return {trace.get("name"): trace for trace in plot.evaluate("plot => plot.data")}
