import pytest

import ebusloop
from coupling.studies.comparison.grid import parse_grid
from tests.support.studies import one_bus, shuttle


def swept(grid=None, case=one_bus, settings=None, **options):
    world, plan = case()
    options = {"plan": plan, "days": 20, "workers": 1} | options
    return ebusloop.sweep(ebusloop.load(world, settings=settings), grid, **options)


@pytest.mark.parametrize(
    "text, values",
    [
        ("demand.scale=1, 1.2,1.5", [1, 1.2, 1.5]),
        ("demand.scale=1:1.3:0.1", [1, 1.1, 1.2, 1.3]),
        ("weather.temperature_c=5:-5:5", [5, 0, -5]),
        ("operations.policy=plan,resolve", ["plan", "resolve"]),
        ('network.routes=["1","2"],["3"]', [["1", "2"], ["3"]]),
        ('operations.outages=[],[{site="a,b", plugs=[1,2]}]', [[], [{"site": "a,b", "plugs": [1, 2]}]]),
    ],
)
def test_grids_as_they_are_typed(text, values):
    assert list(parse_grid([text]).values()) == [values]


@pytest.mark.parametrize("text", ["demand.scale", "demand.scale=", "demand.scale=1:2:0"])
def test_a_grid_without_values_is_refused(text):
    with pytest.raises(ebusloop.InputError, match="--vary"):
        parse_grid([text])


def test_a_grid_is_crossed_and_the_unchanged_point_is_the_reference():
    found = swept({"traffic.scale": [1.2, 1], "weather.temperature_c": [15, 0]}, days=2).comparison
    assert len(found.cases) == 4
    assert found.reference == found.cases[0].name == "traffic.scale=1, weather.temperature_c=15"


def test_variants_are_tried_by_default():
    variants = {"variants.slow": {"traffic.scale": 1.5}, "variants.same": {"name": "Other"}}
    base, slow, same = swept(settings=variants).comparison.cases
    assert (base.name, slow.name) == ("base", "slow")
    assert slow.differences["energy_kwh"].low > 0
    # Common days: a change that does nothing makes no difference at all, though days differ.
    assert base.measures["energy_kwh"].high > base.measures["energy_kwh"].low
    assert dict(same.differences["energy_kwh"]) == {"mean": 0, "low": 0, "high": 0}


def test_a_kept_plan_is_priced_anew():
    settings = {"variability.scale": 0, "tariff.price_per_kwh": 0.1}
    base, dear = swept({"tariff.price_per_kwh": [0.3]}, settings=settings, days=2).comparison.cases
    assert dear.differences["energy_cost"].mean == pytest.approx(200 * 0.2, rel=1e-3)
    assert dear.cost_difference == pytest.approx(200 * 0.2 * one_bus()[0].scenario.costs.days_per_year, rel=1e-3)
    assert dear.buses == base.buses


def test_a_case_agrees_with_simulating_it_alone():
    world, plan = one_bus()
    _, cold = swept({"weather.temperature_c": [8]}, seed=3).comparison.cases
    alone = ebusloop.simulate(ebusloop.load(world, settings={"weather.temperature_c": 8}), plan, days=20, seed=3)
    assert 0 < cold.good_days == alone.summary["simulation"]["good_days"] < 20


def test_replanning_answers_the_change_and_a_case_without_a_plan_does_not_end_the_sweep():
    found = swept({"vehicles.standard.battery_kwh": [200, 20]}, plan=None, replan="nominal", days=2)
    base, small, tiny = found.comparison.cases
    assert (base.buses, small.buses, tiny.status) == (1, 2, "infeasible")
    assert "No plan can exist" in tiny.reason
    assert found.tables["comparison"]["buses"].to_list() == [1, 2, None]


def test_the_loop_makes_each_case_reliable():
    settings = {"reliability.target": 0.8, "loop.baseline": False}
    _, cold = swept({"weather.temperature_c": [10]}, settings=settings, plan=None, days=40).comparison.cases
    assert cold.loop_status == "met" and cold.good_days >= 32


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "nothing to sweep"),
        ({"grid": {"demand.scal": [1]}}, "scale"),
        ({"grid": {"demand.scale": [1, -1]}}, "demand.scale"),
        ({"grid": {"demand.scale": 2}}, "needs a list"),
        ({"variants": ["cold"]}, "no variant 'cold'"),
        ({"grid": {"demand.scale": [2]}, "replan": "loop"}, "not both"),
    ],
)
def test_bad_sweeps_are_refused(options, message):
    with pytest.raises(ebusloop.InputError, match=message):
        swept(**options)


def test_compare_names_what_differs():
    world, plan = one_bus()
    cold = ebusloop.load(world, settings={"weather.temperature_c": 0})
    runs = {name: ebusloop.simulate(each, plan, days=1) for name, each in (("mild", world), ("cold", cold))}
    mild, cold = ebusloop.compare(runs, days=20, workers=1).comparison.cases
    assert (mild.settings, cold.settings) == ({"weather.temperature_c": 15}, {"weather.temperature_c": 0})
    assert cold.differences["reliability"].high < 0 and cold.risk.cause == "consumption"
    assert cold.measures == swept({"weather.temperature_c": [0]}).comparison.cases[1].measures


def test_compare_warns_of_other_timetables():
    runs = [ebusloop.simulate(*case(), days=1) for case in (one_bus, shuttle)]
    assert "timetable" in ebusloop.compare(runs, days=2, workers=1).comparison.notes[0]


def test_compare_needs_two_runs():
    with pytest.raises(ebusloop.InputError, match="at least two"):
        ebusloop.compare(["one"])
