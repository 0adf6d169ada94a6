from typing import Self

from pydantic import PositiveFloat, model_validator

from hubframe import Block
from hubframe_plugins.storage import Storage


class Battery(Storage):
    """A store of electricity.

    p = discharge - charge,  p² + q² <= s_max²
    reserve <= discharge_max - p, and reserve * reserve_h must be in store at the step's end
    """

    type = "battery"

    s_max_mva: PositiveFloat | None = None
    """Rating of the inverter. Without it the battery gives no reactive power."""
    grid_forming: bool = False
    """Can hold an island's voltage; needs s_max_mva. A battery always counts as running."""
    reserve_h: PositiveFloat | None = None
    """Offer reserve, as much as it could keep up for this many hours."""

    @model_validator(mode="after")
    def _check_inverter(self) -> Self:
        if self.grid_forming and self.s_max_mva is None:
            raise ValueError("needs s_max_mva to be grid_forming")
        return self

    def build(self, m: Block) -> None:
        usable_mwh = self.store(m, "power")
        p = m.injection("power")
        if self.s_max_mva is not None:
            q = m.var("q_mvar", lower=-self.s_max_mva, upper=self.s_max_mva)
            m.limit_apparent_power(p, q, self.s_max_mva)
            m.inject("reactive", q)
        if self.grid_forming:
            m.form_grid(1, self.s_max_mva)
        if self.reserve_h is not None:
            reserve = m.var("reserve_mw")
            m.require(reserve + p <= self.discharge_limit(), "reserve power")
            if self.s_max_mva is not None:
                m.require(reserve + p <= self.s_max_mva, "reserve power")
            m.require(reserve * self.reserve_h <= usable_mwh * self.efficiencies()[1], "reserve energy")
            m.offer("reserve", reserve)
