"""Random instances to the description of Alamatsaz et al., section 5.1."""

import numpy as np

from opt.papers.joint.problem import Depot, Point, Problem, Site, Trip

PAPER_HORIZON_MIN = {10: 250, 20: 300, 30: 404, 40: 404, 50: 444, 60: 444, 70: 444}
"""By number of trips. With 3, 5 or 8 sites, these are the paper's 21 sizes."""

_SIDE_KM = 10
_TRIP_KM = (10, 45)


def generate(trips: int, sites: int, *, seed: int = 0, horizon_min: int | None = None, plugs: int = 3) -> Problem:
    """Two depots, sites and trip ends spread over a 10 km square, at the costs of the paper's table 3.

    The paper does not give trip lengths, plugs or the price of a charge: here 10 to 45 km, 3 and 2.00.
    Equal `trips` and `seed` give equal trips, and more `sites` only add to those of fewer.
    """
    horizon_min = horizon_min or PAPER_HORIZON_MIN.get(trips, 444)
    trip_random, site_random = np.random.default_rng([seed, trips]).spawn(2)

    def point(random: np.random.Generator) -> Point:
        x, y = random.uniform(0, _SIDE_KM, 2).round(1).tolist()
        return x, y

    def trip(name: str) -> Trip:
        km = int(trip_random.integers(*_TRIP_KM, endpoint=True))
        start = int(trip_random.integers(0, horizon_min - km, endpoint=True))
        origin, end = point(trip_random), point(trip_random)
        return Trip(id=name, start_min=start, end_min=start + km, km=km, from_xy=origin, to_xy=end)

    def site(name: str) -> Site:
        cost = round(15_333 * site_random.uniform(1, 1.25))
        return Site(id=name, xy=point(site_random), annual_cost=cost, plugs=plugs)

    return Problem(
        bus_annual_cost=35_333,
        cost_per_km=0.06,
        cost_per_wait_min=0.1,
        cost_per_charge=((0, 2.0),),
        range_km=70,
        charge_min=10,
        depots=tuple(Depot(id=f"d{number}", xy=point(site_random)) for number in (1, 2)),
        sites=tuple(site(f"s{number + 1}") for number in range(sites)),
        trips=tuple(trip(f"t{number + 1}") for number in range(trips)),
    )
