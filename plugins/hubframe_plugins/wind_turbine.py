from hubframe import Asset, Block, NonNegativeProfile


class WindTurbine(Asset):
    """Wind power at unity power factor.

    p = available - curtailed,  0 <= curtailed <= available      (6)
    """

    type = "wind_turbine"

    available_mw: NonNegativeProfile
    """What the wind allows."""
    curtailable: bool = True
    """Whether the schedule may take less."""

    def build(self, m: Block) -> None:
        m.inject("power", self.available_mw - m.var("curtailed_mw", upper=self.available_mw * self.curtailable))
