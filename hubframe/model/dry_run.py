"""Builds a block again with one field changed by a hair, to see which of its bounds, rules and costs follow it.

That tells which fields are in the way, and what each is worth, with no help from the plugin's author.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import linopy
import numpy as np
import xarray as xr

from hubframe.algebra.terms import Floats, Ints, Mask, Terms
from hubframe.assets.block_data import BlockData, Domain, Horizon, Unit
from hubframe.assets.building import write_block
from hubframe.assets.writer import Writer
from hubframe.model.asset_cones import hexagon_sides
from hubframe.model.built import BuiltModel
from hubframe.model.model import strict_arithmetic

_NUDGE = 1e-7


class DryRun(Writer):
    """Keeps what a block writes, in the variables of the real one. It leaves out linopy, which would be slow."""

    def __init__(self, horizon: Horizon, real: BlockData, units: Sequence[Unit]) -> None:
        changed = dict(zip(real.names, units, strict=True))
        super().__init__(horizon, BlockData(real.label, real.type, changed, real.coords))
        self._real = real
        self.bounds: dict[str, Floats] = {}
        """By variable, as (2, units, steps)."""
        self.excess: dict[str, Terms] = {}
        """By constraint: its left side less its right."""
        self.signs: dict[str, str] = {}

    def _add_variables(self, name: str, lower: Floats, upper: Floats, where: Mask, domain: Domain, once: bool) -> Ints:
        self.bounds[name] = np.broadcast_to(np.nan_to_num([lower, upper], posinf=0, neginf=0), (2, *self.axes.shape))
        return self._real.variables[name].labels

    def _add_rows(self, name: str, terms: Terms, sign: str, coords: xr.Coordinates, where: Mask) -> None:
        terms = terms.broadcast(where.shape)
        terms = replace(terms, const=np.where(where, terms.const, 0)) * where
        self.excess[name], self.signs[name] = terms if where.ndim == 2 else terms[:, None], sign


@dataclass(frozen=True)
class Change:
    before: DryRun
    after: DryRun
    size: Floats
    """How far the field moved, as (units, 1)."""


class DryRuns:
    def __init__(self, built: BuiltModel) -> None:
        self._built = built
        self._known: dict[tuple[str, str | None, int], DryRun | None] = {}

    def change(self, block: BlockData, field: str, sign: int) -> Change | None:
        """None if the field is no number, the block uses linopy directly or has copies, or it cannot be built so."""
        if block.copies is not None:
            return None
        values = [getattr(unit, field) for unit in block.units.values()]
        if any(isinstance(value, bool) or not isinstance(value, Real | np.ndarray) for value in values):
            return None
        size = _NUDGE * np.array([max(np.abs(value).max(), 1e-3) for value in values])
        for key in ((block.label, None, 0), (block.label, field, sign)):
            if key not in self._known:
                changes = [{field: v + sign * s} if key[1] else {} for v, s in zip(values, size, strict=True)]
                self._known[key] = self.run(block, changes)
        before, after = self._known[block.label, None, 0], self._known[block.label, field, sign]
        is_alike = before is not None and after is not None and before.excess.keys() == after.excess.keys()
        return Change(before, after, size[:, None]) if before and after and is_alike else None

    def run(
        self, block: BlockData, changes: list[dict[str, object]], more_offers: dict[str, Terms] | None = None
    ) -> DryRun | None:
        built, model = self._built, linopy.Model()
        offers = {pool: list(own) for pool, own in built.horizon.offers.items()} if block.spans_assets else {}
        for pool, terms in (more_offers or {}).items():
            offers[pool].append(terms)
        units = [built.case.units[n].model_copy(update=c) for n, c in zip(block.names, changes, strict=True)]
        run = DryRun(replace(built.horizon, model=model, offers=offers), block, units)
        try:
            with strict_arithmetic():
                write_block(run, units)
        except Exception:  # a plugin may refuse the changed value in any way
            return None
        if not built.circle_positions(block):
            for number in range(len(run.block.circles)):
                for name, excess in hexagon_sides(run.block, number):
                    run.excess[name], run.signs[name] = excess, "<="
        return None if len(model.variables) or len(model.constraints) or model.objective.expression.nterm else run
