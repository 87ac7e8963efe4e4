"""Seeded depot instances for tests and benchmarks."""

import math
from typing import Any

import numpy as np

from opt.papers.depot.problem import Problem

CHARGERS_KW = {"slow": 50, "medium": 100, "quick": 150}
BATTERIES_KWH = {"small": 280, "middle": 360, "large": 450}


def generate(buses: int, seed: int = 0, step_min: int = 5) -> Problem:
    """A depot with all-day, two-peak and three-piece blocks whose times are multiples of `step_min`."""
    rng = np.random.default_rng(seed)
    sizes_kw = sorted({100 * math.ceil(buses * per_bus_kw / 100) for per_bus_kw in (20, 30, 40, 50, 65, 80, 120)})
    return Problem.model_validate(
        {
            "tariff": [[0, 0.10], [390, 0.22], [600, 0.16], [990, 0.30], [1290, 0.13]],
            "grid_share": [[0, 1.0], [450, 0.7], [990, 0.5], [1230, 1.0]],
            "connections": [{"kw": kw, "annual_cost": 5_000 + 40 * kw} for kw in sizes_kw],
            "charger_types": {
                name: {"power_kw": kw, "annual_cost": 1_200 + 55 * kw} for name, kw in CHARGERS_KW.items()
            },
            "batteries": {name: _battery(kwh) for name, kwh in BATTERIES_KWH.items()},
            "buses": [_bus(f"bus{number + 1}", rng, step_min) for number in range(buses)],
        }
    )


def _battery(kwh: float) -> dict[str, Any]:
    """Full power up to 80%, then 40% of it."""
    return {
        "min_kwh": 0.15 * kwh,
        "max_kwh": 0.95 * kwh,
        "cost": 250 * kwh,
        "curves": {
            name: [[0, 0], [48 * kwh / kw, 0.8 * kwh], [78 * kwh / kw, kwh]]
            for name, kw in CHARGERS_KW.items()
            if kw <= kwh / 2.5
        },
        "cycle_life": [[0, 2_400], [0.25 * kwh, 3_600], [0.6 * kwh, 6_800], [kwh, 11_000]],
    }


def _bus(name: str, rng: np.random.Generator, step_min: int) -> dict[str, Any]:
    blocks = (
        [((300, 440), (1140, 1380))],
        [((300, 420), (520, 640)), ((850, 960), (1140, 1280))],
        [((300, 400), (500, 580)), ((680, 740), (800, 880)), ((960, 1020), (1200, 1380))],
    )
    kwh_per_min = rng.uniform(0.22, 0.30)
    trips = []
    for windows in blocks[rng.choice(3, p=(0.45, 0.45, 0.1))]:
        depart_min, arrive_min = (int(rng.integers(*window)) // step_min * step_min for window in windows)
        kwh = (arrive_min - depart_min) * kwh_per_min
        used = {battery: round(kwh * (0.9 + size / 3_000), 1) for battery, size in BATTERIES_KWH.items()}
        trips.append({"depart_min": depart_min, "arrive_min": arrive_min, "kwh": used})
    return {"id": name, "batteries": list(BATTERIES_KWH), "cycles_per_year": 320, "trips": trips}
