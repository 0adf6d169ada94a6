from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from hubframe import Asset, Block, NonNegativeProfile


class WindTurbine(Asset):
    """Wind power at unity power factor, from a forecast of its power or of the wind speed.

    p = available - curtailed,  0 <= curtailed <= available      (6)
    available = power_curve(wind speed): linear between its points, and 0 outside them
    """

    type = "wind_turbine"

    available_mw: NonNegativeProfile | None = None
    """What the wind allows. Give this, or the next two."""
    wind_speed_m_per_s: NonNegativeProfile | None = None
    """Wind speed at hub height. Finer data is averaged over the step before the curve is applied."""
    power_curve: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] | None = None
    """Points as [m/s, MW], from the cut-in to the cut-out speed."""
    curtailable: bool = True
    """Whether the schedule may take less."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        given = [field is not None for field in (self.available_mw, self.wind_speed_m_per_s, self.power_curve)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("needs either available_mw, or wind_speed_m_per_s and power_curve")
        curve = self.power_curve
        if curve is not None and (len(curve) < 2 or any(a[0] >= b[0] for a, b in pairwise(curve))):
            raise ValueError("power_curve needs two or more points as [m/s, MW], in order of rising speed")
        return self

    def build(self, m: Block) -> None:
        available: Any = self.available_mw if self.power_curve is None else m.each(_read_curve)
        m.inject("power", available - m.var("curtailed_mw", upper=available * self.curtailable))


def _read_curve(unit: Any) -> Any:
    speeds, powers = np.transpose(unit.power_curve)
    return np.interp(unit.wind_speed_m_per_s, speeds, powers, left=0, right=0)
