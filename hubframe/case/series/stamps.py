"""The stamps of a table as written, and what a user may say about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hubframe.io.spelling import Floats, Moments, Rows

Side: TypeAlias = Literal["start", "end", "within"]


@dataclass(frozen=True)
class Stamps:
    """One stamp per row, gathered from one or more columns."""

    source: str
    """The file, for messages."""
    place: Callable[[int], str]
    """Words the place of a row, for messages."""
    rows: Rows
    moments: Moments
    ends: Moments | None = None
    counts: Floats | None = None
    """The number of the hour or period within its day, in place of a clock."""
    count_seconds: int | None = None
    """The length of what is counted, where a heading gives it."""
    flags: NDArray[np.object_] | None = None
    """A column that tells the two passes through a repeated hour apart."""
    headings: tuple[str, ...] = ()
    side: Literal["start", "end"] | None = None
    """What the headings say that a stamp marks."""
    zones: tuple[str, ...] = ()
    """What the headings or titles say that the zone is."""

    def take(self, at: Rows) -> "Stamps":
        return replace(
            self,
            rows=self.rows[at],
            moments=self.moments.take(at),
            ends=self.ends and self.ends.take(at),
            counts=None if self.counts is None else self.counts[at],
            flags=None if self.flags is None else self.flags[at],
        )


@dataclass(frozen=True)
class Advice:
    """The keys of a `Column` that settle what stamps leave open."""

    zone: str | None = None
    stamp: Side | None = None
    dayfirst: bool | None = None
