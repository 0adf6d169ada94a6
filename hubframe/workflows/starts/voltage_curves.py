"""Helps the search with curves over the voltage, such as volt-var, whose segments plain rounding does not find.

The voltage picks the segment, and the schedule moves the voltage. Newton's method settles both: each curve is replaced
by the line through its present segment, and the schedule that follows gives the next one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hubframe import solver
from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import VOLTAGE
from hubframe.model.built import BuiltModel
from hubframe.model.couplings import voltage_curves
from hubframe.program.program import Program
from hubframe.program.solution import Stop
from hubframe.solver import Settings
from hubframe.solver.clock import Clock
from hubframe.solver.relaxation import NOTHING_FIXED, Fixing

_MOST_ROUNDS, _ROUNDS_TO_SWING = 8, 3
_ON_SEGMENT = 1e-4
_ANY_SCHEDULE = 0.5
"""A gap at which a round ends with its first schedule."""


@dataclass(frozen=True)
class _Curves:
    """Those of one block, in the steps in which their bus is certainly live. The first axis runs over those."""

    squared_pu: Terms
    points: Floats
    passed: Ints
    reached: Ints
    on: Ints
    limits: Floats
    """Of V², as (2, curves)."""

    def segments(self, squared_pu: Floats) -> Ints:
        return np.asarray((squared_pu[:, None] > self.points[:, 1:-1]).sum(axis=1))

    def fixing(self, segments: Ints) -> Fixing:
        reached = np.arange(self.reached.shape[1]) < segments[:, None]
        return Fixing(np.r_[self.reached.ravel(), self.on], np.r_[reached.ravel(), np.ones(len(self.on))])


def _curves(built: BuiltModel) -> Iterator[_Curves]:
    if (circuit := built.circuit) is None:
        return
    for block in built.blocks:
        for curve in voltage_curves(block):
            nodes = built.nodes_of(block)
            certain = (circuit.live.const[nodes] > 0) & (block.variables[VOLTAGE].labels >= 0)
            limits = np.array([circuit.feeder.v_min_pu, circuit.feeder.v_max_pu])[:, nodes[np.nonzero(certain)[0]]] ** 2
            on = curve.on[certain]
            if certain.any() and curve.passed.size and on.width <= 1 and (limits[0] > 0).all():
                own = curve.x_points[certain], curve.passed[certain], curve.reached[certain]
                switches = on.labels[(on.coeffs == 1) & (on.const == 0)[:, None]]
                yield _Curves(curve.x[certain], *own, switches, limits)


def within_voltage_limits(built: BuiltModel, program: Program) -> Program:
    """Rules out the parts of the curves that the buses' limits do, which tightens the relaxation."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for own in _curves(built):
        # With a little room, so that it is still the bus's limit that binds.
        limits = own.limits[:, :, None] * np.array([0.999, 1.001])[:, None, None]
        least, most = ((limits - own.points[:, :-1]) / np.diff(own.points)).clip(0, 1)
        lower[own.passed], upper[own.passed], lower[own.on] = least, most, upper[own.on]
        lower[own.reached], upper[own.reached] = least[:, 1:] > 0, most[:, 1:] > 0
    return replace(program, lower=lower, upper=upper)


def find_segments(built: BuiltModel, program: Program, settings: Settings) -> Fixing:
    """The curves' binaries for a first schedule. Raises KeyboardInterrupt on Ctrl-C."""
    if not (curves := list(_curves(built))):
        return NOTHING_FIXED
    clock = Clock(settings.time_limit / 2)
    segments = [own.segments(np.clip(1.0, *own.limits)) for own in curves]
    free = [np.ones(len(own), dtype=bool) for own in segments]
    earlier = [np.full(len(own), -1) for own in segments]
    for round_number in range(_MOST_ROUNDS):
        quick = Settings(_ANY_SCHEDULE, max(clock.remaining, 1e-3), settings.threads, needs_bound=False)
        found = solver.solve(_linearised(program, curves, segments, free), quick)
        if found.stopped_by is Stop.INTERRUPT:
            raise KeyboardInterrupt
        if found.best is None:
            break
        moved = False
        for at, own in enumerate(curves):
            share = found.best.x[own.passed[np.arange(len(own.passed)), segments[at]]]
            is_off = np.abs(share - 0.5) > 0.5 + _ON_SEGMENT
            following = np.where(is_off, own.segments(own.squared_pu.value(found.best.x)), segments[at])
            # Where the best point is a corner, it would swing between two segments for ever.
            free[at] &= ~(is_off & ((following == earlier[at]) | (round_number >= _ROUNDS_TO_SWING)))
            earlier[at], segments[at], moved = segments[at], following, moved or bool(is_off.any())
        if not moved:
            break
    fixings = [own.fixing(chosen) for own, chosen in zip(curves, segments, strict=True)]
    return Fixing(np.concatenate([own.columns for own in fixings]), np.concatenate([own.values for own in fixings]))


def _linearised(program: Program, curves: list[_Curves], segments: list[Ints], free: list[np.ndarray]) -> Program:
    """Each curve is its segment, which goes on beyond its ends where it is free to."""
    is_share = np.zeros(program.columns, dtype=bool)
    for own, chosen, goes_on in zip(curves, segments, free, strict=True):
        fixing, behind = own.fixing(chosen), np.arange(own.passed.shape[1]) < chosen[:, None]
        program = program.with_fixed(fixing.columns, fixing.values).with_fixed(own.passed, behind.astype(float))
        present = own.passed[np.arange(len(chosen)), chosen]
        program.lower[present], program.upper[present] = np.where(goes_on, -np.inf, 0), np.where(goes_on, np.inf, 1)
        is_share[own.passed] = True
    in_order = (abs(program.matrix) @ is_share > 0) & (program.row_lower < program.row_upper)
    return replace(program, row_upper=np.where(in_order, np.inf, program.row_upper))
