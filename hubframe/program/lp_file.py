"""Writes a program in the LP file format, with each cone as a quadratic constraint."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from hubframe.program.cones import X1, X2, A, B, Kind
from hubframe.program.program import Program

_TERMS_IN_A_LINE = 4
_LONGEST_NAME = 80


def lp_lines(program: Program, descriptions: Sequence[str]) -> Iterator[str]:
    """Column i is named x<i>, followed by the letters and digits of its description."""
    names = [f"x{i}_{re.sub('[^A-Za-z0-9]+', '_', text)[:_LONGEST_NAME]}" for i, text in enumerate(descriptions)]
    # Not every reader takes a constant in the objective, or a row with no variable.
    yield f"Minimize\n cost: {program.offset:+.17g} one {next(_sums(sparse.csr_array(program.cost[None]), names))}"
    yield "Subject To"
    limits = zip(_sums(program.matrix, names), program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for row, (terms, lower, upper) in enumerate(limits):
        sides = [("", "=", lower)] if lower == upper else [("_lower", ">=", lower), ("_upper", "<=", upper)]
        for suffix, sign, limit in sides:
            if np.isfinite(limit):
                yield f" row{row}{suffix}: {terms or '0 one'} {sign} {limit:.17g}"
    cones, parts = program.cones, {X1: "x1", X2: "x2", A: "a", B: "b"}
    # Solvers recognise a cone only where its parts are single variables.
    for part, name in parts.items():
        matrix, const = cones.part(part, np.arange(len(cones)))
        for cone, terms in enumerate(_sums(matrix, names)):
            yield f" define{cone}_{name}: {terms} - cone{cone}_{name} = {0.0 - const[cone]:.17g}"
    for cone, kind in enumerate(cones.kind):
        x1, x2, a, b = (f"cone{cone}_{name}" for name in parts.values())
        product = f"{a} ^2" if kind == Kind.CIRCLE else f"{a} * {b}"
        yield f" cone{cone}: [ {x1} ^2 + {x2} ^2 - {product} ] {'=' if kind == Kind.LINE else '<='} 0"
    yield "Bounds\n one = 1"
    for name, lower, upper in zip(names, program.lower.tolist(), program.upper.tolist(), strict=True):
        yield f" {lower:+.17g} <= {name} <= {upper:+.17g}"
    yield from (f" cone{cone}_{name} free" for cone in range(len(cones)) for name in ("x1", "x2"))
    if program.integer.any():
        yield "General"
        yield from (f" {names[column]}" for column in np.flatnonzero(program.integer))
    yield "End"


def _sums(matrix: sparse.csr_array, names: Sequence[str]) -> Iterator[str]:
    """Each row as text. Readers limit the length of a line."""
    terms = [f"{a:+.17g} {names[j]}" for a, j in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)]
    for first, end in zip(matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist(), strict=True):
        starts = range(first, end, _TERMS_IN_A_LINE)
        yield "\n  ".join(" ".join(terms[at : min(at + _TERMS_IN_A_LINE, end)]) for at in starts)
