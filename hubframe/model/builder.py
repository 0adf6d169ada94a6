"""The model while the balances and the network are being added to the assets' blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hubframe.algebra.linopy_io import add_rows, add_variables, coordinates
from hubframe.algebra.terms import Ints, Terms
from hubframe.assets.block_data import BlockData
from hubframe.assets.building import time_axis
from hubframe.model.asset_model import AssetModel
from hubframe.model.cone_family import ConeFamily
from hubframe.model.constraint_groups import Balance, NetworkLimit, Selection
from hubframe.model.to_program import NETWORK


@dataclass(frozen=True)
class Builder(AssetModel):
    balances: list[Balance] = field(default_factory=list)
    limits: list[NetworkLimit] = field(default_factory=list)
    cones: list[ConeFamily] = field(default_factory=list)
    circle_owners: dict[int, tuple[BlockData, int]] = field(default_factory=dict)
    """By position in `cones`: the block, and which of its circles it is."""
    basic: list[Ints] = field(default_factory=list)
    tight: list[Ints] = field(default_factory=list)
    """The labels behind `Program.basic` and `Program.tight`."""
    selections: list[Selection] = field(default_factory=list)
    implied_limits: list[tuple[Ints, Terms]] = field(default_factory=list)
    """Rows that count on the voltage limits, each with what stays 0 or more beyond those limits."""
    notes: list[str] = field(default_factory=list)

    def coords(self, dim: str, names: Sequence[str], *outer: tuple[str, ArrayLike]) -> xr.Coordinates:
        index = pd.Index(names, name=dim, dtype=object)
        unique = index if index.is_unique else pd.RangeIndex(len(names), name=dim)
        return coordinates(*(pd.Index(values, name=name) for name, values in outer), unique, time_axis(self.horizon))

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
        labels = add_variables(self.horizon.model, NETWORK + name, coords, lower, upper, where=where, binary=binary)
        return Terms.of_labels(labels)

    def rows(self, name: str, terms: Terms, sign: str, coords: xr.Coordinates, where: ArrayLike = True) -> Ints:
        return add_rows(self.horizon.model, name, terms, sign, coords, where)

    def balance(self, carrier: str, places: Sequence[str], net: Terms, mw_per_unit: float = 1.0) -> Ints:
        coords = self.coords("node" if any(places) else "pool", places)
        rows = self.rows(f"balance.{carrier}", net, "=", coords)
        self.balances.append(Balance(carrier, places, rows, mw_per_unit))
        return rows
