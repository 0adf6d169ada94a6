"""What an engine returns for a convex program."""

import math
from dataclasses import dataclass

import numpy as np

from hubframe.algebra.terms import Floats
from hubframe.program.solution import Duals, Status


@dataclass(frozen=True)
class Relaxed:
    status: Status
    """UNKNOWN may still come with a point and a bound, but the point has not converged."""
    x: Floats | None = None
    bound: float = -math.inf
    """On the cost that was given, with no offset."""
    duals: Duals | None = None


def least(weights: Floats, lower: Floats, upper: Floats) -> float:
    """The least of weights @ x within bounds. A weight that is only noise does not make it infinite."""
    ends = np.where(weights > 0, lower, upper)
    counted = (np.abs(weights) > 1e-9) | np.isfinite(ends)
    return float(weights[counted] @ ends[counted])
