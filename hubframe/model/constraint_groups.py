"""The balances and network limits of a model, named so that prices and diagnoses can quote them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hubframe.algebra.terms import Floats, Ints, Terms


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


@dataclass(frozen=True)
class Selection:
    """Whole numbers that each pick a factor of a squared voltage, as a tap does. Arrays end in (elements, steps)."""

    position: Ints
    least: Floats
    passed: Ints
    """For each value above the least, the binary that is 1 from that value on."""
    factors: Floats
    """As (values, elements). An element with fewer values repeats its last."""
    squared_voltage: Terms
    product: Terms
