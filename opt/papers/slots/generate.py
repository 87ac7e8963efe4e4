"""Random instances to the paper's description, whose own large instances are not published."""

from typing import Any

import numpy as np

from opt.papers.slots.problem import Problem

_SPEED_KMH = 26
_TOWN_KM = 14
_TYPES = {
    "slow": {"power_kw": 75, "slot_min": 120, "starts": range(600, 1320, 120), "cost": (30_000, 38_000)},
    "fast": {"power_kw": 150, "slot_min": 60, "starts": range(600, 1320, 60), "cost": (50_000, 64_000)},
}


def generate(requests: int, sites: int, max_new: int, seed: int = 0, budget: float | None = None) -> Problem:
    """Sites and trip ends scattered over a town; `max_new` slow and as many fast chargers fit each site."""
    random = np.random.default_rng(seed)
    site_km = random.uniform(0, _TOWN_KM, (sites, 2))
    kinds: dict[str, Any] = _TYPES
    return Problem.model_validate(
        {
            "speed_kmh": _SPEED_KMH,
            "kwh_per_km": 0.74,
            "budget": budget,
            "charger_types": {
                name: {"power_kw": k["power_kw"], "slot_min": k["slot_min"], "slot_starts_min": [*k["starts"]]}
                for name, k in kinds.items()
            },
            "options": [
                {"site": site, "type": name, "max_new": max_new, "cost": round(random.uniform(*k["cost"]), -2)}
                for site in range(1, sites + 1)
                for name, k in kinds.items()
            ],
            "requests": [_request(number, site_km, random) for number in range(1, requests + 1)],
        }
    )


def _request(number: int, site_km: Any, random: np.random.Generator) -> dict[str, Any]:
    minutes = np.linalg.norm(site_km - random.uniform(0, _TOWN_KM, 2), axis=1) / _SPEED_KMH * 60
    ready_min = round(random.uniform(540, 1200), 1)
    return {
        "id": number,
        "ready_min": ready_min,
        "energy_kwh": int(random.integers(35, 120)),
        "min_kwh": 20,
        "max_kwh": 200,
        "latest_start_min": {"slow": round(ready_min + 120, 1), "fast": round(ready_min + 60, 1)},
        "deadhead_min": {str(site): round(value, 2) for site, value in enumerate(minutes.tolist(), start=1)},
    }
