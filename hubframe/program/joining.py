"""Sets programs side by side, as one that shares nothing between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from hubframe.algebra.terms import Floats, Ints
from hubframe.program.cones import Cones, Cuts
from hubframe.program.program import NO_STEP, Program
from hubframe.program.solution import Duals, Point


class Joined:
    """Each part's steps come after those of the part before, and its cost counts by its weight."""

    def __init__(self, parts: Sequence[Program], weights: Floats) -> None:
        self.parts = parts
        sizes = [(part.columns, len(part.row_lower), len(part.cones), part.steps) for part in parts]
        self._first = np.cumsum([(0, 0, 0, 0), *sizes], axis=0)
        first_cones, first_steps = self._first[:-1, 2:].T

        def every(name: str, of_cones: bool = False) -> np.ndarray:
            return np.concatenate([getattr(part.cones if of_cones else part, name) for part in parts])

        def steps(own: list[Ints]) -> Ints:
            return np.concatenate([np.where(s == NO_STEP, s, s + at) for s, at in zip(own, first_steps, strict=True)])

        cones = Cones(
            matrix=sparse.csr_array(sparse.block_diag([part.cones.matrix for part in parts], format="csr")),
            step=steps([part.cones.step for part in parts]),
            **{name: every(name, True) for name in ("const", "kind", "weight", "loading", "scale", "most")},
        )
        cuts = [replace(part.cuts, cone=part.cuts.cone + at) for part, at in zip(parts, first_cones, strict=True)]
        same = ("lower", "upper", "integer", "per_unit", "row_lower", "row_upper", "basic", "tight")
        self.program = Program(
            cost=np.concatenate([weight * part.cost for weight, part in zip(weights, parts, strict=True)]),
            offset=float(weights @ [part.offset for part in parts]),
            step=steps([part.step for part in parts]),
            matrix=sparse.csr_array(sparse.block_diag([part.matrix for part in parts], format="csr")),
            row_labels=np.arange(self._first[-1, 1]),
            cones=cones,
            cuts=Cuts.joined(cuts),
            size_mva=min(part.size_mva for part in parts),
            **{name: every(name) for name in same},
        )

    def columns(self, part: int, own: Ints) -> Ints:
        """The places of some of a part's columns."""
        return np.asarray(own + self._first[part, 0])

    def point(self, part: int, whole: Point, weight: float) -> Point:
        """A part's share of a point, with the multipliers for its own cost, which counted by this weight."""
        columns, rows, cones, _ = (slice(*ends) for ends in self._first[part : part + 2].T)
        x, fixed = whole.x[columns], whole.fixed[(whole.fixed >= columns.start) & (whole.fixed < columns.stop)]
        duals = whole.duals.rows[rows], whole.duals.columns[columns], whole.duals.cones[:, cones]
        cost, penalty = self.parts[part].cost_of(x), whole.penalty[cones] / weight
        return Point(x, cost, fixed - columns.start, penalty, Duals(*(own / weight for own in duals)))
