import pytest

import ebusloop
from coupling.execution.runner import Runner
from coupling.studies.stress.factors import FACTORS
from tests.support.studies import one_bus, shuttle

NOMINAL = {"variability.scale": 0}


def stressed(case, settings, **options):
    world, plan = case
    return ebusloop.stress(ebusloop.load(world, settings=settings), plan, workers=1, **options).study


def test_ageing_breaks_the_plan_where_the_battery_is_too_small():
    (point,) = stressed(one_bus(), NOMINAL, only="ageing", days=2).breaking_points
    assert (point.holds_at, point.breaks_at) == (0.96, 0.95)  # 210 kWh times these are 201.6 and 199.5.
    assert point.risks and point.points[0].value == 1


def test_traffic_breaks_the_plan_where_time_on_the_road_uses_the_reserve():
    (point,) = stressed(one_bus(), NOMINAL, only="traffic", days=2).breaking_points
    assert (point.holds_at, point.breaks_at) == (1.33, 1.34)  # 30 kWh may grow to 40.


def test_a_condition_that_does_not_matter_never_breaks_it():
    (point,) = stressed(one_bus(), NOMINAL | {"demand.boardings_per_km": 0}, only="demand", days=2).breaking_points
    assert (point.status, point.holds_at, point.breaks_at) == ("holds", 4, None)


def test_a_plan_that_fails_today_has_no_breaking_point():
    study = stressed(one_bus(), NOMINAL | {"traffic.scale": 1.5}, only="cold", days=2)
    assert study.breaking_points[0].status == "already_broken"
    assert "misses the target" in study.notes[0]


@pytest.mark.parametrize("name", ["cold", "ageing", "traffic"])
def test_the_search_agrees_with_running_every_day_at_every_step(name):
    settings = {"vehicles.standard.battery_kwh": 345, "reliability.target": 0.9}
    (point,) = stressed(one_bus(), settings, only=name, days=40).breaking_points
    world, factor = ebusloop.load(one_bus()[0], settings=settings), FACTORS[name]

    def good_days(value):
        return Runner(1).simulate(factor.applied(world, value), one_bus()[1], 40).good_days

    assert point.breaks_at == next((v for v in factor.ladder(world.scenario) if good_days(v) < 36), None)
    assert all(each.good_days == good_days(each.value) for each in point.points if each.days == 40)


def test_each_charger_is_lost_in_turn():
    world, plan = shuttle()
    study = stressed(shuttle(), NOMINAL, only="chargers", days=12)
    assert len({(loss.site, loss.plug) for loss in study.charger_losses}) == plan.chargers
    worst = study.charger_losses[0]
    assert (world.site(worst.site).kind, worst.effect, worst.good_days) == ("terminal", "critical", 0)
    assert worst.lost_trips == worst.lost_trips_change.mean > 0


def test_a_spare_charger_is_not_missed():
    world, plan = one_bus()
    (depot,) = plan.sites
    doubled = depot.model_copy(update={"plugs": (depot.plugs[0].model_copy(update={"count": 2, "new": 2}),)})
    study = stressed((world, plan.model_copy(update={"sites": (doubled,)})), NOMINAL, only="chargers", days=12)
    assert [loss.effect for loss in study.charger_losses] == ["none_seen"] * 2
    assert sorted(loss.days for loss in study.charger_losses) == [6, 12]


def test_an_unknown_test_is_refused_before_any_work():
    with pytest.raises(ebusloop.InputError, match="no stress test 'snow'"):
        ebusloop.stress("missing.zip", only=["snow"])
