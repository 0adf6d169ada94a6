"""Works out from a type's own rules how its injections follow the voltage, for the AC check."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubframe.ac_check import VoltageResponse
from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.block_data import POWER, REACTIVE, VOLTAGE, BlockData
from hubframe.model.couplings import voltage_curves

_LINE = np.array([0.0, 4.0])


@dataclass(frozen=True)
class _Follower:
    """A variable that the voltage sets, along points that are (units, steps, points)."""

    labels: Ints
    squared_pu: Floats
    values: Floats
    """Less its value in the solution."""
    alone: bool = True
    """False where the unit's own decisions move it too."""


def voltage_responses(block: BlockData, x: Floats, first_unit: int) -> Iterator[VoltageResponse]:
    for follower in _followers(block, x):
        factor = sum(part * _factor(block.injections[c], follower.labels) for c, part in ((POWER, 1), (REACTIVE, 1j)))
        change = follower.values * np.asarray(factor)[..., None]
        for row in np.flatnonzero(np.any(factor, axis=1)).tolist():
            yield VoltageResponse(first_unit + row, follower.squared_pu[row], change[row])


def following_columns(block: BlockData, columns: int) -> Iterator[tuple[str, bool]]:
    """The block's columns of the schedule that follow the voltage, and whether nothing else moves them."""
    followers = list(_followers(block, np.zeros(columns)))
    if not followers:
        return
    alone = [own.labels for own in followers if own.alone] + [
        block.variables[n].labels for n in block.voltage_variables
    ]
    for quantity, terms in block.columns().items():
        live = (terms.coeffs != 0) & (terms.labels >= 0)
        follows, decided = np.isin(terms.labels, [own.labels for own in followers]), ~np.isin(terms.labels, alone)
        for row, name in enumerate(block.names):
            if (follows & live)[row].any():
                yield f"{name}.{quantity}", not (live & decided)[row].any()


def _followers(block: BlockData, x: Floats) -> Iterator[_Follower]:
    if (voltage := block.variables.get(VOLTAGE)) is None or not block.electrical:
        return
    rise, curves = voltage.labels, voltage_curves(block)
    line = np.broadcast_to(_LINE, (*rise.shape, 2))
    moved = line - 1 - Terms.of_labels(rise).value(x)[..., None]
    yield _Follower(rise, line, moved)
    for position in block.positions:
        if position.kind == "product":
            whole = Terms.of_labels(block.labels_of(position)).value(x) * (rise >= 0)
            yield _Follower(block.variables[position.product].labels, line, moved * whole[..., None])
    for equation in block.voltage_equations:
        labels, factor = _injected_variable(block, equation, rise)
        change = moved * (-_factor(equation, rise) / factor)[..., None]
        yield _Follower(labels, line, change, not _has_decision(block, equation, labels))
    for curve in curves:
        labels, factor = _injected_variable(block, curve.y, rise)
        # At no voltage, the curve is off.
        zero = np.zeros((*rise.shape, 1))
        squared, y = (np.concatenate([zero, own], axis=-1) for own in (curve.x_points, curve.y_points))
        yield _Follower(
            np.where(rise >= 0, labels, -1),
            squared,
            (y - curve.y.value(x)[..., None]) / factor[..., None],
            not _has_decision(block, curve.y, labels),
        )


def _has_decision(block: BlockData, terms: Terms, follower: Ints) -> bool:
    rest = terms.coeffs - block.network_part(terms).coeffs
    return bool(((rest != 0) & (terms.labels >= 0) & (terms.labels != follower[..., None])).any())


def _factor(terms: Terms, labels: Ints) -> Floats:
    return np.asarray((terms.coeffs * ((terms.labels == labels[..., None]) & (terms.labels >= 0))).sum(axis=-1))


def _injected_variable(block: BlockData, terms: Terms, rise: Ints) -> tuple[Ints, Floats]:
    """The one variable of an expression that is also injected, and its factor there. Else -1 and 1."""
    injected = [own.labels[own.coeffs != 0] for own in (block.injections[POWER], block.injections[REACTIVE])]
    is_injected: Mask = np.isin(terms.labels, np.concatenate(injected)) & (terms.coeffs != 0)
    is_injected &= terms.labels != rise[..., None]
    labels = np.where(is_injected.sum(axis=-1) == 1, (terms.labels * is_injected).sum(axis=-1), -1)
    return labels, np.where(labels >= 0, _factor(terms, labels), 1)
