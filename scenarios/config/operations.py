"""How the day is run when it departs from the plan."""

from pydantic import NonNegativeInt

from scenarios.base import Frozen


class Operations(Frozen):
    """Dispatching in the simulation."""

    spare_buses: NonNegativeInt = 0
    """Charged buses that stand by to replace one that runs out."""
