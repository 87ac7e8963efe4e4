"""What all agents share: their model's SimPy clock, and the kernel's records."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any, TypeVar

import mesa
import simpy

if TYPE_CHECKING:
    from sim.agents.model import DayModel

_Result = TypeVar("_Result")
Process = Generator[simpy.Event, Any, _Result]

# Mesa 3.3 keeps a model alive for good once an agent has been made for it, and a study makes thousands of models.
# So agents are made for this empty one, and then move to their own.
_EMPTY_MODEL = mesa.Model(rng=0)


class Agent(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: "DayModel", unique_id: int) -> None:
        super().__init__(_EMPTY_MODEL)
        self.remove()
        self.model = model
        self.unique_id = unique_id
        self.engine = model.engine
        model.register_agent(self)

    @property
    def env(self) -> simpy.Environment:
        return self.model.env
