import numpy as np
from pydantic import PositiveFloat

from hubframe import Asset, Block, NonNegativeProfile


class PV(Asset):
    """Solar power behind an inverter, which can give reactive power by day and by night.

    p = min(available, s_max) - curtailed,  p >= 0
    p² + q² <= s_max²
    """

    type = "pv"

    available_mw: NonNegativeProfile
    """What the sun allows."""
    curtailable: bool = True
    """Whether the schedule may take less."""
    s_max_mva: PositiveFloat | None = None
    """Rating of the inverter. Without it the unit gives no reactive power."""

    def build(self, m: Block) -> None:
        available = self.available_mw if self.s_max_mva is None else np.minimum(self.available_mw, self.s_max_mva)
        p = available - m.var("curtailed_mw", upper=available * self.curtailable)
        m.inject("power", p)
        if self.s_max_mva is not None:
            q = m.var("q_mvar", lower=-self.s_max_mva, upper=self.s_max_mva)
            m.limit_apparent_power(p, q, self.s_max_mva)
            m.inject("reactive", q)
