"""Budgets for each calendar period, as a running total that crosses windows like any other state."""

import re
from typing import Any

import numpy as np

from hubframe.algebra.terms import Terms
from hubframe.assets.memory import Memory
from hubframe.assets.periods import period_starts
from hubframe.assets.writer import Writer
from hubframe.errors import quoted


def require_in_each_period(writer: Writer, amounts: Terms, name: str, lower: Any, upper: Any, per: str) -> None:
    horizon, memory, ends = writer.horizon, Memory(writer), period_starts(writer.horizon, per)[1:]
    stem = re.sub(r"\W+", "_", f"total {name}".strip())
    variable = writer.variable(f"{stem}_this_{per}", None, None, True, "continuous", hidden=True)
    total = writer.terms(variable)
    writer.rows(total - memory.previous(variable, 0, per) - amounts, "=", f"running total of {name}")
    is_last = (np.arange(len(ends)) == len(ends) - 1) & horizon.reaches_end
    if upper is not None:
        # A total that is already over its budget when the run starts may stay there, and not grow.
        writer.block.reads_initial = True
        carried = memory.initial(writer.name_of(variable), np.full(len(total.const), -np.inf))
        is_first = memory.restarts(writer.name_of(variable), per).cumsum(axis=1) == 0
        most = np.maximum(writer.numbers(upper), np.where(is_first, carried[:, None], -np.inf))
        writer.rows(total - most, "<=", name, ends | is_last | writer.is_never_negative(amounts))
    if lower is not None:
        writer.rows(total - writer.numbers(lower), ">=", name, ends)
        if (is_last & ~ends).any():
            units = quoted(writer.block.names)
            writer.block.notes.append(f'The horizon ends within a {per}, so {units} may still owe its "{name}" for it.')
