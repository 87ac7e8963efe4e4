"""Published feeds, against the counts of an independent reader."""

import pytest

from scenarios.io.gtfs import read_network

# The busiest day, routes, trips, stop times, blocks and km. Those km are of whole shapes; ours end at the last stop.
FEEDS = {
    "josephine": ("2014-09-02", 7, 80, 2_232, 0, 2_365),
    "barrie": ("2026-02-17", 13, 539, 23_497, 31, 9_964),
    "cairns": ("2014-05-30", 22, 636, 17_709, 0, 14_321),
    "limassol": ("2026-01-09", 157, 1_250, 39_034, 0, 21_416),
    "santa-monica": ("2020-02-19", 20, 1_811, 60_962, 0, 25_394),
    "vilnius": ("2015-09-04", 83, 7_271, 132_661, 354, 86_400),
    "nairobi": ("2019-01-01", 136, 34_856, 967_370, 0, 455_634),
}


@pytest.mark.parametrize("name", FEEDS)
def test_counts_are_exact_and_km_within_three_percent(shared_dir, name):
    network = read_network(shared_dir / "data" / "feeds" / f"{name}.zip")
    *counts, km = FEEDS[name]
    blocks = set(network.trips.block) - {""}
    found = [str(network.date), len(network.routes.id), len(network.trips), len(network.visits.stop), len(blocks)]
    assert found == counts
    assert network.trip_km.sum() == pytest.approx(km, rel=0.03)
