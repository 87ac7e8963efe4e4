"""A bus that charges after pull-out, at two sites in a row, at another depot and before pull-in."""

import pytest

import ebusloop
from ebusloop.api.loading import world_and_plan
from ebusloop.results.result import plan_result
from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.verify import verify
from tests.support.feeds import ROWS, calls, lat, lon, write_feed

HOUR = 3600
DEPOTS = {"home": {"lat": float(lat(5)), "lon": float(lon(0))}, "other": {"lat": float(lat(2)), "lon": float(lon(7))}}


def session(site, start_h, charger="pantograph"):
    return ChargingSession(site, charger, start_h * HOUR, (start_h + 0.25) * HOUR, fill=True)


def charges(plan):
    return [(charge.site, round(charge.start_s), round(charge.end_kwh, 2)) for charge in plan.buses[0].charges()]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    route, service = ROWS["trips"][0][:2]
    feed = write_feed(
        tmp_path_factory.mktemp("anywhere") / "feed.zip",
        trips=[[route, service, name, "", ""] for name in "ab"],
        stop_times=calls("a", ("M", "8:00:00"), ("H", "8:30:00")) + calls("b", ("M", "12:00:00"), ("H", "12:30:00")),
    )
    world = ebusloop.load(feed, settings={"depots": DEPOTS})
    steps = (
        session("stop:M", 7.5),
        ServiceTrip(0),
        session("stop:H", 8.75),
        session("other", 10, "depot"),
        ServiceTrip(1),
        session("stop:H", 12.75),
        DepotStay(),
    )
    plan = schedule_blocks(DesignDay(world, Margins()), [VehicleBlock("standard", "home", steps)], "auto")
    assert verify(world, plan, planner_rules=True) == []
    return plan_result("plan", world, plan)


def test_it_is_saved_opened_and_exported(result, tmp_path):
    result.save(tmp_path / "out")
    assert ebusloop.open_result(tmp_path / "out").plan == result.plan
    ebusloop.export(tmp_path / "out", out=tmp_path / "exported")
    profiles = sorted(path.name[3:] for path in (tmp_path / "exported" / "ocpp").glob("*.json"))
    assert profiles == [f"{site}-plug-1.json" for site in ("home", "other", "stop-h", "stop-m")]


def test_its_tables_read_back_as_the_same_charges(result, tmp_path):
    result.save(tmp_path / "out")
    world, plan = world_and_plan(result.world, tmp_path / "out" / "tables")
    assert verify(world, plan) == []
    assert charges(plan) == charges(result.plan)
