"""The model while it is being built, and the named groups of rows and bounds that explanations quote."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hubframe.algebra.linopy_io import add_rows, add_variables, coordinates
from hubframe.algebra.terms import Floats, Ints, Terms
from hubframe.assets.block_data import Part, Stage
from hubframe.assets.building import time_axis
from hubframe.case.resolved import ResolvedCase
from hubframe.model.cone_family import ConeFamily


@dataclass(frozen=True)
class Balance:
    """Supply equals demand. Arrays are (places, steps)."""

    carrier: str
    places: Sequence[str]
    """Node names, or one empty name for a pool."""
    rows: Ints
    mw_per_unit: float = 1.0


@dataclass(frozen=True)
class NetworkLimit:
    """A voltage or loading limit, held by a column's bound or by a row. Arrays are (elements, steps)."""

    quantity: Literal["voltage", "loading"]
    elements: Sequence[str]
    side: Literal["lower", "upper"]
    labels: Ints
    """-1 where there is none."""
    is_row: bool
    limit: Floats
    """In per unit of the nominal voltage, or of the rating."""
    scale: Floats
    power: int
    """The column or row is scale * quantity ** power."""


@dataclass
class Sketch:
    case: ResolvedCase
    stage: Stage
    parts: list[Part]
    balances: list[Balance] = field(default_factory=list)
    limits: list[NetworkLimit] = field(default_factory=list)
    cones: list[ConeFamily] = field(default_factory=list)
    circle_owners: dict[int, tuple[Part, int]] = field(default_factory=dict)
    """By position in `cones`: the part, and which of its circles it is."""
    basic: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    tight: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The labels behind `Program.basic` and `Program.tight`."""
    notes: list[str] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return len(self.stage.times)

    def coords(self, dim: str, names: Sequence[str], *outer: tuple[str, ArrayLike]) -> xr.Coordinates:
        index = pd.Index(names, name=dim, dtype=object)
        unique = index if index.is_unique else pd.RangeIndex(len(names), name=dim)
        return coordinates(*(pd.Index(values, name=name) for name, values in outer), unique, time_axis(self.stage))

    def variable(
        self,
        name: str,
        coords: xr.Coordinates,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        binary: bool = False,
    ) -> Terms:
        if 0 in coords.sizes.values():
            return Terms.of_labels(np.zeros(tuple(coords.sizes.values())))
        labels = add_variables(self.stage.model, f"network.{name}", coords, lower, upper, where=where, binary=binary)
        return Terms.of_labels(labels)

    def rows(self, name: str, terms: Terms, sign: str, coords: xr.Coordinates, where: ArrayLike = True) -> Ints:
        return add_rows(self.stage.model, name, terms, sign, coords, where)

    def balance(self, carrier: str, places: Sequence[str], net: Terms, mw_per_unit: float = 1.0) -> Ints:
        coords = self.coords("node" if any(places) else "pool", places)
        rows = self.rows(f"balance.{carrier}", net, "=", coords)
        self.balances.append(Balance(carrier, places, rows, mw_per_unit))
        return rows
