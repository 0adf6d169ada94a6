import numpy as np

from hubframe import Block, NonNegativeProfile
from hubframe_plugins.grid_following import GridFollowing


class PV(GridFollowing):
    """Solar power behind an inverter, which can give reactive power by day and by night.

    p = min(available, s_max) - curtailed,  p >= 0
    """

    type = "pv"

    available_mw: NonNegativeProfile
    """What the sun allows."""
    curtailable: bool = True
    """Whether the schedule may take less."""

    def build(self, m: Block) -> None:
        available = self.available_mw if self.s_max_mva is None else np.minimum(self.available_mw, self.s_max_mva)
        p = available - m.var("curtailed_mw", upper=available * self.curtailable)
        m.inject("power", p)
        self._add_reactive_power(m, p)
