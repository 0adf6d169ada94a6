from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt

from hubframe import Asset, Block


class Operated(Asset):
    """What switches, tap changers and capacitor banks have in common.

    operations = |position - position before|
    cost = cost_operation * operations
    operations in a calendar day <= operations_max_per_day

    A change that an outage forces is no operation.
    """

    cost_operation: NonNegativeFloat = 0
    """Cost of each opening or closing, or of each step moved."""
    operations_max_per_day: NonNegativeInt | None = None
    """Most operations in a calendar day."""

    step_dependent = "a position is held for a whole step"

    def _count_operations(self, m: Block, position: Any, initial: Any) -> Any:
        """Returns the change of position."""
        change = position - m.previous(position, initial)
        if self.operations_max_per_day is not None or np.any(self.cost_operation):
            up, down = m.var("up", hidden=True), m.var("down", hidden=True)
            m.require(up - down == change * self.in_service, "operations")
            operations = up + down
            m.cost_once(self.cost_operation * operations, "switching")
            if self.operations_max_per_day is not None:
                m.require_total(operations / m.dt, "operations a day", upper=self.operations_max_per_day, per="day")
        return change
