import json
from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest

import ebusloop
from coupling.studies.timetable.orders import balanced_order, optimum, scores
from ebusloop.report.pages.timetable_findings import headline
from opt.papers.timetable import max_deviation, sum_deviation
from scenarios.errors import InputError
from tests.support.shuttles import shuttle
from tests.support.worlds import make_world, merged

DIESELS = {"small": {"fuel": "diesel", "capacity": 20}, "large": {"fuel": "diesel", "capacity": 60}}
NOMINAL = {"variability": {"scale": 0}}
# A round takes 20 kWh, which a pantograph of 240 kW puts back in 5 minutes. A battery lasts four rounds.
ELECTRIC = {
    "vehicles": {"standard": {"battery_kwh": 120}},
    "chargers": {"pantograph": {"power_kw": 240}},
    "conversion": {"energy_margin": 0, "recovery_share": 0.1},
}


def crowded(**tables):
    """36 passengers want each trip, all day."""
    demand = {"scale": 1, "boardings_per_km": 3.6, "profile": 1, "board_s": 0, "alight_s": 0, "doors_s": 0}
    return make_world(shuttle(), **merged({"vehicles": DIESELS, "demand": demand}, tables))


def run(world, days=1, **options):
    return ebusloop.timetable(world, "1", days=days, workers=1, **options).study


def by_name(study):
    return {order.name: order for order in study.orders}


def test_as_many_diesels_as_today_give_todays_timetable():
    world = crowded(**NOMINAL)
    study = run(world, mix={"small": 2, "large": 2})
    assert [trip.start_s for trip in study.departures] == world.network.start_s.tolist()
    outbound = [trip.vehicle_type for trip in study.departures if trip.direction == 0]
    assert all(one != following for one, following in pairwise(outbound))
    assert (study.interval.assumed_min, study.interval.holds, study.stations) == (15, True, ())


@pytest.mark.parametrize("buses", [3, 4, 7])
def test_any_mix_carries_todays_passengers_and_its_plan_can_be_run(buses):
    world = crowded(**ELECTRIC)
    result = ebusloop.timetable(world, "1", mix={"standard": 2, "large": buses - 2}, days=1, workers=1)
    assert result.world.nominal.ridership.boardings.sum() == pytest.approx(world.nominal.ridership.boardings.sum())
    outbound_s = [trip.start_s for trip in result.study.departures if trip.direction == 0]
    assert np.diff(outbound_s).mean() == pytest.approx(3600 / buses, rel=0.01)
    assert (result.violations, len(result.plan.buses)) == ((), buses)


def test_left_behinds_by_hand():
    # Balanced, each small bus leaves 16, whom the next takes. Bunched, the two small ones leave 16 and 32, and the
    # first large one 8 of its own: 56 in four trips instead of 32.
    orders = by_name(run(crowded(**NOMINAL), mix={"small": 2, "large": 2}))
    trips = len(shuttle())
    assert orders["balanced"].measures["left_behind"].mean == pytest.approx(8 * trips, rel=0.04)
    assert orders["bunched"].measures["left_behind"].mean == pytest.approx(14 * trips, rel=0.04)
    assert orders["bunched"].differences["wait_min"].mean == pytest.approx(15 * 6 / 36, rel=0.1)


def test_balanced_beats_bunched_and_random_on_random_days():
    orders = by_name(run(crowded(), 12, mix={"small": 3, "large": 3}, interval_min=15))
    assert orders["bunched"].differences["wait_min"].low > 0
    assert 0 < orders["random"].differences["wait_min"].mean < orders["bunched"].differences["wait_min"].mean
    assert orders["balanced"].max_deviation < orders["random"].max_deviation < orders["bunched"].max_deviation


def test_every_order_meets_the_same_passengers_and_traffic():
    world = crowded(vehicles={"small": {"capacity": 60}})
    study = run(world, 4, mix={"small": 2, "large": 2}, order=["large", "small"])
    assert [order.name for order in study.orders] == ["balanced", "bunched", "random", "own", "today"]
    assert study.orders[0].measures["wait_min"].low < study.orders[0].measures["wait_min"].high
    assert {(d.mean, d.low, d.high) for order in study.orders for d in order.differences.values()} == {(0, 0, 0)}


def test_charger_use_and_lowest_charge_by_hand():
    study = run(make_world(shuttle(), **ELECTRIC, **NOMINAL), mix={"standard": 4})
    (station,) = study.stations
    assert (study.interval.assumed_min, station.chargers, station.holds) == (pytest.approx(15), 1, True)
    assert station.assumed_busy == pytest.approx(5 / 15)
    assert station.simulated_busy.mean == pytest.approx(5 / 15, rel=0.02)
    assert station.queued_pct.mean == 0
    # The buses that start at B drive 10 km to get there, and then 10 back: a round's worth, like the others.
    assert study.orders[0].measures["lowest_soc_pct"].mean == pytest.approx(100 * (108 - 20) / 120, abs=0.1)


def three_routes(chargers):
    """They bring a bus each at the same moment. One charger is enough on average, but they queue."""
    routes = {name: {"fleet": {"standard": 4}, "charge_at": {"standard": ["stop:A"]}} for name in "123"}
    trips = [each for name, stops in zip("123", ("AB", "AC", "AD"), strict=True) for each in shuttle(name, stops=stops)]
    tables = merged(ELECTRIC, {"conversion": {"routes": routes, "stations": {"stop:A": chargers}}, **NOMINAL})
    return make_world(trips, dict.fromkeys("BCD", 10) | {"C": -10, "D": 9}, **tables)


def test_routes_that_share_a_station_can_overload_it():
    (station,) = run(three_routes(chargers=1)).stations
    assert (station.routes, station.assumed_busy) == (("1", "2", "3"), pytest.approx(1))
    assert (station.holds, station.holds_with, station.fewest) == (False, 2, 2)


def test_the_fewest_chargers_are_found_where_there_are_too_many():
    (station,) = run(three_routes(chargers=4)).stations
    assert (station.chargers, station.holds, station.holds_with, station.fewest) == (4, True, None, 2)


def test_all_routes_run_together_and_share_their_chargers():
    result = ebusloop.timetable(three_routes(chargers=1), "all", days=1, workers=1)
    assert [route.route for route in result.study.routes] == ["1", "2", "3"]
    assert (len(result.plan.buses), len(result.study.departures)) == (12, 3 * len(shuttle()))
    assert [(station.holds, station.fewest) for station in result.study.stations] == [(False, 2)]
    text, mood = headline(result.study)
    assert mood == "bad" and text.startswith("the timetable does not hold") and text.endswith("too few chargers at A")


@pytest.mark.parametrize("timed_headway_min", [5, 12, 60])
def test_a_longer_headway_shows_as_a_longer_wait_however_people_come_to_the_stop(timed_headway_min):
    world = crowded(demand={"timed_headway_min": timed_headway_min}, vehicles={"small": {"capacity": 200}}, **NOMINAL)
    study = run(world, 3, mix={"small": 3})
    assert (study.interval.today_min, study.interval.assumed_min, study.holds) == (15, 20, True)
    assert by_name(study)["today"].measures["wait_min"].mean == pytest.approx(15 / 2, abs=0.25)
    assert study.against_today["wait_min"].mean == pytest.approx((20 - 15) / 2, abs=0.3)
    text, mood = headline(study)
    assert "every 20.0 min instead of 15.0" in text and "min longer than today" in text and mood != "good"


def test_the_order_matters_from_the_demand_that_fills_the_small_bus():
    # 36 passengers a trip at scale 1, and 20 places.
    found = run(crowded(demand={"scale": 0.25}, **NOMINAL), mix={"small": 2, "large": 2}).order_matters
    assert not found.matters_today
    assert 0.95 * 20 / 36 < found.scale < 1.12 * 20 / 36
    from_above = run(crowded(**NOMINAL), mix={"small": 2, "large": 2}).order_matters
    assert from_above.matters_today and from_above.scale == pytest.approx(found.scale, rel=0.07)


def test_a_rotation_is_the_same_order():
    orders = by_name(run(crowded(), 2, mix={"small": 3, "large": 1}, order=["large", "small", "small", "small"]))
    for name in ("bunched", "random", "own"):
        assert (orders[name].same_as, orders[name].measures) == ("balanced", orders["balanced"].measures)
        assert orders[name].max_deviation == orders["balanced"].max_deviation == 0.5


@pytest.mark.parametrize("buses", ["AABB", "AAABB", "AABBC", "AAABBB", "AABBCC"])
def test_scores_ignore_the_start_and_the_optimum_is_that_of_brute_force(buses):
    orders = set(permutations(buses))
    best = optimum(Counter(buses))
    assert best == (float(min(map(max_deviation, orders))), float(min(map(sum_deviation, orders))))
    assert all(scores(order) == scores(order[1:] + order[:1]) for order in orders)
    assert scores(balanced_order(Counter(buses), "sum")).sum_deviation == best.sum_deviation
    assert scores(tuple(buses)).max_deviation == float(max_deviation(buses)) > best.max_deviation


def test_an_interval_without_time_to_charge_fails_and_a_longer_one_is_found():
    check = run(make_world(shuttle(), **ELECTRIC, **NOMINAL), mix={"standard": 4}, interval_min=12.5).interval
    assert not check.holds
    assert check.holds_at_min is not None
    assert 12.5 < check.holds_at_min <= 13.8  # At 13.75, a round has the five minutes.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mix": {"smal": 4}}, "no vehicle type 'smal'"),
        ({"mix": {"small": 0}}, "from 1 to 500"),
        ({"mix": {"small": 1.5}}, "whole number"),
        ({"mix": {"small": 4}, "interval_min": 5}, "needs 10 buses"),
        ({"mix": {"small": 2, "large": 2}, "order": ["small", "small", "large"]}, "The order has 2 small, 1 large"),
        ({"mix": {"small": 4}, "objective": "mean"}, "'max' or 'sum'"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(crowded(), **options)


def test_the_command_writes_departures_differences_and_a_report(tmp_path, capsys):
    from ebusloop.cli import main

    with pytest.raises(SystemExit) as ending:
        main(
            f"timetable --route 3 --order midi,diesel,diesel,midi --days 2 --workers 1 --json --out {tmp_path}".split()
        )
    study = json.loads(capsys.readouterr().out)["timetable"]
    assert ending.value.code == 0
    assert Counter(study["orders"][0]["sequence"]) == {"midi": 2, "diesel": 2}
    assert len(study["orders"][3]["differences"]) == 6
    assert len((tmp_path / "tables" / "departures.csv").read_text().splitlines()) == len(study["departures"]) + 1
    assert "Your own" in (tmp_path / "report.html").read_text()
