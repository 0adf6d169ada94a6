"""Finds the table that holds a column, and keeps the work that is done on it."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hubframe.case.series import wide
from hubframe.case.series.column import Column
from hubframe.case.series.headings import is_row_index
from hubframe.case.series.layout import Layout
from hubframe.io import Sheet, Table, name_key, read_sheet, read_sheets

_Kept = TypeVar("_Kept")
_KEPT_PER_TABLE = 16


def list_columns(path: Path | str, sheet: str | None = None) -> list[str]:
    """The names of a file's value columns: all but those of stamps, zones and a bare row index."""
    table = read_sheet(path, sheet).table()
    layout = layout_of(table, ())

    def is_index(column: int) -> bool:
        return is_row_index(table.names[column]) and bool((np.diff(layout.whole_numbers(column)) == 1).all())

    of_time = layout.time_columns
    return [name for at, name in enumerate(table.names) if name and at not in of_time and not is_index(at)]


def find_table(spec: Column, folder: Path) -> tuple[Table, int, str, list[str]]:
    """The plain table, the column's place and name, and what was assumed so far."""
    path, name = folder / spec.file, spec.sheet
    if not path.exists() and "\\" in str(spec.file):  # a case written on Windows
        path = folder / str(spec.file).replace("\\", "/")
    if name is None and len(sheets := read_sheets(path)) > 1:
        holders = [own for own, page in sheets.items() if spec.column and page.holds(spec.column)]
        name = holders[0] if len(holders) == 1 else None
    sheet = read_sheet(path, name)
    if (layout := spec.layout or _layout_of_sheet(sheet, spec.column)) is None:
        table = _own_table(sheet.table(spec.column), spec)
        return table, (column := table.find(spec.column)), table.names[column], sheet.assumed
    table = kept(sheet, (layout, spec.column), lambda: wide.as_plain_table(sheet, layout, spec.column))
    return table, len(table.names) - 1, spec.column or wide.VALUE, [*sheet.assumed, f"layout {layout}"]


def _own_table(table: Table, spec: Column) -> Table:
    """Of tables side by side, each with dates of its own, the one that has the column."""
    if (
        not (table.after_gaps or len(set(table.names)) < len(table.names))
        or len(dates := layout_of(table, ()).dates) < 2
    ):
        return table
    again = [at for at in dates[1:] if table.names[at] == table.names[dates[0]] and at - 1 not in dates]
    gaps = [at for at in table.after_gaps if at > dates[0] and {at, at + 1} & set(dates)]
    starts, column = sorted({0, *gaps, *(at for at in again if at - 1 not in gaps)}), table.find(spec.column)
    first = max(at for at in starts if at <= column)
    own = slice(first, min((at for at in starts if at > column), default=None))
    wanted = [*spec.where, *as_tuple(spec.time or ())]
    if any(name_key(name) not in map(name_key, table.names[own]) for name in wanted):
        return table
    parts = table.names[own], table.units[own], table.cells[:, own]
    return kept(
        table, ("from", first), lambda: replace(table, names=parts[0], units=parts[1], cells=parts[2], after_gaps=())
    )


def _layout_of_sheet(sheet: Sheet, column: str) -> str | None:
    """None for a plain table."""
    if sheet.holds(column) and not (wide.is_date(column) and not layout_of(sheet.table(column), ()).dates):
        return None
    return wide.layout_shown_by(sheet, column)


def kept(table: Table | Sheet, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
    """Work on a table is kept with it, so it is done once for all columns and goes when the file changes."""
    memo = table.memo
    made: _Kept = memo.pop(key) if key in memo else make()
    memo[key] = made
    for old in list(memo)[:-_KEPT_PER_TABLE]:
        memo.pop(old, None)
    return made


def layout_of(table: Table, named: tuple[str, ...]) -> Layout:
    return kept(table, ("layout", named), lambda: Layout(table, named))


def as_tuple(wanted: str | tuple[str, ...]) -> tuple[str, ...]:
    return (wanted,) if isinstance(wanted, str) else wanted
