from dataclasses import replace

import polars as pl
import pytest

import ebusloop
from ebusloop.report.accounts import purchases, unplanned_cost, year_of
from ebusloop.report.charts.loop_path import loop_path
from ebusloop.report.pages.plan import plan_page
from tests.support.pages import HOSTILE_ROUTE, HOSTILE_STOP, draw_all, traces


@pytest.fixture(scope="module")
def result(small_town):
    return ebusloop.run(small_town, days=40, workers=1)


@pytest.fixture
def show(page, tmp_path):
    def show(html, whole=True):
        (tmp_path / "report.html").write_text(html, encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        if whole:
            draw_all(page)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.locator("#page img, #page script:not([type])").count() == 0
        return page

    return show


def test_the_report_opens_on_the_verdict_and_keeps_names_as_text(show, result):
    page = show(result.report_html())
    found, stats = result.simulation, page.locator(".stats")
    assert f"{len(result.plan.buses)} buses" in stats.inner_text()
    assert f"{found['good_days']} of {found['days']}" in stats.inner_text()
    assert stats.bounding_box()["y"] < 300
    charts = set(page.locator(".chart").evaluate_all("charts => charts.map(chart => chart.id)"))
    assert charts >= {"bus-charge", "fleet", "loop-path", "map", "bus-timeline", "plug-timeline", "power", "service"}
    assert page.title().startswith("</title><b>Town</b>")
    assert HOSTILE_STOP in page.locator("#charging table").inner_text()
    assert HOSTILE_STOP in page.locator("#map .annotation-text").all_text_contents()
    assert HOSTILE_ROUTE in page.locator("#service .ytick").all_text_contents()


def test_choosing_a_bus_draws_that_bus(show, result):
    page, tables = show(result.report_html(), whole=False), result.tables
    buses = [label.split(":")[0] for label in page.locator("#bus-charge option").all_text_contents()]
    bad_days = dict(tables["buses"].select("bus", "bad_days").rows())
    assert [bad_days[bus] for bus in buses] == sorted(bad_days.values(), reverse=True)
    for view in (len(buses) - 1, 0):
        page.select_option("#bus-charge select", index=view)
        drawn, own = traces(page, "bus-charge", view), pl.col("bus") == buses[view]
        # The battery holds 200 kWh, so 1% is 2 kWh.
        assert drawn["Typical day (median)"]["y"] == pytest.approx(
            list(tables["charge"].filter(own)["p50_kwh"] / 2), abs=0.06
        )
        assert min(drawn["Plan"]["y"]) == pytest.approx(tables["planned"].filter(own)["end_kwh"].min() / 2, abs=0.06)
    traces(page, "fleet")
    page.locator("#fleet .trace").last.locator(".point").nth(1).click(force=True)
    page.wait_for_selector("#bus-charge[data-shown='1']")
    assert buses[1] in page.locator("#bus-charge .caption").inner_text().lower()


def test_the_pages_of_stress_and_sweep_draw(show, result):
    given = dict(plan=result.plan, days=10, workers=1)
    page = show(ebusloop.sweep(result.world, {"weather.temperature_c": [15, -30]}, **given).report_html())
    mild, arctic = traces(page, "reliability")["Good days"]["x"]
    assert mild > arctic
    assert traces(page, "grid")["Good days"]["y"] == [arctic, mild]
    page = show(ebusloop.stress(result.world, only=["cold", "chargers"], **given).report_html())
    assert HOSTILE_STOP in page.locator("#chargers table").text_content()


def test_the_page_of_solve_draws_the_front(show, tmp_path):
    solution = ebusloop.solve("extension-town", out=tmp_path / "solved")
    page = show((tmp_path / "solved" / "report.html").read_text(encoding="utf-8"))
    chosen = next(point for point in solution.front if point.point == solution.chosen_point)
    assert traces(page, "front")["Chosen"]["y"] == [chosen.cost]


def test_the_verdict_never_claims_more_than_the_days_prove(result):
    def verdict(days, **settings):
        world = ebusloop.load(result.world, settings=settings)
        return plan_page(ebusloop.simulate(world, result.plan, days=days, workers=1)).verdict

    # 0.8 ** 13 > 0.05 > 0.8 ** 14: it takes 14 good days to prove 80%.
    calm = {"variability.scale": 0}
    assert [verdict(days, **calm).tone for days in (13, 14)] == ["plain", "good"]
    assert "misses" in verdict(5, **{"weather.temperature_c": -40}).headline


def test_simulated_days_add_their_energy_and_monthly_peaks_to_the_bill(result):
    sites, costs = result.tables["sites"], result.plan.costs
    bill = 310 * result.simulation["energy_cost"] + 12 * 8 * sites["monthly_peak_kw"].sum()
    assert unplanned_cost(result) == pytest.approx(bill - costs["energy"] - costs["demand_charge"], abs=2)

    calm_world = ebusloop.load(result.world, settings={"variability.scale": 0})
    calm = ebusloop.simulate(calm_world, result.nominal_plan, days=1, workers=1)
    assert abs(unplanned_cost(calm)) < 0.001 * calm.plan.annual_cost
    assert "of electricity in simulation" not in calm.report_html()

    spiky = calm.tables | {"sites": calm.tables["sites"].with_columns(pl.col("monthly_peak_kw") + 500)}
    assert "of electricity in simulation" in replace(calm, tables=spiky).report_html()


def test_steps_on_top_of_each_other_show_one_number(result):
    first, places = result.loop.iterations[0], [(100, 0.1, False), (200.1, 0.99, False), (200, 0.99, True)]
    steps = [
        first.model_copy(update=dict(zip(("annual_cost", "reliability", "chosen"), p, strict=True))) for p in places
    ]
    chart = loop_path(result.loop.model_copy(update={"iterations": steps, "baseline": None}), "EUR")
    assert [trace["text"] for trace in chart.views[0].figure["data"] if "text" in trace["mode"]] == [["1", "", "3"]]


def test_accounts_agree_with_hand_arithmetic(result):
    plan, year = result.plan, year_of(result.world, result.plan)
    new = {"depot": 0, "pantograph": 0}
    for site in plan.sites:
        for plugs in site.plugs:
            new[plugs.charger] += plugs.new
    price = 530_000 * len(plan.buses) + 75_000 * new["depot"] + 230_000 * new["pantograph"]
    assert sum(item.cost for item in purchases(result.world, plan)) == price
    litres = 310 * 0.45 * result.tables["planned"]["km"].sum()
    assert year.diesel_co2_t == pytest.approx(litres * 2.68 / 1000)
    assert year.diesel_costs["diesel"] == pytest.approx(litres * 1.5)
    assert (
        result.summary["network"]["trips"] > year.diesel_buses >= ebusloop.check(result.world)["network"]["peak_trips"]
    )
