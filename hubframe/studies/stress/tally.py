"""Counts the limits that draws break, by the AC check's own rules."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hubframe.ac_check import Dispatch
from hubframe.ac_check.dispatch import Bools
from hubframe.ac_check.limits import RATING_TOLERANCE, Findings
from hubframe.network.feeder import Complexes, Floats


class Tally(Findings):
    def __init__(self, dispatch: Dispatch, tolerance_scale: float) -> None:
        super().__init__(dispatch, tolerance_scale)
        self.counts = Counter[str]()
        self.severity = np.full(len(dispatch.times), -np.inf)
        """By draw, its worst excess as a multiple of that limit's tolerance."""

    @property
    def broken(self) -> Bools:
        return self.severity > 1

    def _beyond(
        self, elements: Sequence[str], quantity: str, values: Floats, limit: Any, tolerance: float, sign: int = 1
    ) -> None:
        severity = np.nan_to_num(sign * (values - limit) / tolerance, nan=-np.inf)
        # What should be zero and is would otherwise pass for the nearest limit.
        severity[(values == 0) & (severity == 0)] = -np.inf
        self.severity = np.maximum(self.severity, severity.max(axis=1, initial=-np.inf))
        for at in np.flatnonzero(counts := (severity > 1).sum(axis=0)).tolist():
            self.counts[f"{elements[at]}: {quantity} too {'high' if sign > 0 else 'low'}"] += int(counts[at])

    def convergence(self, converged: Bools) -> None:
        self.severity[~converged] = np.inf
        self.counts += Counter({"network: no power flow solution": int((~converged).sum())})

    def should_be_zero(self, elements: Sequence[str], quantity: str, power: Complexes) -> None:
        """An island's slack is there to take the difference."""
        if quantity != "imbalance_mva" or elements is not self._dispatch.units:
            super().should_be_zero(elements, quantity, power)

    def island_slack(self, name: str, power: Complexes, s_max_mva: Floats, least: Floats, most: Floats) -> None:
        """`power` is NaN in the draws in which it is no slack."""
        own, tolerance = power[:, None], RATING_TOLERANCE * float(s_max_mva.max()) or self._power_tolerance
        self._beyond([name], "s_mva", np.abs(own), s_max_mva[:, None], tolerance)
        self._beyond([name], "p_mw", own.real, most[:, None], self._power_tolerance)
        self._beyond([name], "p_mw", own.real, least[:, None], self._power_tolerance, sign=-1)
