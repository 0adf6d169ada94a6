"""Reads a profile from a column of a file."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from hubframe.case.series import wide
from hubframe.case.series.column import Column
from hubframe.case.series.headings import is_row_index, side_of
from hubframe.case.series.layout import Layout
from hubframe.case.series.register import register_warning, rise_per_hour
from hubframe.case.series.resample import Resampler
from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.series.timeline import Timeline
from hubframe.case.series.typical_year import in_years_of
from hubframe.case.series.units import is_unit_heading, unit_in, unit_warning
from hubframe.case.time_axis import Time
from hubframe.errors import InputError, listing, quoted, suggest
from hubframe.io import Sheet, Table, is_missing, name_key, parse_numbers, read_sheet, read_sheets
from hubframe.io.cells import kind_of
from hubframe.io.spelling import DAY, HOUR, Floats, Rows

_Kept = TypeVar("_Kept")
_KEPT_PER_TABLE, _ROWS_AROUND = 16, 100
_NO_DATA_CODES = [-99.0, -999.0, -999.9, -9999.0, -99999.0]


def list_columns(path: Path | str, sheet: str | None = None) -> list[str]:
    """The names of a file's value columns: all but those of stamps, zones and a bare row index."""
    table = read_sheet(path, sheet).table()
    layout = _layout(table, ())

    def is_index(column: int) -> bool:
        return is_row_index(table.names[column]) and bool((np.diff(layout.whole_numbers(column)) == 1).all())

    of_time = layout.time_columns
    return [name for at, name in enumerate(table.names) if name and at not in of_time and not is_index(at)]


@dataclass(frozen=True)
class Reading:
    """What was read for a profile."""

    file: str
    column: str
    zone: str | None
    unit: str | None
    """As the file gives it."""
    note: str
    """A line on all that was assumed."""


def read_column(spec: Column, time: Time, folder: Path, allow_empty: bool, field: str = "") -> tuple[Floats, Reading]:
    """One value per step."""
    table, column, name, assumed = _table(spec, folder)
    if not len(table.cells):
        raise InputError(f"{table.sheet.place} has a header but no rows.")
    layout = _layout(table, (spec.time,) if isinstance(spec.time, str) else spec.time or ())
    year = time.start.year if layout.needs_year else 0
    stamps = _kept(table, ("stamps", spec.time, year), lambda: layout.stamps(year))
    where, advice = tuple(spec.where.items()), Advice(spec.zone, spec.stamp, spec.dayfirst)

    def read(rows: Rows, place: Callable[[int], str], assumed: list[str] | None = None) -> Floats:
        values = parse_numbers(
            table, column, rows=rows, decimal=spec.decimal, allow_empty=allow_empty, place=place, assumed=assumed
        )
        _check_codes(table, values, lambda at: place(rows[at]), assumed)
        return values

    def stamped(rows: Rows) -> Stamps:
        assert stamps is not None
        return in_years_of(stamps.take(rows), time) if spec.typical_year else stamps.take(rows)

    line: Timeline | None = None
    row_hours: float | None = time.hours
    if stamps is None:
        if spec.cumulative:
            raise InputError(
                f"{table.sheet.place} has no dates, and a register needs the time of each reading. Add them."
            )
        used = _rows_in_order(layout, _select(table, where), time, name)
        values = read(used, lambda row: f"{table.place(row)} ({_step_of(row, used, time)})", assumed)
        assumed.append("no dates, so taken in order")
    elif spec.cumulative:
        used = _select(table, where)
        used = used[[not is_missing(cell) for cell in table.cells[used, column]]]
        values, line, phrase = rise_per_hour(stamped(used), advice, time, lambda rows: read(rows, table.place))
        _check_stamps_between(table, line, time)
        assumed += [phrase, *(own for own in line.assumed if not own.startswith("stamps"))]
        row_hours = 1.0
    else:
        key = ("resampler", spec.time, where, advice, time, spec.typical_year)
        resampler = _kept(table, key, lambda: Resampler(stamped(_select(table, where)), advice, time))
        if not allow_empty and (coarser := _sparse_rows(table, column, resampler)) is not None:
            resampler = Resampler(stamped(np.unique(coarser)), advice, time)
        _check_unstamped(table, column, resampler)
        left_out = resampler.check(
            read=lambda rows: read(rows, resampler.place),
            filled=lambda row: not is_missing(table.cells[row, column]),
            hint=lambda first, second: _clash_hint(layout, stamps, first, second, column),
        )
        line, used = resampler.line, resampler.rows
        values = resampler.steps(read(used, resampler.place, assumed))
        assumed.append("time from " + " and ".join(f'"{heading}"' for heading in stamps.headings))
        assumed += [
            *([f"year {year}"] if year else []),
            *["a typical year"] * spec.typical_year,
            *line.assumed,
            *left_out,
        ]
        lengths = np.unique((line.end - line.start)[np.isin(line.rows, used)])
        row_hours = float(lengths[0] / HOUR) if len(lengths) == 1 else None
    if spec.scale != 1:
        assumed.append(f"scaled by {spec.scale:g}")
    heading = f"{name} [{table.units[column] or _unit_beside(table, column, used)}]".removesuffix(" []")
    warnings = [unit_warning(heading, field, row_hours) if "scale" not in spec.model_fields_set else None]
    if row_hours is None and not any(warnings) and field.endswith("_mw") and re.search(r"(?i)wh\W*$", heading):
        warnings.append("its rows are energies of unequal times, which no `scale` turns into MW. Convert them.")
    if field and "cumulative" not in spec.model_fields_set and not field.endswith("_mwh"):
        warnings.append(_register_warning(table, column, heading, used if line is None else line.rows, used))
    said = " ".join([*filter(None, warnings), "Read as: " * any(warnings) + ", ".join(assumed)])
    chosen = "".join(f", {key} = {quoted(_listed(own))}" for key, own in where)
    sheet = f', sheet "{table.sheet.name}"' if table.sheet.name not in ("", name) else ""
    note = f'{spec.file}{sheet}, column "{name}"{chosen}: {said}'
    with np.errstate(over="ignore"):
        return values * spec.scale, Reading(
            str(spec.file), name, _zone_of(line) if line else None, unit_in(heading), note
        )


def _check_stamps_between(table: Table, line: Timeline, time: Time) -> None:
    """A register's reading without a time would be spread over its neighbours."""
    near = line.rows[(line.end > time.start.timestamp()) & (line.start <= time.end.timestamp())]
    for row in line.unreadable[(line.unreadable > near.min()) & (line.unreadable < near.max())] if len(near) else ():
        raise InputError(f"{table.place(row)} has a reading, but no time that can be read. Correct or remove the row.")


def _zone_of(line: Timeline) -> str:
    return "as stamped" if "zone as stamped" in line.assumed else str(line.zone)


def _listed(wanted: str | tuple[str, ...]) -> tuple[str, ...]:
    return (wanted,) if isinstance(wanted, str) else wanted


def _table(spec: Column, folder: Path) -> tuple[Table, int, str, list[str]]:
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
    table = _kept(sheet, (layout, spec.column), lambda: wide.as_plain_table(sheet, layout, spec.column))
    return table, len(table.names) - 1, spec.column or wide.VALUE, [*sheet.assumed, f"layout {layout}"]


def _own_table(table: Table, spec: Column) -> Table:
    """Of tables side by side, each with dates of its own, the one that has the column."""
    if not (table.after_gaps or len(set(table.names)) < len(table.names)) or len(dates := _layout(table, ()).dates) < 2:
        return table
    again = [at for at in dates[1:] if table.names[at] == table.names[dates[0]] and at - 1 not in dates]
    gaps = [at for at in table.after_gaps if at > dates[0] and {at, at + 1} & set(dates)]
    starts, column = sorted({0, *gaps, *(at for at in again if at - 1 not in gaps)}), table.find(spec.column)
    first = max(at for at in starts if at <= column)
    own = slice(first, min((at for at in starts if at > column), default=None))
    wanted = [*spec.where, *_listed(spec.time or ())]
    if any(name_key(name) not in map(name_key, table.names[own]) for name in wanted):
        return table
    parts = table.names[own], table.units[own], table.cells[:, own]
    return _kept(
        table, ("from", first), lambda: replace(table, names=parts[0], units=parts[1], cells=parts[2], after_gaps=())
    )


def _layout_of_sheet(sheet: Sheet, column: str) -> str | None:
    """None for a plain table."""
    if sheet.holds(column) and not (wide.is_date(column) and not _layout(sheet.table(column), ()).dates):
        return None
    return wide.layout_shown_by(sheet, column)


def _unit_beside(table: Table, own: int, rows: Rows) -> str:
    """From a column of units: the one named after this column, else the next that is named after no other."""
    found = [at for at, name in enumerate(table.names) if is_unit_heading(name)]
    owners = {at: table.matches(re.sub(r"[ _.]*[^ _.]+$", "", table.names[at]) or table.names[at]) for at in found}
    free = sorted((at for at in found if set(owners[at]) <= set(found)), key=lambda at: at < own)
    for column in ([at for at in found if own in owners[at]] or free)[:1]:
        units = {name_key(cell): str(cell) for cell in set(table.cells[rows, column]) if unit_in(f"[{cell}]")}
        if len(units) > 1:
            raise InputError(
                f'{table.sheet.place}: column "{table.names[column]}" has the units '
                f"{listing(sorted(units.values()), 4)} within the horizon. "
                "Choose one with `where`, or convert the values."
            )
        if units:
            return next(iter(units.values()))
    return ""


def _register_warning(table: Table, column: int, heading: str, in_order: Rows, used: Rows) -> str | None:
    """It looks past the horizon too, in which any profile may happen to rise."""
    first = max(int((in_order == used[0]).argmax()) - _ROWS_AROUND, 0)
    try:
        values = parse_numbers(table, column, rows=in_order[first : first + 2 * _ROWS_AROUND], allow_empty=True)
    except InputError:
        return None
    return register_warning(heading, values)


def _kept(table: Table | Sheet, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
    """Work on a table is kept with it, so it is done once for all columns and goes when the file changes."""
    memo = table.memo
    made: _Kept = memo.pop(key) if key in memo else make()
    memo[key] = made
    for old in list(memo)[:-_KEPT_PER_TABLE]:
        memo.pop(old, None)
    return made


def _layout(table: Table, named: tuple[str, ...]) -> Layout:
    return _kept(table, ("layout", named), lambda: Layout(table, named))


def _select(table: Table, where: tuple[tuple[str, str | tuple[str, ...]], ...]) -> Rows:
    rows = np.arange(len(table.cells))
    for name, given in where:
        column, found = table.find(name), rows[:0]
        codes, values = _kept(table, ("values", column), lambda: pd.factorize(table.cells[:, column]))  # noqa: B023
        for wanted in _listed(given) or ("",):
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


def _step_of(row: int, rows: Rows, time: Time) -> str:
    return str(time.index[(rows == row).argmax()].isoformat(" ", "minutes"))


def _rows_in_order(layout: Layout, rows: Rows, time: Time, name: str) -> Rows:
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


def _sparse_rows(table: Table, column: int, resampler: Resampler) -> Rows | None:
    """The filled rows of a column that has a value on exactly every nth row, beside finer columns."""
    if not any(map(is_missing, table.cells[resampler.rows[:12], column])):
        return None
    rows = resampler.line.rows
    filled = np.flatnonzero([not is_missing(cell) for cell in table.cells[rows, column]])
    strides = np.unique(np.diff(filled))
    return rows[filled] if len(filled) >= 24 and len(strides) == 1 and 1 < strides[0] <= 12 else None


def _check_unstamped(table: Table, column: int, resampler: Resampler) -> None:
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


def _clash_hint(layout: Layout, stamps: Stamps, first: int, second: int, column: int) -> str:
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


def _check_codes(table: Table, values: Floats, place: Callable[[int], str], assumed: list[str] | None) -> None:
    """Numbers such as -999 stand for no data where the titles say so; elsewhere they may be prices."""
    for code in np.intersect1d(values[values <= max(_NO_DATA_CODES)], _NO_DATA_CODES):
        declared = re.compile(rf"(?<![\d.]){code:g}(?:\.0+)?(?![\d]|\.\d)")
        if any(declared.search(str(cell)) for row in table.titles for cell in row):
            raise InputError(
                f"{place(int((values == code).argmax()))}: {code:g} is this file's sign for no value. Fill it in."
            )
        if assumed is not None and code < -99:
            assumed.append(f"{code:g} taken as a value")
