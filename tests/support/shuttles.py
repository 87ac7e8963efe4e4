"""A route that can be checked by hand: A to B and back, 10 km and 25 minutes each way."""

from tests.support.worlds import trip


def shuttle(
    route="1", every_min=15, stops="AB", back_route=None, first_min=360, last_min=1200, km=10, back_after_min=30
):
    """With the defaults, four buses go round in an hour, and each stands for ten minutes of it."""
    return [
        trip(f"{route}{way}{start}", start + later, 25, km, calls, name)
        for start in range(first_min, last_min + 1, every_min)
        for way, later, calls, name in (
            ("out", 0, stops, route),
            ("back", back_after_min, stops[::-1], back_route or route),
        )
    ]
