"""What a unit that controls a branch knows of it: its state in the network, and its tap changer."""

from dataclasses import dataclass, replace
from math import isclose, isnan, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hubframe.algebra.terms import Floats

MOST_POSITIONS = 200


@dataclass(frozen=True)
class Tap:
    """A tap changer, as pandapower describes one. What is unknown is NaN, or None."""

    side: str | None = None
    neutral: float = 0.0
    step_percent: float = nan
    step_degree: float = 0.0
    lowest: float = nan
    highest: float = nan

    def ratio(self, position: ArrayLike) -> Floats:
        """The tapped winding's rated voltage, as a share of that at neutral."""
        step = self.step_percent / 100 * np.exp(1j * np.radians(self.step_degree))
        return np.asarray(np.abs(1 + step * (np.asarray(position) - self.neutral)))


@dataclass(frozen=True)
class BranchState:
    """A branch as the network has it."""

    buses: tuple[str, str]
    closed: bool
    tap: Tap
    tap_percent: float
    """How far the tap stands from neutral."""

    def tap_changer(self, start: float | None, **given: Any) -> tuple[Tap, float]:
        """The network's, with the given values in place of its own, and the position that it starts in."""
        tap = replace(self.tap, **{key: value for key, value in given.items() if value is not None})
        unknown = {
            "range": isnan(tap.lowest) or isnan(tap.highest),
            "step": isnan(tap.step_percent) or not tap.step_percent,
            "side": tap.side not in ("hv", "lv"),
        }
        name = "transformer {}-{}".format(*self.buses)
        if lacking := [what for what, lacks in unknown.items() if lacks]:
            raise ValueError(
                f"the network gives {name} no tap {' and no '.join(lacking)}. Give that in the unit's fields"
            )
        if not (tap.lowest % 1 == tap.highest % 1 == 0 and 0 <= tap.highest - tap.lowest <= MOST_POSITIONS):
            span = f"{tap.lowest:g} to {tap.highest:g}"
            raise ValueError(f"the taps of {name} run from {span}. Give whole numbers, rising by 0 to {MOST_POSITIONS}")
        if max(abs(tap.step_percent * (end - tap.neutral)) for end in (tap.lowest, tap.highest)) > 50:
            raise ValueError(f"the taps of {name} move its voltage by over 50 %. Check their range and step")
        if start is None:
            start = tap.neutral + self.tap_percent / tap.step_percent
            if not isclose(start, round(start), abs_tol=1e-6) or (self.tap_percent and tap.side != self.tap.side):
                raise ValueError(f"the tap of {name} stands at none of the positions. Give the one that it starts in")
        return tap, float(round(start))
