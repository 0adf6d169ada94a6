from typing import Self

from pydantic import PositiveFloat, model_validator

from hubframe import Asset, Block


class Inverter(Asset):
    """What the units that an inverter connects, and that can hold up an island, have in common.

    p² + q² <= s_max²
    """

    s_max_mva: PositiveFloat | None = None
    """Rating of the inverter. Without it the unit gives no reactive power."""
    grid_forming: bool = False
    """Can hold an island's voltage; needs s_max_mva. The unit always counts as running."""

    @model_validator(mode="after")
    def _check_inverter(self) -> Self:
        if self.grid_forming and self.s_max_mva is None:
            raise ValueError("needs s_max_mva to be grid_forming")
        return self

    def invert(self, m: Block) -> None:
        """Add the above for the power injected so far."""
        if self.s_max_mva is not None:
            q = m.var("q_mvar", lower=-self.s_max_mva, upper=self.s_max_mva)
            m.limit_apparent_power(m.injection("power"), q, self.s_max_mva)
            m.inject("reactive", q)
        if self.grid_forming:
            m.form_grid(1, self.s_max_mva)
