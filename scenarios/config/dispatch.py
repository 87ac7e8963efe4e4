"""Re-solving the charging during the day."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from scenarios.base import Frozen


class Dispatch(Frozen):
    """Re-solving during the day, if `operations.policy` is "resolve"."""

    horizon_min: PositiveFloat = 480
    """Layovers that begin within this time of a shortfall, or of an outage's end, are booked anew."""
    min_interval_min: NonNegativeFloat = 60
    """A shortfall this soon after the last solve does not start another. An outage always does."""
    consumption_margin: float = Field(0.05, ge=0, le=1)
    """Added to the consumption expected for the rest of the day, as a share."""
    max_iterations: NonNegativeInt = 200_000
    """A solve that needs more simplex iterations has failed, and a rule takes over."""
