"""Whether the assets write the same model for some steps when they are built for those steps alone.

A type sees only the profiles of its window, so a mean, a shift or a sum of one silently changes its rules. Both builds
are evaluated at one arbitrary point, with each state held at one value before the window.
"""

import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.linopy_io import TIME, read_columns, read_terms
from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.block_data import BlockData, Past
from hubframe.assets.building import build_blocks, time_axis
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, PluginError, quoted
from hubframe.model.built import BuiltModel
from hubframe.model.model import strict_arithmetic
from hubframe.results.wording import moment
from hubframe.workflows.horizon.state import state_labels

ADVICE = (
    "In build, profiles and m.hour cover only the window. Compute a mean, sum, maximum or lag of a profile beforehand "
    "and pass it as a field; use m.local_time for the time of day, and m.require_at_end for the end."
)
_NUDGE, _NO_BOUND = 1e-3, 1e30
_SIGN_CODES = {"<=": 1.0, ">=": 2.0, "=": 4.0}


@dataclass(frozen=True)
class _Item:
    """A bound, rule, cost or injection. Its terms are (rows, steps), and mostly a row is a unit."""

    what: str
    block: str | None
    """Its label; None for what a plugin put into linopy directly."""
    rows: int
    side: int = 0


class _Build:
    def __init__(self, case: ResolvedCase, history: Mapping[str, Past], reaches_end: bool, first: int) -> None:
        horizon = case.horizon(linopy.Model(), history, reaches_end)
        with strict_arithmetic():
            self.blocks = build_blocks(horizon, case.units)
        self._model, self._times = horizon.model, time_axis(horizon)
        lower, upper, _ = read_columns(horizon.model)
        # The last entry stands for a variable that is left out.
        self._bounds = [np.append(bound, 0).clip(-_NO_BOUND, _NO_BOUND) for bound in (lower, upper)]
        self.labels = {name: _by_step(variable.labels) for name, variable in horizon.model.variables.items()}
        self.step, self.point = np.zeros(len(lower) + 1, dtype=np.int64), np.zeros(len(lower) + 1)
        for name, labels in self.labels.items():
            row, step = np.indices(labels.shape)
            self.step[labels] = first + step
            self.point[labels] = 2 + np.sin(zlib.crc32(name.encode()) + 12.9898 * row + 78.233 * (first + step))
        self.items = [*self._variables(), *self._rules(), *self._sums()]

    def _item(self, kind: str, name: str, rows: int, side: int = 0) -> _Item:
        label, _, own = name.partition(".")
        block = label if any(block.label == label for block in self.blocks) else None
        return _Item(f'{kind} "{name if block is None else own}"', block, rows, side)

    def _variables(self) -> Iterator[tuple[_Item, Terms]]:
        for name, labels in self.labels.items():
            for side, bound in enumerate(self._bounds):
                # As an expression in the variable, so that it is not compared where one build lacks that.
                trace = Terms.of_labels(labels) * 1e-300
                yield self._item("a bound of", name, len(labels), side), trace + bound[labels]

    def _rules(self) -> Iterator[tuple[_Item, Terms]]:
        for name, constraint in self._model.constraints.items():
            data = constraint.data
            if TIME not in data["labels"].dims:
                continue
            dims = [*(dim for dim in data["labels"].dims if dim != TIME), TIME]
            active, signs = _by_step(data["labels"]) >= 0, data["sign"].transpose(*dims).values.reshape(-1)
            terms = read_terms(data, -data["rhs"], dims).flat()[np.arange(active.size).reshape(active.shape)]
            code = np.select([signs == sign for sign in _SIGN_CODES], list(_SIGN_CODES.values())).reshape(active.shape)
            terms = replace(terms, const=np.where(active, terms.const + code, 0))
            # A raw rule may run over some of the steps only.
            at = data.indexes[TIME].get_indexer(self._times)
            yield self._item("the rule", re.sub(r" #\d+$", "", name), len(active)), (terms * active)[:, at] * (at >= 0)

    def _sums(self) -> Iterator[tuple[_Item, Terms]]:
        for block in self.blocks:
            for what, side, terms in _named_sums(block):
                yield _Item(what, block.label, len(block.units), side), terms

    def values(self, other: "_Build", steps: slice, first: int, starts: Mapping[str, float]) -> dict[_Item, Floats]:
        """NaN wherever a variable is used that the other build lacks."""
        x = self.point.copy()
        for key, labels in state_labels(self.blocks).items():
            x[labels[self.step[labels] < first]] = starts.get(key, 0.0)
        for name in self.labels.keys() - other.labels.keys():
            x[self.labels[name]] = np.nan
        found: dict[_Item, Floats] = {}
        for item, terms in self.items:
            found[item] = found.get(item, 0) + terms[:, steps].value(x)
        return found


def _by_step(labels: xr.DataArray) -> Ints:
    if TIME not in labels.dims:
        return labels.values.reshape(-1, 1)
    return np.moveaxis(labels.values, labels.dims.index(TIME), -1).reshape(-1, labels.sizes[TIME])


def _named_sums(block: BlockData) -> Iterator[tuple[str, int, Terms]]:
    for kind, sums in (("the injection", block.injections), ("the cost", block.costs), ("the column", block.reports)):
        yield from ((f'{kind} "{name}"', 0, terms) for name, terms in sums.items())
    for circle in block.circles:
        yield from (("the apparent power", side, x) for side, x in enumerate((circle.p, circle.q, circle.s_max)))
    yield from (("a squared cost", 0, square.x) for square in block.squares)
    yield from ((f'the rule "{own.name}"', own.sign, own.when) for own in block.grid_restrictions)
    if block.grid_forming is not None:
        yield "the grid forming", 0, block.grid_forming.running
    if block.connection is not None:
        yield "the connection", 0, Terms.of_constant(block.connection.connected)


class WindowCheck:
    """Compares windows with the whole horizon. The rules that link steps must have passed `refuse_unsplittable`."""

    def __init__(self, whole: BuiltModel) -> None:
        self._case, self._reaches_end = whole.case, whole.horizon.reaches_end
        pasts = {key: past.values for block in whole.blocks for key, past in block.past.items() if past.values.size}
        self._starts = {key: float(pasts[key][-1]) if key in pasts else 0.0 for key in state_labels(whole.blocks)}
        self._blocks = {block.label: block for block in whole.blocks}
        self._whole = self._build(0, whole.steps, self._starts, self._blocks)
        self._checked = {(0, whole.steps)}
        self._changes = self._find_changes()

    def refuse_early(self, spans: Sequence[tuple[int, int]], job: str) -> None:
        """Try a few of the windows to come, each from its first step to its stop, with every type."""
        for span in (*spans[:2], spans[len(spans) // 2], spans[-1]):
            self._refuse(*span, self._blocks, job)

    def refuse(self, first: int, stop: int, job: str) -> None:
        """Try one window. Building is slow, so types for which nothing changes in it are left to `refuse_early`."""
        changing = [label for label, changes in self._changes.items() if changes[first : stop + 1].any()]
        if any(label is None or self._blocks[label].spans_assets for label in changing):
            self._refuse(first, stop, self._blocks, job)
        elif types := {self._blocks[label].type for label in changing if label}:
            self._refuse(first, stop, [label for label, block in self._blocks.items() if block.type in types], job)

    def _refuse(self, first: int, stop: int, labels: Collection[str], job: str) -> None:
        if (first, stop) not in self._checked and (faults := self.differences(first, stop, labels)):
            raise InputError(
                f"{job} cannot take this case: built for the steps from {moment(self._case.time.index[first])} "
                f"alone, these differ from the whole horizon's: {'; '.join(faults[:8])}. {ADVICE}"
            )
        self._checked.add((first, stop))

    def _find_changes(self) -> dict[str | None, Mask]:
        """By block, the steps at which one of its profiles or of its numbers in the model changes."""
        owners = {name: label for label, block in self._blocks.items() for name in block.names}
        series: list[tuple[str | None, Floats]] = [(owners[name], own[None]) for name, _, own in self._case.profiles()]
        for item, terms in self._whole.items:
            series += [(item.block, terms.const), (item.block, np.abs(terms.coeffs).sum(axis=-1))]
        changes: dict[str | None, Mask] = {}
        for label, values in series:
            changes[label] = changes.get(label, False) | np.append(False, (values[:, 1:] != values[:, :-1]).any(axis=0))
        return changes

    def differences(self, first: int, stop: int, labels: Collection[str] = ()) -> list[str]:
        """What differs in the blocks with these labels, or in all."""
        labels = labels or self._blocks
        try:
            gaps = self._gaps(first, stop, self._starts, labels)
            if excused := [item for item in gaps if item.block and self._blocks[item.block].reads_initial]:
                # What follows from m.initial, such as how far a level can still move, rightly differs in a window.
                nudged = self._gaps(first, stop, {key: value + _NUDGE for key, value in self._starts.items()}, labels)
                for item in excused:
                    gaps[item][~np.isclose(gaps[item], nudged.get(item, 0), rtol=1e-12, atol=1e-12)] = 0
        except PluginError:
            # The state is made up. If the real window cannot be built either, it will say so.
            return []
        return list(dict.fromkeys(self._name(item, gap) for item, gap in gaps.items() if gap.any()))

    def _name(self, item: _Item, gap: Floats) -> str:
        if item.block is None:
            return item.what
        block = self._blocks[item.block]
        names = np.array(block.names)[gap.any(axis=1)] if item.rows == len(block.names) else block.names
        return f"{item.what} of {block.type} {quoted(names)}"

    def _gaps(self, first: int, stop: int, starts: Mapping[str, float], labels: Collection[str]) -> dict[_Item, Floats]:
        window = self._build(first, stop, starts, labels)
        wanted = self._whole.values(window, slice(first, stop), first, starts)
        found = window.values(self._whole, slice(None), first, starts)
        gaps = {}
        for item in wanted | found:
            one, other = wanted.get(item, np.zeros(1)), found.get(item, np.zeros(1))
            differs = np.abs(one - other) > 1e-9 * np.maximum(np.abs(one), 1)
            if differs.any() and (item.block is None or item.block in labels):
                gaps[item] = np.where(differs, one - other, 0)
        return gaps

    def _build(self, first: int, stop: int, starts: Mapping[str, float], labels: Collection[str]) -> _Build:
        names = {name for label in labels for name in self._blocks[label].names}
        case = self._case.with_units({name: unit for name, unit in self._case.units.items() if name in names})
        ago = np.arange(first + 1, 0, -1.0) * case.time.hours
        history = {key: Past(ago, np.full(len(ago), value)) for key, value in starts.items()}
        for name, unit in case.units.items():
            history[f"{name}.in_service"] = Past(ago[1:], unit.in_service[:first])
        at_end = self._reaches_end and stop == len(case.time)
        return _Build(case.window(first, stop - first), history, at_end, first)
