from functools import cache
from itertools import combinations

import numpy as np
import pytest

import ebusloop
from coupling.studies.stress.crossing import Count, find_crossing, fit_crossing
from coupling.studies.stress.grid import falling_both_ways
from coupling.studies.stress.sources import shapley_values
from tests.support.studies import cold_case, one_bus, planned, shuttle
from tests.support.worlds import trip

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
    assert (point.status, point.holds_at, point.breaks_at) == ("holds", 8, None)


def test_a_plan_that_fails_today_has_no_breaking_point():
    study = stressed(one_bus(), NOMINAL | {"traffic.scale": 1.5}, only="cold", days=2)
    assert study.breaking_points[0].status == "already_broken"
    assert "misses the target" in study.notes[0]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_interval_covers_a_breaking_point_that_is_known(seed):
    world, plan, known_c = cold_case()
    (point,) = ebusloop.stress(world, plan, only="cold", days=60, seed=seed, workers=1).study.breaking_points
    assert point.low <= known_c <= point.high < point.low + 10
    assert point.breaks_at <= point.estimate <= point.holds_at
    fitted = [tried.fitted for tried in point.points]
    assert fitted == sorted(fitted, reverse=True)
    near = sum(tried.days for tried in point.points if abs(tried.value - known_c) <= 5)
    assert near > 0.6 * point.days_simulated
    assert "95% interval" in point.text


class Coins:
    """Steps whose risk is known, without a simulator."""

    last = 60

    def __init__(self, risk, seed):
        self.risk = risk
        self.rng = np.random.default_rng(seed)
        self.played = {}
        self.play(0, 100)

    def counts(self):
        return self.played

    def play(self, step, days):
        before = self.played.get(step, Count(0, 0))
        self.played[step] = Count(before.days + days, before.bad_days + int(self.rng.binomial(days, self.risk(step))))


@pytest.mark.parametrize(
    ("risk", "known"), [(lambda step: 0.02 + step / 1000, 30), (lambda step: 0.01 + 0.9 * (step > 12.5), 12.5)]
)
def test_the_interval_assumes_no_shape(risk, known):
    found = [find_crossing(Coins(risk, seed), 0.05, 100, 400) for seed in range(20)]
    assert sum(each.low <= known <= each.high for each in found) >= 18


def test_steps_that_contradict_each_other_make_no_plateau():
    found = fit_crossing({0: Count(100, 0), 2: Count(10, 2), 4: Count(30, 2), 8: Count(10, 5)}, 10, 0.05)
    assert found.risk_at(2) < found.risk_at(3.5) == pytest.approx(4 / 40) and found.risk_at(4) > 0.1
    assert found.estimate == pytest.approx(3.5 / 2)


@cache
def two_routes():
    """Route 1 has 20 passengers on each trip, but 40 from 16:00 to 18:00; route 2 has half as many. Buses hold 80."""
    trips = [
        trip(f"{route}-{hour}", 60 * hour, 20, km, "AB", route)
        for route, km in (("1", 4), ("2", 2))
        for hour in range(8, 20)
    ]
    demand = {"scale": 1, "boardings_per_km": 5 * 14 / 12, "profile": [[0, 1], [960, 2], [1080, 1]]}
    return planned(trips, stop_km={"B": 2}, demand=demand, vehicles={"standard": {"capacity": 80}})


def test_seats_give_way_where_the_busiest_trip_is_full():
    (point,) = stressed(two_routes(), NOMINAL | {"reliability.left_behind": 0}, only="demand", days=5).breaking_points
    seats, *others = point.limits
    assert (point.holds_at, point.breaks_at, point.risks[0].cause) == (2, 2.05, "crowding")
    assert (seats.name, seats.low, seats.high) == ("seats", 2, 2.05)
    assert seats.hotspots[0].model_dump() == {"route": "1", "start_s": 16 * 3600, "end_s": 18 * 3600, "share": 1}
    assert "mends 1 of 1" in seats.advice
    assert [limit.status for limit in others] == ["holds", "holds"]


def test_crowding_is_reported_even_where_it_spoils_no_day():
    (point,) = stressed(two_routes(), NOMINAL, only="demand", days=2).breaking_points
    assert (point.status, point.limits[0].name, point.limits[0].status) == ("holds", "seats", "breaks")
    assert point.points[0].left_behind == 0 < point.points[-1].left_behind


def test_only_the_chosen_route_grows():
    settings = NOMINAL | {"reliability.left_behind": 0}
    (point,) = stressed(two_routes(), settings, only="growth", routes="2", days=2).breaking_points
    assert (point.label, point.holds_at, point.limits[0].hotspots[0].route) == ("Growth on route 2", 4, "2")


def test_an_event_is_the_scenarios_own_surge_made_larger():
    surge = {"start": "09:00", "end": "10:00", "routes": ["1"], "factor": 2}
    settings = NOMINAL | {"reliability.left_behind": 0, "demand.surges": [surge]}
    (point,) = stressed(two_routes(), settings, only="event", days=2).breaking_points
    assert (point.holds_at, point.limits[0].hotspots[0].start_s) == (2, 9 * 3600)


@pytest.mark.parametrize("name", ["day_spread", "route_spread", "surges"])
def test_variability_alone_breaks_a_plan_that_carries_the_mean(name):
    settings = {"reliability.left_behind": 0.005, "variability.boardings_dispersion": 1}
    (point,) = stressed(two_routes(), settings, only=name, days=30).breaking_points
    assert (point.status, point.risks[0].cause) == ("breaks", "crowding")
    assert point.points[0].left_behind < 0.1


def test_the_map_shows_two_conditions_adding_up():
    grid = stressed(one_bus(), NOMINAL, only="map", map_of=["traffic", "ageing"], days=2).map
    assert len(grid.cells) == 36
    assert all(cell.fitted == (170 + 30 * cell.x <= 210 * cell.y) for cell in grid.cells)
    assert {cell.fitted for cell in grid.cells} == {0, 1}


def test_smoothing_the_map_pools_only_what_is_out_of_order():
    fitted = falling_both_ways(np.array([[0.8, 1.0], [0.6, 0.2]]), np.array([[30.0, 10.0], [10.0, 10.0]]))
    assert fitted == pytest.approx(np.array([[0.85, 0.85], [0.6, 0.2]]))


STILL = {
    "weather.temperature_sd_c": 0,
    **{f"variability.{key}": 0 for key in ("run_time_cv", "run_time_day_cv", "incidents_per_1000_km")},
    **{f"variability.{key}": 0 for key in ("traction_cv", "traction_day_cv")},
}
ONE_SOURCE = {
    "weather": (one_bus, {"weather.temperature_sd_c": 8}),
    "energy": (one_bus, {"variability.traction_day_cv": 0.1}),
    "traffic": (one_bus, {"variability.run_time_day_cv": 0.5}),
    "equipment": (shuttle, {"variability.outages_per_plug_year": 300}),
    "passengers": (two_routes, {"variability.demand_day_cv": 0.8, "reliability.left_behind": 0}),
}


def risk_shares(case, settings):
    split = stressed(case, settings, only="sources", days=20).split
    return {row.source: row.risk_share.mean for row in split.sources if row.risk_share.mean}


@pytest.mark.parametrize("source", ONE_SOURCE)
def test_the_only_source_has_all_of_the_risk(source):
    case, settings = ONE_SOURCE[source]
    assert risk_shares(case(), STILL | settings) == {source: 1}


def test_a_source_that_varies_but_does_no_harm_has_no_share():
    harmless = {"variability.run_time_day_cv": 1e-4, "variability.traction_cv": 1e-5}
    assert risk_shares(one_bus(), STILL | ONE_SOURCE["weather"][1] | harmless) == {"weather": pytest.approx(1)}


def test_shares_add_up_and_what_fails_every_day_is_no_sources():
    shares = risk_shares(one_bus(), {"weather.temperature_sd_c": 5, "variability.traction_day_cv": 0.06})
    assert sum(shares.values()) == pytest.approx(1) and {"weather", "energy"} <= set(shares)
    assert risk_shares(one_bus(), {"vehicles.standard.state_of_health": 0.5}) == {"every_day": 1}


def test_shapley_values_by_hand():
    """The day is bad if `a` comes with `b` or `c`: the glove game."""
    parts = [part for size in range(4) for part in combinations("abc", size)]
    worth = {part: np.array([float("a" in part and len(part) > 1)]) for part in parts}
    assert [value[0] for value in shapley_values(worth, tuple("abc")).values()] == pytest.approx([2 / 3, 1 / 6, 1 / 6])


def test_the_cost_of_reliability_is_shared_out_whole():
    world = ebusloop.load(one_bus()[0], settings=STILL | {"weather.temperature_sd_c": 8})
    run = ebusloop.run(world, days=80, workers=1)
    split = ebusloop.stress(world, run.plan, only="sources", days=20, workers=1).study.split
    assert split.premium == pytest.approx(run.plan.annual_cost - run.nominal_plan.annual_cost) and split.premium > 0
    assert {row.source: row.annual_cost for row in split.sources if row.annual_cost} == {"weather": split.premium}


@pytest.mark.parametrize("names", [["cold"], ["cold", "heat"], ["demand", "snow"], ["cold", "cold"]])
def test_a_map_needs_two_conditions(names):
    with pytest.raises(ebusloop.InputError, match="needs two conditions"):
        ebusloop.stress("missing.zip", map_of=names)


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
