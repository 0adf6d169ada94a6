import math
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from hubframe import Asset, Block
from hubframe_plugins.own_fields import without_own_fields

# The model knows V², in which a straight piece this wide is within 8e-5 pu of one that is straight in V.
_WIDEST_PIECE_PU = 0.025
_LOWEST_PU, _HIGHEST_PU = 0.5, 2.0
_Point = tuple[Annotated[float, Field(gt=_LOWEST_PU, lt=_HIGHEST_PU)], Annotated[float, Field(ge=-1, le=1)]]


class GridFollowing(Asset):
    """What all units behind an inverter have in common.

    p² + q² <= s_max²
    q = s_max * volt_var(V), if it has that curve
    """

    s_max_mva: PositiveFloat | None = None
    """Rating of the inverter. Without it the unit gives no reactive power."""
    volt_var: tuple[_Point, ...] | None = None
    """Points as [voltage in pu, reactive power as a share of s_max_mva], with supply positive. The curve is flat
    beyond its ends, and comes before active power."""

    @model_validator(mode="after")
    def _check_volt_var(self) -> Self:
        if (curve := without_own_fields(self, "volt_var").volt_var) is not None:
            if self.s_max_mva is None:
                raise ValueError("needs s_max_mva to follow volt_var")
            if not curve or any(a[0] >= b[0] or a[1] < b[1] for a, b in pairwise(curve)):
                raise ValueError(
                    "volt_var needs points with a rising voltage and a reactive power that never rises, "
                    "as in [[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]]"
                )
        return self

    def _add_reactive_power(self, m: Block, p: Any) -> None:
        if self.s_max_mva is None:
            return
        q = m.var("q_mvar", lower=-self.s_max_mva, upper=self.s_max_mva)
        m.limit_apparent_power(p, q, self.s_max_mva)
        m.inject("reactive", q)
        if without_own_fields(self, "volt_var").volt_var is not None:
            count = int(m.each(lambda unit: len(_over_squared_voltage(unit))).max())
            curves = m.each(lambda unit: _over_squared_voltage(unit, count))
            points = [(v, share * self.s_max_mva * self.in_service) for v, share in curves]
            m.piecewise(points, m.voltage_squared, q, on=m.binary("energised", hidden=True))


def _over_squared_voltage(unit: Any, count: int = 0) -> list[tuple[float, float]]:
    """Units are built together, so the flat end gets more points until there are `count`."""
    curve = [(_LOWEST_PU, unit.volt_var[0][1]), *unit.volt_var, (_HIGHEST_PU, unit.volt_var[-1][1])]
    points = curve[:1]
    for a, b in pairwise(curve):
        pieces = 1 if a[1] == b[1] else math.ceil((b[0] - a[0]) / _WIDEST_PIECE_PU - 1e-9)
        points += np.linspace(a, b, pieces + 1)[1:].tolist()
    points[-1:] = np.linspace(points[-2], points[-1], max(count - len(points), 0) + 2)[1:].tolist()
    return [(v**2, share) for v, share in points]
