from typing import Self

from pydantic import model_validator

from hubframe import Block
from hubframe_plugins.grid_following import GridFollowing
from hubframe_plugins.own_fields import without_own_fields


class Inverter(GridFollowing):
    """What the units that an inverter connects, and that can hold up an island, have in common."""

    grid_forming: bool = False
    """Can hold an island's voltage; needs s_max_mva. The unit always counts as running."""

    @model_validator(mode="after")
    def _check_inverter(self) -> Self:
        if self.grid_forming and self.s_max_mva is None:
            raise ValueError("needs s_max_mva to be grid_forming")
        if self.grid_forming and without_own_fields(self, "volt_var").volt_var is not None:
            raise ValueError("cannot both hold the voltage and follow it; leave out grid_forming or volt_var")
        return self

    def invert(self, m: Block) -> None:
        """Add the inverter for the power injected so far."""
        if self.s_max_mva is not None:
            self._add_reactive_power(m, m.injection("power"))
        if self.grid_forming:
            m.form_grid(1, self.s_max_mva)
