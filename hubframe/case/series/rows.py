"""Chooses the rows of a table that make a profile, and refuses those that would be passed over."""

import re

import numpy as np
import pandas as pd

from hubframe.case.series.headings import side_of
from hubframe.case.series.layout import Layout
from hubframe.case.series.resample import Resampler
from hubframe.case.series.stamps import Stamps
from hubframe.case.series.tables import as_tuple, kept
from hubframe.case.series.timeline import Timeline
from hubframe.case.time_axis import Time
from hubframe.errors import InputError, listing, suggest
from hubframe.io import Table, is_missing, name_key
from hubframe.io.cells import kind_of
from hubframe.io.spelling import DAY, HOUR, Rows


def selected(table: Table, where: tuple[tuple[str, str | tuple[str, ...]], ...]) -> Rows:
    rows = np.arange(len(table.cells))
    for name, given in where:
        column, found = table.find(name), rows[:0]
        codes, values = kept(table, ("values", column), lambda: pd.factorize(table.cells[:, column]))  # noqa: B023
        for wanted in as_tuple(given) or ("",):
            same = [at for at, value in enumerate(values) if name_key(value) == name_key(wanted)]
            # A case file cannot tell 007 from 7.
            same = same or [at for at, value in enumerate(values) if _as_number(value) == _as_number(wanted)]
            if not (own := rows[np.isin(codes[rows], same)]).size:
                present = [value for value in values[np.unique(codes[rows])] if value != ""]
                others = " among those that the rest of `where` keeps" if len(rows) < len(table.cells) else ""
                raise InputError(
                    f'{table.sheet.place} has no row with {table.names[column]} = "{wanted}"{others}. '
                    + suggest(wanted, present[:5000])
                )
            found = np.union1d(found, own)
        rows = found
    return rows


def _as_number(value: object) -> float:
    return float(str(value)) if re.fullmatch(r"-?[0-9]{1,15}(?:\.[0-9]+)?", str(value)) else np.nan


def rows_in_order(layout: Layout, rows: Rows, time: Time, name: str) -> Rows:
    """The rows of a table without dates, one per step. Hours or times of day, if it has them, set their order."""
    table = layout.table
    if len(rows) != len(time):
        raise InputError(
            f'{table.sheet.place}: column "{name}" has {len(rows)} values and no dates, but the case has {len(time)} '
            "steps. Give one row per step, or a column of stamps such as 2026-01-05 14:00."
        )
    if layout.clocks:
        written = layout.moments(layout.clocks[0])[0].clock[rows]
        clock = written % DAY
        starts, ends = (
            np.asarray(index.hour * HOUR + index.minute * 60 + index.second)
            for index in (time.index, time.index + time.step)
        )
        if np.array_equal(clock, starts) or np.array_equal(clock, ends):
            return rows
        wanted = ends if (written == DAY).any() or side_of(table.names[layout.clocks[0]]) == "end" else starts
        if len(set(clock)) == len(clock) and set(clock) == set(wanted):
            return rows[np.argsort(clock)[np.searchsorted(np.sort(clock), wanted)]]
        raise InputError(
            f'{table.place(rows[0])}: the times in column "{table.names[layout.clocks[0]]}" are not those of the '
            f"steps, which begin at {time.start:%H:%M}. Add dates, or remove that column to take the rows in order."
        )
    for part in {"hour", "period"} & layout.parts.keys():
        counts = layout.whole_numbers(layout.parts[part])[rows]
        if (np.diff(np.sort(counts)) == 1).all() and (np.diff(counts) != 1).sum() > 1:
            return rows[np.argsort(counts)]
    return rows


def sparse_rows(table: Table, column: int, resampler: Resampler) -> Rows | None:
    """The filled rows of a column that has a value on exactly every nth row, beside finer columns."""
    if not any(map(is_missing, table.cells[resampler.rows[:12], column])):
        return None
    rows = resampler.line.rows
    filled = np.flatnonzero([not is_missing(cell) for cell in table.cells[rows, column]])
    strides = np.unique(np.diff(filled))
    return rows[filled] if len(filled) >= 24 and len(strides) == 1 and 1 < strides[0] <= 12 else None


def check_unstamped(table: Table, column: int, resampler: Resampler) -> None:
    """Values without a stamp among the needed rows may be finer data, so they are not passed over as remarks."""
    line = resampler.line
    inner = line.unreadable[(line.unreadable > line.rows.min()) & (line.unreadable < line.rows.max())]
    for row in inner[np.isin(inner - 1, resampler.rows) | np.isin(inner + 1, resampler.rows)]:
        stamp = " ".join(str(table.cells[row, table.names.index(name)]) for name in resampler.stamps.headings).strip()
        is_label = stamp and not re.search(r"\d", stamp)  # such as "Total"
        if kind_of(table.cells[row, column]) == "number" and not is_label:
            raise InputError(
                f'{table.place(row)} has a value, but "{stamp[:60]}" is not a time stamp that can be read. '
                "Write it like 2026-01-05 14:00, or remove the row."
            )


def check_stamps_between(table: Table, line: Timeline, time: Time) -> None:
    """A register's reading without a time would be spread over its neighbours."""
    near = line.rows[(line.end > time.start.timestamp()) & (line.start <= time.end.timestamp())]
    for row in line.unreadable[(line.unreadable > near.min()) & (line.unreadable < near.max())] if len(near) else ():
        raise InputError(f"{table.place(row)} has a reading, but no time that can be read. Correct or remove the row.")


def clash_hint(layout: Layout, stamps: Stamps, first: int, second: int, column: int) -> str:
    table = layout.table
    differing = [
        at
        for at in range(len(table.names))
        if at != column and table.cells[first, at] != table.cells[second, at] and table.names[at] not in stamps.headings
    ]
    if not differing:
        return f"The other is in row {table.row_numbers[first]}. Remove one, or correct `zone` if the clocks change."
    key = min(differing, key=lambda at: (_as_number(table.cells[first, at]) > -np.inf, len(set(table.cells[:, at]))))
    values = listing(dict.fromkeys(table.cells[:, key]), most=20)
    return (
        f'Choose rows with `where`, such as `where: {{"{table.names[key]}": "{table.cells[first, key]}"}}`; that '
        f"column has {values}. If it is part of the stamp, list it in `time`."
    )
