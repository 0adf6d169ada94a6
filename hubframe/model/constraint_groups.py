"""The balances and network limits of a model, named so that prices and diagnoses can quote them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hubframe.algebra.terms import Floats, Ints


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
