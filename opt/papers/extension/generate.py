"""Random instances to the paper's description, whose own data is not published."""

from opt.papers.extension.problem import Problem
from opt.papers.slots.generate import generate as generate_slots


def generate(requests: int, sites: int, max_new: int, seed: int = 0) -> Problem:
    """A slots instance with slow chargers standing at its first site, site limits and an evening peak."""
    data = generate_slots(requests, sites, max_new, seed).model_dump()
    data["options"][0].update(existing=max_new, max_new=0)
    return Problem.model_validate(
        {
            **data,
            "model": "extension",
            "site_max_chargers": {option["site"]: max_new + (max_new + 1) // 2 for option in data["options"]},
            "tariff": [[0, 0.12], [660, 0.17], [1020, 0.29], [1260, 0.15]],
            "billing_min": 30,
            "demand_charge_per_kw": 0.5,
        }
    )
