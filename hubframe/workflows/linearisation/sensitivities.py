"""One step's power flow, as a linear function of the powers that the schedule can move."""

from dataclasses import dataclass, replace

import numpy as np

from hubframe.ac_check.limits import RATING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from hubframe.ac_check.opendss import OpenDssFlow, State
from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.model.power_flow.circuit import PowerFlow
from hubframe.network import UnbalancedGrid
from hubframe.network.feeder import Complexes


class Limits:
    """Each is `size(quantity) <= most`: the real part of a voltage or of its negative, and else the magnitude."""

    def __init__(self, grid: UnbalancedGrid) -> None:
        self._nodes, self._has_unbalance = len(grid.buses), grid.unbalance_max_percent is not None
        self._rated = np.flatnonzero([own.rating_a > 0 for own in grid.conductors])
        three = [name for name, bus in grid.phase_buses.items() if len(bus.phases) == 3 and self._has_unbalance]
        low, high = grid.voltage_limits
        kinds = [
            ([f"the voltage at bus {bus} above v_max_pu" for bus in grid.buses], high, VOLTAGE_TOLERANCE_PU),
            ([f"the voltage at bus {bus} below v_min_pu" for bus in grid.buses], -low, VOLTAGE_TOLERANCE_PU),
            ([f"{grid.conductors[at].name} above its rating" for at in self._rated], 1.0, RATING_TOLERANCE),
            (
                [f"bus {bus} above unbalance_max_percent" for bus in three],
                (grid.unbalance_max_percent or 0) / 100,
                1e-4,
            ),
        ]
        self.names = [name for names, _, _ in kinds for name in names]
        self.most, self.tolerance = (np.concatenate([[own[at]] * len(own[0]) for own in kinds]) for at in (1, 2))

    def quantities(self, state: State) -> Complexes:
        vm_pu = state.vm_pu[: self._nodes]
        return np.concatenate(
            [vm_pu, -vm_pu, state.loading[self._rated], state.unbalance[: None if self._has_unbalance else 0]]
        )

    def directions(self, quantities: Complexes) -> Complexes:
        """Multiplied by these, each quantity is its size."""
        turned = np.exp(-1j * np.angle(quantities))
        turned[: 2 * self._nodes] = 1
        return np.asarray(turned)

    def severity(self, quantities: Complexes) -> Floats:
        """The excess, as a multiple of the AC check's tolerance."""
        return np.asarray(((self.directions(quantities) * quantities).real - self.most) / self.tolerance)


@dataclass(frozen=True)
class Linearisation:
    """Values at `point`, and slopes with a column for each of `inputs`."""

    inputs: Ints
    """Among the active and then the reactive powers of all units."""
    point: Floats
    taken: Floats
    """What the exchange and the units supply together, in the order of `taken_by_network`."""
    quantities: Complexes
    squared_pu: Floats
    slopes_at: Floats
    """The point at which the slopes were taken."""
    taken_slopes: Floats
    slopes: Complexes
    squared_slopes: Floats
    curvature: Floats
    """Of the active losses: they rise by change @ curvature @ change beyond their slope."""

    def predicted(self, values: Floats) -> Complexes:
        return np.asarray(self.quantities + self.slopes @ (values - self.point))


def taken_by_network(flow: PowerFlow) -> Terms:
    """As (3, steps): the active and the reactive losses, and what else is drawn beyond the loads' nominal power."""
    assert flow.losses_mw is not None and flow.losses_mvar is not None and flow.beyond_nominal_mw is not None
    return Terms.joined([flow.losses_mw[None], flow.losses_mvar[None], flow.beyond_nominal_mw[None]])


def _taken(state: State, supplied: complex) -> Floats:
    total, losses_mw = state.exchange + supplied, state.loss_mw.sum()
    return np.array([losses_mw, total.imag, total.real - losses_mw])


def linearise(
    flow: OpenDssFlow,
    limits: Limits,
    power: Complexes,
    source_pu: float,
    inputs: Ints,
    size: float,
    last: Linearisation | None,
) -> Linearisation | None:
    """By finite differences, or with the `last` slopes if they are from nearby. None without a power flow."""
    if (state := flow.state(power, source_pu)) is None:
        return None
    point, taken = np.r_[power.real, power.imag][inputs], _taken(state, complex(power.sum()))
    quantities, squared, nudge = limits.quantities(state), state.vm_pu**2, 1e-3 * size
    if last is not None and np.abs(point - last.slopes_at).sum() < 0.01 * size:
        return replace(last, point=point, taken=taken, quantities=quantities, squared_pu=squared)
    changes = np.where(inputs < len(power), nudge, 1j * nudge)
    states = []
    for unit, change in zip(inputs % len(power), changes, strict=True):
        if (nudged := flow.state(power + change * (np.arange(len(power)) == unit), source_pu)) is None:
            return None
        states.append(nudged)

    def slopes(values: list[np.ndarray], base: np.ndarray) -> np.ndarray:
        return np.asarray((np.reshape(values, (len(inputs), len(base))) - base).T / nudge)

    # The losses are the sum of V x conj(I) over all terminals, and both are nearly linear in the powers.
    volts, amps = slopes([own.volts for own in states], state.volts), slopes([own.amps for own in states], state.amps)
    products = 1e-6 * volts.T @ amps.conj()
    taken_slopes = slopes([_taken(own, power.sum() + by) for own, by in zip(states, changes, strict=True)], taken)
    taken_slopes[:2] -= nudge * np.array([products.diagonal().real, products.diagonal().imag])
    return Linearisation(
        inputs,
        point,
        taken,
        quantities,
        squared,
        slopes_at=point,
        taken_slopes=taken_slopes,
        slopes=slopes([limits.quantities(own) for own in states], quantities),
        squared_slopes=slopes([own.vm_pu**2 for own in states], squared),
        curvature=(products + products.T).real / 2,
    )
