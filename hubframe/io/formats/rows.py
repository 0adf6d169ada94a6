"""What the readers of all formats share: the form of their rows, and the limits on size."""

import decimal
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hubframe.errors import InputError
from hubframe.io.cells import Cell

MAX_CELLS = 20_000_000
MAX_ROWS = 3_000_000
MAX_UNPACKED_BYTES = 500 * 2**20

Rows = Iterable[tuple[int, Sequence[Cell]]]
"""Each with its number, as an editor or a spreadsheet shows it."""


def check_size(path: Path, *, rows: int = 0, cells: int = 0, unpacked: int = 0) -> None:
    for size, limit, what in [
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked"),
    ]:
        if size > limit:
            raise InputError(f"{path} is over the limit of {limit:,} {what}. Cut it down to what the case needs.")


def plain_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:
        return ""
    if isinstance(value, decimal.Decimal):
        return float(value)
    return value if isinstance(value, Cell) else str(value)  # type: ignore[arg-type,misc,unused-ignore]
