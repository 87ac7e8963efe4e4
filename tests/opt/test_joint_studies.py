import pytest

from ebusloop.examples.joint_studies import battery_sizes, bus_types, compare


def two_trips(km):
    """At the depot, with 8 minutes between them and a charger beside it."""
    trips = [
        dict(id=name, start_min=start, end_min=start + km, km=km, from_xy=(0, 0), to_xy=(0, 0))
        for name, start in (("a", 0), ("b", km + 8))
    ]
    costs = dict(bus_annual_cost=1, cost_per_km=0, cost_per_wait_min=0, cost_per_charge=0)
    places = dict(depots=[dict(id="d", xy=(0, 0))], sites=[dict(id="s", xy=(0, 0), annual_cost=15_000, plugs=1)])
    return dict(model="joint", range_km=70, charge_min=10, trips=trips, **costs, **places)


@pytest.mark.parametrize(
    ("cases", "km", "cheapest"),
    [
        # Only the New Flyer charges within the break: 86,667 + 15,000, against two Catalysts at 53,267.
        (bus_types(), 40, "New Flyer 1 1 101,667 cheapest"),
        # 100 km is the least range that runs both: (530,000 + 55 * 1.24 * 570) / 15.
        (battery_sizes(), 48, "124 kWh, 100 km 1 0 37,925 cheapest"),
    ],
)
def test_each_study_marks_the_cheapest_case(cases, km, cheapest):
    rows = [" ".join(line.split()) for line in compare(two_trips(km), cases).splitlines()]
    assert [row for row in rows if "cheapest" in row] == [cheapest]
    assert ("56 kWh, 45 km infeasible" in rows) == (km > 45)
