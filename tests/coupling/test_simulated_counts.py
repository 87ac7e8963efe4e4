"""The simulator gives back what demand tables and `calibrate` put into it."""

import datetime

import numpy as np
import polars as pl
import pytest

import ebusloop
import sim
from opt.strategies import PlanRequest, make_plan


def observed_trips(world, days):
    """What a counting system on the simulated buses would export."""
    simulator = sim.Simulator(world, make_plan(world, PlanRequest()))
    run_min = (pl.col("arrival_s").last() - pl.col("departure_s").first()) / 60
    routes = dict(zip(world.network.trips.id, world.network.trips.route.tolist(), strict=True))
    return pl.concat(
        simulator.run_day(0, day, detail=True)
        .detail.stop_visits.sort("stop_index")
        .group_by("trip_id")
        .agg(pl.sum("boardings"), run_time=run_min, day=pl.lit(day))
        for day in range(days)
    ).with_columns(route=pl.col("trip_id").replace_strict(routes))


def test_calibrate_recovers_the_settings_of_simulated_days(tmp_path):
    own = {"run_time_cv": 0.11, "boardings_dispersion": 3.5}
    shared = {"run_time_day_cv": 0.03, "demand_day_cv": 0.12, "demand_route_cv": 0.08}
    settings = {f"variability.{key}": value for key, value in (own | shared).items()}
    # Large batteries and buses, so that neither charging nor crowding gets in the way.
    settings |= {"vehicles.standard.battery_kwh": 2000, "vehicles.standard.capacity": 300, "planning.effort": 0.1}
    observed_trips(ebusloop.load(settings=settings), 60).write_csv(tmp_path / "trips.csv")
    fitted = ebusloop.calibrate(tmp_path / "trips.csv").summary["variability"]
    assert {key: fitted[key] for key in own} == pytest.approx(own, rel=0.1)
    assert {key: fitted[key] for key in shared} == pytest.approx(shared, rel=0.25)  # 60 days give 9% a sigma.


def test_simulated_boardings_match_the_santa_monica_workbook(shared_dir):
    workbook, period = shared_dir / "data/ridership/santa-monica-stops.xlsx", datetime.date(2024, 8, 1)
    settings = {"demand.table": workbook, "demand.where": {"SERVICE_PERIOD": period}, "planning.effort": 0.05}
    settings |= {"variability.demand_day_cv": 0, "vehicles.standard.battery_kwh": 1000}
    world = ebusloop.load(shared_dir / "data/feeds/santa-monica.zip", settings=settings)
    simulator = sim.Simulator(world, make_plan(world, PlanRequest()))
    visits = pl.concat(simulator.run_day(0, day, detail=True).detail.stop_visits for day in range(8))
    simulated = dict(visits.group_by("stop_id").agg(pl.sum("boardings") / 8).rows())
    rows = pl.read_excel(workbook).filter(pl.col("SERVICE_PERIOD").dt.date() == period, SERVICE_DAY="WEEKDAY")
    counted = dict(rows.group_by(pl.col("STOP_ID").cast(int).cast(str)).agg(pl.sum("AVERAGE_DAILY_BOARDINGS")).rows())
    stops = world.network.stops
    pairs = np.array([(simulated[id_], counted.get(code, 0)) for id_, code in zip(stops.id, stops.code, strict=True)])
    assert pairs[:, 0].sum() == pytest.approx(pairs[:, 1].sum(), rel=0.02)
    assert np.corrcoef(pairs.T)[0, 1] > 0.99
