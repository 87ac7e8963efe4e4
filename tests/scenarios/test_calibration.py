import datetime
import json
import tomllib

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import ebusloop
from ebusloop.cli import build_app
from scenarios.config.conditions import Variability

MONDAY = datetime.date(2026, 3, 2)


def drawn_trips(days=120, trips=160, run_cv=0.1, run_day_cv=0.03, dispersion=3, demand_cv=0.1, route_cv=0.08):
    """Weekdays of eight routes, from a model that shares no code with the simulator."""
    rng, route = np.random.default_rng(1), np.arange(trips) % 8
    usual_min, usual_boardings = rng.uniform(20, 70, trips), rng.uniform(8, 40, trips)
    run_min = usual_min * rng.normal(1, run_day_cv, (days, 1)) * rng.normal(1, run_cv, (days, trips))
    mean = usual_boardings * rng.normal(1, demand_cv, (days, 1)) * rng.normal(1, route_cv, (days, 8))[:, route]
    dates = [MONDAY + datetime.timedelta(7 * (day // 5) + day % 5) for day in range(days)]
    columns = {
        "Route": np.tile(route, days),
        "Trip": np.tile(np.arange(trips) // 8, days),
        "Date": [date for date in dates for _ in range(trips)],
        "Run time": run_min.ravel().round(2),
        "Boardings": rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion).ravel(),
    }
    return pl.DataFrame(columns)


@pytest.fixture
def calibrate(tmp_path):
    def fit(table, **options):
        table.write_csv(tmp_path / "trips.csv")
        return ebusloop.calibrate(tmp_path / "trips.csv", **options)

    return fit


def test_known_parameters_are_recovered(calibrate):
    fitted = calibrate(drawn_trips()).summary["variability"]
    own = {"run_time_cv": 0.1, "boardings_dispersion": 3}
    shared = {"run_time_day_cv": 0.03, "demand_day_cv": 0.1, "demand_route_cv": 0.08}
    assert {key: fitted[key] for key in own} == pytest.approx(own, rel=0.04)
    assert {key: fitted[key] for key in shared} == pytest.approx(shared, rel=0.15)  # 120 days give 6% a sigma.


def test_the_noise_of_a_small_sample_is_not_taken_for_a_days_effect(calibrate):
    found = calibrate(drawn_trips(days=400, trips=24, run_day_cv=0, demand_cv=0, route_cv=0)).summary
    assert found["run_time"]["day_effect"] > 0.018 and found["boardings"]["day_effect"] > 0.06
    assert found["variability"]["run_time_day_cv"] < 0.009 and found["variability"]["demand_day_cv"] < 0.03


def test_figures_by_hand(calibrate):
    table = pl.DataFrame({"trip": "a", "run_time": [45, 55] * 5, "boardings": [8, 12] * 5})
    found = calibrate(table).summary
    assert found["run_time"]["cv_median"] == pytest.approx((250 / 9) ** 0.5 / 50)
    assert found["boardings"]["dispersion_median"] == pytest.approx(40 / 9 / 10)
    assert found["variability"].keys() == {"run_time_cv", "boardings_dispersion"}
    assert found["variability"]["boardings_dispersion"] == 1
    assert any("the simulator's limit is 1" in note["text"] for note in found["notes"])


def clock(seconds):
    return pl.format(
        "{}:{}:{}", *(part.cast(str).str.zfill(2) for part in (seconds // 3600 % 24, seconds // 60 % 60, seconds % 60))
    )


SECONDS = (pl.col("Run time") * 60).round().cast(int)
START_S = pl.lit(23 * 3600 + 1800)


@pytest.mark.parametrize(
    "columns",
    [
        {"Actual duration (s)": SECONDS},
        {"Running time": clock(SECONDS)},
        {"Running time": clock(SECONDS).str.strip_prefix("00:")},
        {"Actual start": clock(START_S), "Actual end": clock(START_S + SECONDS)},
    ],
)
def test_run_times_in_any_form(calibrate, columns):
    table = drawn_trips(days=12, trips=16)
    expected = calibrate(table).summary["run_time"]
    found = calibrate(table.with_columns(**columns).drop("Run time")).summary["run_time"]
    assert found == pytest.approx(expected, rel=0.01)


def test_weekends_and_bad_values_are_left_out_and_counted(calibrate):
    table = drawn_trips(days=15, trips=16).cast({"Run time": str})
    sunday = table.head(16).with_columns(Date=datetime.date(2026, 3, 1))
    broken = table.head(2).with_columns(pl.Series("Run time", ["n/a", "0"]), Date=datetime.date(2026, 6, 1))
    found = calibrate(pl.concat([table, sunday, broken])).summary
    assert found["run_time"] == calibrate(table).summary["run_time"]
    assert [note["count"] for note in found["notes"] if note["kind"] == "dropped"] == [1, 1, 16]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda table: table.drop("Trip"), "no column for the trip"),
        (lambda table: table.drop("Run time", "Boardings"), "no column for the actual run time"),
        (lambda table: table.drop("Route"), "repeat a trip on the same day"),
        (lambda table: table.head(16 * 9), "the most rows for one trip are 9"),
        (lambda table: table.with_columns(Date=pl.lit("03/04/2026")), "could have the day or the month first"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(calibrate, change, message):
    with pytest.raises(ebusloop.InputError, match=message):
        calibrate(change(drawn_trips(days=12, trips=16)))


def test_the_command_gives_settings_that_a_scenario_takes(tmp_path):
    drawn_trips(days=12, trips=32).rename({"Run time": "Fahrzeit"}).write_excel(tmp_path / "trips.xlsx")
    options = ["--column", "run_time=Fahrzeit", "--where", "Route=1", "--where", "Route=2", "--json"]
    done = CliRunner().invoke(
        build_app(), ["calibrate", f"{tmp_path}/trips.xlsx", "--out", f"{tmp_path}/out", *options]
    )
    summary = json.loads(done.stdout)
    assert (summary["trips"], summary["days"]) == (8, 12)
    written = tomllib.loads((tmp_path / "out/variability.toml").read_text())["variability"]
    assert Variability(**written).run_time_cv == summary["variability"]["run_time_cv"]


def test_culver_city_gives_its_known_figures(shared_dir):
    found = ebusloop.calibrate(shared_dir / "data/ridership/culver-city-trips.csv").summary
    times, counts = found["run_time"], found["boardings"]
    assert (found["trips"], found["days"], round(times["median_min"]), round(counts["median"])) == (484, 31, 47, 17)
    assert [round(times[key], 3) for key in ("cv_median", "day_effect")] == [0.087, 0.017]
    assert [round(times[key], 2) for key in ("cv_p10", "cv_p90")] == [0.05, 0.16]
    assert (round(counts["dispersion_median"], 1), round(counts["day_effect"], 3)) == (2.6, 0.073)
