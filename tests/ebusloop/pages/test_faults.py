"""A fault in a chart or in the whole report leaves the results, and says what is missing."""

import pytest

import ebusloop
from ebusloop.report.blocks import Chart, View
from ebusloop.report.pages import plan as plan_page
from scenarios.examples import example_path
from tests.support.studies import ONE_PLUG_FAILS, hub


@pytest.fixture(scope="module")
def result():
    world, plan = hub()
    return ebusloop.simulate(ebusloop.load(world, settings=ONE_PLUG_FAILS), plan, days=2, workers=1)


def broken_chart(*_):
    raise ZeroDivisionError("<b>nothing</b> to divide by")


def unwritable_chart(*_):
    return Chart("each-day", "Each simulated day", [View({"data": [{"x": broken_chart}]})])


@pytest.mark.parametrize(
    ("chart", "cause"),
    [
        (broken_chart, "&lt;b&gt;nothing&lt;/b&gt; to divide by"),
        (unwritable_chart, "function is not JSON serializable"),
    ],
)
def test_the_other_charts_are_drawn(result, monkeypatch, report_faults, chart, cause):
    whole = result.report_html()
    monkeypatch.setattr(plan_page, "days_chart", chart)
    page = result.report_html()
    assert cause in page
    assert page.count('<div class="plot"') == whole.count('<div class="plot"') - 1
    assert "could not be drawn" in report_faults.pop()


def test_results_are_saved_without_their_report(monkeypatch, report_faults, tmp_path):
    monkeypatch.setattr(plan_page, "verdict", broken_chart)
    ebusloop.simulate(example_path(), example_path().with_name("plan.json"), days=2, workers=1, out=tmp_path)
    assert ebusloop.open_result(tmp_path).tables["days"].height == 2
    assert "This report could not be drawn" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in report_faults.pop()


def test_the_report_says_what_the_dispatcher_did(result):
    assert result.simulation["holds"] > 0
    assert "Held a bus that was due to leave" in result.report_html()
