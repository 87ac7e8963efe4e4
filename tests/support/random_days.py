"""Random worlds with every kind of trouble, and plans for them that need not be feasible."""

import numpy as np

from tests.support.days import charge, night, plan_of, stay, trip_charging
from tests.support.worlds import make_world, trip

RESCUES = dict.fromkeys(("divert_to_site", "divert_to_depot", "swap_blocks"), True)
POLICIES = ("plan", "plan", "on_arrival", "balanced", "cheapest")


def random_site(rng):
    site = {"grid_limit_kw": [["00:00", int(rng.integers(80, 500))], ["17:00", 150]]} if rng.random() < 0.7 else {}
    if rng.random() < 0.4:
        site |= {"other_load_kw": 40, "solar_kw": [["00:00", 0], ["09:00", 60], ["16:00", 0]]}
    if rng.random() < 0.4:
        site["battery"] = {"capacity_kwh": 60, "power_kw": 100}
    if rng.random() < 0.2:
        site["opening_hours"] = ["08:00", "03:00"]
    return site


def random_case(seed, equipment_fails=True, **operations):
    """`operations` are settings of that table, on top of random ones."""
    rng = np.random.default_rng(seed)
    trips, rotas = [], []
    for bus in range(rng.integers(2, 9)):
        minute, rota = int(rng.integers(280, 700)), []
        for number in range(rng.integers(2, 13)):
            minutes, layover = int(rng.integers(25, 50)), int(rng.integers(0, 25))
            trips.append(
                trip(f"{bus}-{number}", minute, minutes, int(rng.integers(15, 45)), ("ABCD", "DCBA")[number % 2])
            )
            rota.append((trips[-1], minute + minutes, minute + minutes + layover))
            minute += minutes + layover
        rotas.append(rota)
    failures = 150 if equipment_fails else 0
    world = make_world(
        trips,
        {"A": 2, "B": 5, "C": 8, "D": 11},
        base={},
        depots={"depot": {"lat": 0, "lon": 0, **random_site(rng)}},
        terminals=random_site(rng),
        vehicles={"standard": {"capacity": 25, "battery_kwh": 300}},
        demand={"boardings_per_km": 1.5},
        weather={"temperature_c": int(rng.integers(-15, 30))},
        variability={
            "scale": float(rng.choice([0, 0.5, 1, 2])),
            **dict(outages_per_plug_year=failures, power_cuts_per_site_year=failures, surges_per_day=1),
        },
        operations={
            "policy": POLICIES[seed % 5],
            "queue": str(rng.choice(["urgency", "fifo"])),
            "spare_buses": int(rng.integers(3)),
            "max_hold_min": int(rng.choice([0, 30])),
            **operations,
        },
    )
    buses = []
    for rota in rotas:
        steps = []
        for run, end, leave in rota:
            row = world.network.trips.index[run["id"]]
            visit = world.network.trips.first_visit[row] + run["stops"].index("B")
            dwell = world.nominal.arrival_s[visit] / 60 + 0.01, world.nominal.departure_s[visit] / 60
            stop = (run["stops"].index("B"), charge(*dwell, charger="wireless"))
            steps.append(trip_charging(row, (stop,) if dwell[0] < dwell[1] and rng.random() < 0.5 else ()))
            if run["stops"][-1] == "D" and leave - end > 3 and rng.random() < 0.7:
                steps.append(stay("stop:D", (charge(end + 1, leave, rng.uniform(150, 270)),)))
        start = max(rota[-1][2] + 60, int(rng.integers(1200, 1450)))
        buses.append([*steps, night(start, start + 200, int(rng.integers(2)))])
    hardware = {"depot": {"depot": 2}, "stop:D": {"pantograph": 1, "depot": seed % 2}, "stop:B": {"wireless": 1}}
    return world, plan_of(world, *buses, hardware=hardware)
