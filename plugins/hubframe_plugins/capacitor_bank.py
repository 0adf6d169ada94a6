from typing import Annotated, Self

from pydantic import Field, NonNegativeInt, model_validator

from hubframe import Block
from hubframe_plugins.operated import Operated


class CapacitorBank(Operated):
    """A shunt capacitor that is switched in equal steps.

    0 <= position <= steps, in whole steps
    q = step_mvar * position * V²
    """

    type = "capacitor_bank"
    gives_way = True

    step_mvar: float
    """Reactive power of one step at 1 pu; negative for a reactor."""
    steps: Annotated[int, Field(ge=1, le=200)]
    """Number of steps."""
    initial_position: NonNegativeInt = 0
    """Steps that are on before the first step of time."""

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.initial_position > self.steps:
            raise ValueError(f"initial_position is {self.initial_position}, and there are only {self.steps} steps")
        return self

    def build(self, m: Block) -> None:
        position = m.integer("position", upper=self.steps * self.in_service)
        m.inject("reactive", self.step_mvar * m.times_voltage_squared(position))
        self._count_operations(m, position, self.initial_position)
