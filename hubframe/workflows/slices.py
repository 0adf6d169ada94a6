"""Whether the assets write the same model for some steps when they are built for those steps alone.

A type sees only the profiles of its window, so a mean, a shift or a sum of one silently changes its rules. Both builds
are evaluated at one arbitrary point, with each state held at one value before the window.
"""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import linopy
import numpy as np
import xarray as xr

from hubframe.assets.bridge import TIME, UNIT, read_columns, read_terms
from hubframe.assets.building import build_parts, time_axis
from hubframe.assets.part import Part, Past, Stage
from hubframe.assets.terms import Floats, Ints, Terms
from hubframe.case.resolved import ResolvedCase
from hubframe.errors import InputError, PluginError
from hubframe.model.model import strict_arithmetic
from hubframe.model.sketch import Sketch
from hubframe.results.wording import moment
from hubframe.workflows.history import state_labels
from hubframe.workflows.links import quoted

ADVICE = (
    "In build, profiles and m.hour cover only the window. Compute a mean, sum, maximum or lag of a profile beforehand "
    "and pass it as a field; use m.local_time for the time of day, and m.require_at_end for the end."
)
_CHECKED_AHEAD = 4
_NUDGE, _NO_BOUND = 1e-3, 1e30
_SIGN_CODES = {"<=": 1.0, ">=": 2.0, "=": 4.0}


@dataclass(frozen=True)
class _Item:
    """A bound, rule, cost or injection. Its terms are (rows, steps), and mostly a row is a unit."""

    what: str
    part: int | None
    rows: int
    side: int = 0


class _Build:
    def __init__(self, case: ResolvedCase, history: Mapping[str, Past], reaches_end: bool, first: int) -> None:
        stage = Stage(linopy.Model(), case.time.index, case.time.hours, history, reaches_end)
        with strict_arithmetic():
            self.parts = build_parts(stage, case.units)
        self._model, self._times = stage.model, time_axis(stage)
        lower, upper, _ = read_columns(stage.model)
        # The last entry stands for a variable that is left out.
        self._bounds = [np.append(bound, 0).clip(-_NO_BOUND, _NO_BOUND) for bound in (lower, upper)]
        self.labels = {name: _by_step(variable.labels) for name, variable in stage.model.variables.items()}
        self.step, self.point = np.zeros(len(lower) + 1, dtype=np.int64), np.zeros(len(lower) + 1)
        for name, labels in self.labels.items():
            row, step = np.indices(labels.shape)
            self.step[labels] = first + step
            self.point[labels] = 2 + np.sin(zlib.crc32(name.encode()) + 12.9898 * row + 78.233 * (first + step))
        self.items = [*self._variables(), *self._rules(), *self._sums()]

    def _item(self, kind: str, name: str, rows: int, side: int = 0) -> _Item:
        label, _, own = name.partition(".")
        part = next((at for at, part in enumerate(self.parts) if part.label == label), None)
        return _Item(f'{kind} "{name if part is None else own}"', part, rows, side)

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
        for at, part in enumerate(self.parts):
            for what, side, terms in _named_sums(part):
                yield _Item(what, at, len(part.units), side), terms

    def values(self, other: "_Build", steps: slice, first: int, starts: Mapping[str, float]) -> dict[_Item, Floats]:
        """NaN wherever a variable is used that the other build lacks."""
        x = self.point.copy()
        for key, labels in state_labels(self.parts).items():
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


def _named_sums(part: Part) -> Iterator[tuple[str, int, Terms]]:
    for kind, sums in (("the injection", part.injections), ("the cost", part.costs), ("the column", part.reports)):
        yield from ((f'{kind} "{name}"', 0, terms) for name, terms in sums.items())
    for circle in part.circles:
        yield from (("the apparent power", side, x) for side, x in enumerate((circle.p, circle.q, circle.s_max)))
    yield from (("a squared cost", 0, square.x) for square in part.squares)
    if part.former is not None:
        yield "the grid forming", 0, part.former.running
    if part.connection is not None:
        yield "the connection", 0, Terms.of_constant(part.connection.connected)


class Slices:
    """Compares windows with the whole horizon. The rules that link steps must have passed `refuse_unsplittable`."""

    def __init__(self, whole: Sketch) -> None:
        self._case, self._reaches_end = whole.case, whole.stage.reaches_end
        pasts = {key: past.values for part in whole.parts for key, past in part.past.items() if past.values.size}
        self._starts = {key: float(pasts[key][-1]) if key in pasts else 0.0 for key in state_labels(whole.parts)}
        self._whole = self._build(0, whole.steps, self._starts)
        self._checked = {(0, whole.steps)}

    def refuse_unlike(self, spans: Sequence[tuple[int, int]], job: str) -> None:
        """Raise InputError for a window, from its first step to its stop, that differs. Of many, a few are tried."""
        for at in np.linspace(0, len(spans) - 1, _CHECKED_AHEAD).round().astype(int):
            if (span := spans[at]) not in self._checked and (faults := self.differences(*span)):
                raise InputError(
                    f"{job} cannot take this case: built for the steps from {moment(self._case.time.index[span[0]])} "
                    f"alone, these differ from the whole horizon's: {'; '.join(faults[:8])}. {ADVICE}"
                )
            self._checked.add(span)

    def differences(self, first: int, stop: int) -> list[str]:
        parts = self._whole.parts
        try:
            gaps = self._gaps(first, stop, self._starts)
            if any(item.part is not None and parts[item.part].reads_initial for item in gaps):
                # What follows from m.initial, such as how far a level can still move, rightly differs in a window.
                nudged = self._gaps(first, stop, {key: value + _NUDGE for key, value in self._starts.items()})
                for item, gap in gaps.items():
                    if item.part is not None and parts[item.part].reads_initial:
                        gap[~np.isclose(gap, nudged.get(item, 0), rtol=1e-12, atol=1e-12)] = 0
        except PluginError:
            # The state is made up. If the real window cannot be built either, it will say so.
            return []
        return list(dict.fromkeys(self._name(item, gap) for item, gap in gaps.items() if gap.any()))

    def _name(self, item: _Item, gap: Floats) -> str:
        if item.part is None:
            return item.what
        part = self._whole.parts[item.part]
        names = np.array(part.names)[gap.any(axis=1)] if item.rows == part.coords.sizes[UNIT] else part.names
        return f"{item.what} of {part.type} {quoted(names)}"

    def _gaps(self, first: int, stop: int, starts: Mapping[str, float]) -> dict[_Item, Floats]:
        window = self._build(first, stop, starts)
        wanted = self._whole.values(window, slice(first, stop), first, starts)
        found = window.values(self._whole, slice(None), first, starts)
        gaps = {}
        for item in wanted | found:
            one, other = wanted.get(item, np.zeros(1)), found.get(item, np.zeros(1))
            if (differs := np.abs(one - other) > 1e-9 * np.maximum(np.abs(one), 1)).any():
                gaps[item] = np.where(differs, one - other, 0)
        return gaps

    def _build(self, first: int, stop: int, starts: Mapping[str, float]) -> _Build:
        ago = np.arange(first + 1, 0, -1.0) * self._case.time.hours
        history = {key: Past(ago, np.full(len(ago), value)) for key, value in starts.items()}
        for name, unit in self._case.units.items():
            history[f"{name}.in_service"] = Past(ago[1:], unit.in_service[:first])
        at_end = self._reaches_end and stop == len(self._case.time)
        return _Build(self._case.window(first, stop - first), history, at_end, first)
