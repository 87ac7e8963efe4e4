"""Seeded fleet instances for tests and benchmarks."""

from typing import Any

import numpy as np

from opt.papers.fleet.problem import Problem

BUS_TYPES: dict[str, dict[str, Any]] = {
    "fast": {"capacity": 85, "capital_cost": 480_000, "range_km": 32, "charge_min": {"mast": 6, "plug": 60}},
    "long": {"capacity": 130, "capital_cost": 720_000, "range_km": 24, "charge_min": {"mast": 8, "plug": 80}},
    "night": {"capacity": 72, "capital_cost": 560_000, "charging": "single", "charge_min": {"plug": 240}},
}


def generate(routes: int, seed: int = 0, years: int = 1, budget_share: float = 0.5) -> Problem:
    """Routes between shared terminals, with budgets that together convert about `budget_share` of the fleet."""
    rng = np.random.default_rng(seed)
    terminals = [f"terminal{number + 1}" for number in range(max(2, routes))]
    transformers = [f"transformer{number + 1}" for number in range(max(2, routes // 2))]
    lines = {f"route{number + 1}": _route(rng, terminals) for number in range(routes)}
    buses = sum(kind["count"] for line in lines.values() for kind in line["conventional"].values())
    capital = buses * 650_000 * budget_share / years
    sites = {
        name: {
            "charger_types": ["mast"],
            "max_chargers": {"mast": 3},
            "links": {str(near): int(rng.integers(20, 90)) * 1_000 for near in rng.choice(transformers, 2, False)},
        }
        for name in terminals
    }
    return Problem.model_validate(
        {
            "value": "emissions",
            "budgets": [{"capital": capital, "operating": capital / 9}] * years,
            "charger_types": {
                "mast": {"power_kw": 300, "capital_cost": 210_000, "operating_cost": 9_000},
                "plug": {"power_kw": 80, "capital_cost": 35_000, "operating_cost": 2_000},
            },
            "bus_types": BUS_TYPES,
            "conventional_types": {"diesel": {"capacity": 80}, "articulated": {"capacity": 140}},
            "transformers": {name: {"output_kw": 1_000, "capital_cost": 120_000} for name in transformers},
            "sites": {"depot": {"charger_types": ["plug"], "old_chargers": {"plug": 2}}, **sites},
            "routes": lines,
        }
    )


def _route(rng: np.random.Generator, terminals: list[str]) -> dict[str, Any]:
    km = round(float(rng.uniform(7, 20)), 1)
    cycle_min = 2 * km * 3.2
    counts = {"diesel": int(rng.integers(3, 11)), "articulated": int(rng.integers(0, 4))}
    return {
        "depot": "depot",
        "depot_km": int(rng.integers(2, 9)),
        "stops": [{"site": str(site), "km": km} for site in rng.choice(terminals, 2, False)],
        "max_interval_min": 1.25 * cycle_min / sum(counts.values()),
        "conventional": {name: {"count": count, "cycle_min": cycle_min} for name, count in counts.items()},
        "bus_types": {
            name: {"cycle_min": cycle_min, "operating_cost": bus["capital_cost"] * rng.uniform(0.08, 0.13)}
            for name, bus in BUS_TYPES.items()
        },
        "emissions": round(float(rng.uniform(0.7, 1.3)), 2),
    }
