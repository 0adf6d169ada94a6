"""Forecast errors: which profiles have them, how they are drawn, and what they do to each unit's power.

Each block is built again with its profiles changed, so a plugin needs no code for this.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from numbers import Real

import numpy as np

from hubframe.algebra.terms import Floats, Mask
from hubframe.assets.block_data import POWER, REACTIVE, BlockData
from hubframe.case.resolved import ResolvedCase, marked_fields
from hubframe.errors import InputError, listing, suggest
from hubframe.model.built import BuiltModel
from hubframe.model.dry_run import DryRun, DryRuns
from hubframe.network.feeder import Complexes
from hubframe.workflows.schedules.deviation import band_mw

# In standard deviations. Between these, a unit's power is interpolated.
_GRID = np.linspace(-5, 5, 41)
_NETWORK_LOADS = "network.load_profile"


@dataclass(frozen=True)
class Error:
    pattern: str
    deviation: float


def find_errors(case: ResolvedCase, given: Mapping[str, float]) -> dict[str, dict[str, Error]]:
    """By unit and field. Of two paths that name one profile, the later counts."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('Give the errors by the path of their profile, as in {"assets.site.p_mw": 0.1}.')
    profiles = {
        f"assets.{name}.{field}": (name, field)
        for name, field, _ in case.profiles()
        if not getattr(marked_fields(type(case.units[name]))[field], "binary", False)
    }
    loads = {load.name for load in case.grid.loads} if case.grid else set()
    found: dict[str, dict[str, Error]] = {}
    for pattern, share in given.items():
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 < float(share) <= 1:
            raise InputError(f"The error of {pattern} is {share!r:.40}. Give a share above 0, such as 0.1 for 10 %.")
        named = [
            own
            for path, own in profiles.items()
            if (own[0] in loads if pattern == _NETWORK_LOADS else _matches(str(pattern), path))
        ]
        if not named:
            raise InputError(f"{pattern} names no profile of the case. {suggest(pattern, profiles)}")
        for name, field in named:
            found.setdefault(name, {})[field] = Error(pattern, float(share))
    return found


def _matches(pattern: str, path: str) -> bool:
    """Only * is special, as a name may hold any other sign."""
    return fnmatchcase(path, re.sub(r"[\[?]", r"[\g<0>]", pattern))


class Draws:
    """Standard normal errors, step after step: one for each unit, and one for all of the network's load profile."""

    def __init__(self, errors: Mapping[str, Mapping[str, Error]], samples: int, seed: int, correlation: float) -> None:
        shared = {name for name, own in errors.items() if all(e.pattern == _NETWORK_LOADS for e in own.values())}
        sources, self._source = np.unique(["" if name in shared else name for name in errors], return_inverse=True)
        self._shape, self._correlation = (samples, len(sources)), correlation
        self._random = np.random.default_rng(seed)

    def over_time(self, steps: int, persistence: float) -> Iterator[Floats]:
        """As (samples, units), by a first-order autoregression. `persistence` is the correlation of adjacent steps."""
        errors = self._fresh()
        for _ in range(steps):
            yield errors[:, self._source]
            errors = persistence * errors + math.sqrt(1 - persistence**2) * self._fresh()

    def _fresh(self) -> Floats:
        common, own = (self._random.standard_normal(shape) for shape in ((self._shape[0], 1), self._shape))
        return math.sqrt(self._correlation) * common + math.sqrt(1 - self._correlation) * own


class PowerChanges:
    """What errors do to the units' power, while the schedule's decisions are held."""

    def __init__(self, built: BuiltModel, x: Floats, errors: Mapping[str, Mapping[str, Error]]) -> None:
        self._built, self._x, self._errors, self._runs = built, x, errors, DryRuns(built)
        self._table = np.zeros((len(_GRID), len(errors), built.steps), complex)
        self._unfollowed: dict[str, None] = {}
        self._reached: set[str] = set()
        place = {name: at for at, name in enumerate(errors)}
        for block in (block for block in built.electrical_blocks if block.connection is None):
            if rows := [row for row, name in enumerate(block.names) if name in errors]:
                self._table[:, [place[block.names[row]] for row in rows]] = self._of_block(block)[:, rows]
        moved = {name for name, at in place.items() if self._table[:, at].any()}
        self.notes = [*self._without_effect(moved), *self._unfollowed]

    def at(self, step: int, errors: Floats) -> Complexes:
        """For errors in standard deviations, as (samples, units)."""
        place = np.interp(errors, _GRID, np.arange(len(_GRID)))
        below, units = np.minimum(place.astype(int), len(_GRID) - 2), np.arange(errors.shape[1])
        low, high = self._table[below, units, step], self._table[below + 1, units, step]
        return np.asarray(low + (place - below) * (high - low))

    def _without_effect(self, moved: Collection[str]) -> list[str]:
        patterns = {error.pattern for own in self._errors.values() for error in own.values()}
        if idle := patterns - {
            error.pattern
            for name in {*moved, *self._reached} & self._errors.keys()
            for error in self._errors[name].values()
        }:
            raise InputError(
                f"An error on {min(idle)} changes no unit's power while the decisions are held. "
                "Name a demand or an available power. For prices and other carriers, use scenarios."
            )
        others = [name for name in self._errors if name not in moved]
        return [f"The errors change no power of {listing(others, 8)}."] * bool(others)

    def _run(self, block: BlockData, size: float) -> DryRun:
        changes: list[dict[str, object]] = [
            {f: getattr(unit, f) * max(1 + size * e.deviation, 0) for f, e in self._errors.get(name, {}).items()}
            for name, unit in block.units.items()
        ]
        if (run := self._runs.run(block, changes)) is None:
            raise InputError(
                f'{block.type} "{block.names[0]}" cannot be stressed: it uses linopy directly, or refuses its '
                f"profiles at {size:+g} standard deviations. Give it a smaller error, or none."
            )
        return run

    def _of_block(self, block: BlockData) -> Complexes:
        """A variable that was at a limit follows that limit. Any other keeps its value, within the new limits."""
        x, copies = self._x.copy(), 1.0 if block.copies is None else block.copies.value(self._x)
        if block.copies is not None:
            x /= np.where(np.isin(np.arange(len(x)), block.copies.shared), 1, copies or np.inf)
        is_held = np.ones(len(x) + 1, dtype=bool)
        for name, variable in block.variables.items():
            is_held[variable.labels] = variable.domain != "continuous" or name in block.voltage_variables
        base, near = self._run(block, 0), 2 * band_mw(self._built) / (copies or 1)
        lower, upper = self._limits(base, base, x, is_held)
        at_lower, at_upper = x - lower <= near, upper - x <= near
        # Of a narrow range, it is at the nearer end.
        at_upper &= ~at_lower | (upper - x < x - lower)
        before, is_capped = _power(base, np.where(is_held[:-1], x, x.clip(lower, upper))), _is_withheld(base, x, near)
        # A load that is shed in full has an error too, though it changes nothing.
        is_reached = (self._run(block, 1).block.injections[POWER].const != base.block.injections[POWER].const).any(
            axis=1
        )
        self._reached.update(name for name, reached in zip(block.names, is_reached, strict=True) if reached)
        changes = []
        for size in _GRID:
            run = self._run(block, size)
            low, high = self._limits(run, base, x, is_held)
            with np.errstate(invalid="ignore"):
                moved = np.where(at_upper, x + high - upper, np.where(at_lower, x + low - lower, x))
            after = _power(run, np.where(is_held[:-1], x, moved.clip(low, high)))
            capped = np.minimum(before.real, run.block.injections[POWER].const) + 1j * after.imag
            changes.append(copies * (np.where(is_capped, capped, after) - before))
        return np.asarray(np.where(np.abs(changes) > 1e-12, changes, 0))

    def _limits(self, run: DryRun, base: DryRun, x: Floats, is_held: Mask) -> tuple[Floats, Floats]:
        """By label: the variables' bounds, and the rules that have one free variable."""
        lower, upper = np.full(len(x) + 1, -np.inf), np.full(len(x) + 1, np.inf)
        for own in run.block.variables.values():
            lower[own.labels], upper[own.labels] = own.bounds
        for rule in run.block.requirements:
            excess, sign = run.excess[rule.constraint], run.signs[rule.constraint]
            is_free = ~is_held[excess.labels] & (excess.coeffs != 0)
            is_bound, factor = is_free.sum(axis=-1) == 1, (excess.coeffs * is_free).sum(axis=-1)
            labels = np.where(is_free, excess.labels, -1).max(axis=-1, initial=-1)[is_bound]
            limit = x[labels] - excess.value(x)[is_bound] / factor[is_bound]
            is_upper = (factor[is_bound] > 0) == (sign == "<=")
            np.minimum.at(upper, labels[is_upper | (sign == "=")], limit[is_upper | (sign == "=")])
            np.maximum.at(lower, labels[~is_upper | (sign == "=")], limit[~is_upper | (sign == "=")])
            usual = base.excess.get(rule.constraint, excess).value(x)
            if (np.abs(excess.value(x) - usual) > 1e-9)[~is_bound].any():
                self._unfollowed[f'The rule "{rule.name}" of {run.block.type} is not kept under the errors.'] = None
        return lower[:-1], upper[:-1]


def _power(run: DryRun, x: Floats) -> Complexes:
    """An inverter keeps its reactive power, and gives no more active power than its rating then leaves."""
    p, q = (run.block.injections[carrier].value(x) for carrier in (POWER, REACTIVE))
    for circle in run.block.circles:
        room = np.sqrt(np.maximum(circle.s_max.value(x) ** 2 - circle.q.value(x) ** 2, 0))
        p = np.where(np.isclose(circle.p.value(x), p, rtol=1e-9, atol=0), p.clip(-room, room), p)
    return np.asarray(p + 1j * q)


def _is_withheld(run: DryRun, x: Floats, near: float) -> Mask:
    """A supply that is curtailed has a set point, which more sun or wind does not raise."""
    supply = run.block.injections[POWER]
    return np.asarray((supply.const > 0) & (supply.value(x) < supply.const - near))
