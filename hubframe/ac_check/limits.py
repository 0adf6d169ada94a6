"""The limits that a schedule must keep in AC, and the list of those it breaks."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from hubframe.ac_check.dispatch import Bools, Dispatch
from hubframe.ac_check.outcome import Violation
from hubframe.network.feeder import Complexes, Floats

VOLTAGE_TOLERANCE_PU = 1e-4
RATING_TOLERANCE = 1e-3
POWER_TOLERANCE_MVA = 1e-3


class Findings:
    """Collects violations. Values are [step, element], and NaN breaks no limit."""

    def __init__(self, dispatch: Dispatch, tolerance_scale: float) -> None:
        self._dispatch, self._times = dispatch, list(dispatch.times)
        self._power_tolerance = POWER_TOLERANCE_MVA * tolerance_scale
        self._found: list[tuple[float, Violation]] = []

    def worst_first(self) -> list[Violation]:
        return [violation for _, violation in sorted(self._found, key=lambda found: -found[0])]

    def _beyond(
        self, elements: Sequence[str], quantity: str, values: Floats, limit: Any, tolerance: float, sign: int = 1
    ) -> None:
        limits = np.broadcast_to(limit, values.shape)
        severity = sign * (values - limits) / tolerance
        broken = severity > 1
        columns = (*np.nonzero(broken), severity[broken], values[broken], limits[broken].astype(float))
        for step, element, size, value, bound in zip(*(column.tolist() for column in columns), strict=True):
            self._found.append((size, Violation(self._times[step], elements[element], quantity, value, bound)))

    def convergence(self, converged: Bools) -> None:
        for step in np.flatnonzero(~converged):
            self._found.append((inf, Violation(self._times[step], "network", "convergence", None, None)))

    def voltages(self, buses: Sequence[str], vm_pu: Floats, low: Floats, high: Floats) -> None:
        names = [f"bus {bus}" for bus in buses]
        self._beyond(names, "vm_pu", vm_pu, low, VOLTAGE_TOLERANCE_PU, sign=-1)
        self._beyond(names, "vm_pu", vm_pu, high, VOLTAGE_TOLERANCE_PU)

    def unbalance(self, buses: Sequence[str], percent: Floats, limits: Floats) -> None:
        names = [f"bus {bus.partition('.')[0]}" for bus in buses[: len(limits)]]
        self._beyond(names, "unbalance_percent", percent, limits, 100 * VOLTAGE_TOLERANCE_PU)

    def loadings(self, branches: Sequence[str], loading_percent: Floats) -> None:
        self._beyond(branches, "loading_percent", loading_percent, 100.0, 100 * RATING_TOLERANCE)

    def should_be_zero(self, elements: Sequence[str], quantity: str, power: Complexes) -> None:
        self._beyond(elements, quantity, np.abs(power), 0.0, self._power_tolerance)

    def connections(self, power: Complexes) -> None:
        """Ratings and caps against the AC exchange; an open connection against its schedule."""
        for connection in self._dispatch.connections:
            name, exchange = [self._dispatch.units[connection.unit]], power[:, [connection.unit]]
            if (rating := connection.s_max_mva) < inf:
                self._beyond(
                    name, "s_mva", np.abs(exchange), rating, RATING_TOLERANCE * rating or self._power_tolerance
                )
            for quantity, sign, limit in (
                ("export_mw", -1, connection.export_max_mw),
                ("import_mw", 1, connection.import_max_mw),
            ):
                self._beyond(name, quantity, sign * exchange.real, np.reshape(limit, (-1, 1)), self._power_tolerance)
            stray = np.where(connection.connected, 0, self._dispatch.power[:, connection.unit])
            self.should_be_zero(name, "disconnected_mva", stray[:, None])
