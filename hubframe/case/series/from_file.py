"""Reads a profile from a column of a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hubframe.case.series.column import Column
from hubframe.case.series.register import register_warning, rise_per_hour
from hubframe.case.series.resample import Resampler
from hubframe.case.series.rows import (
    check_stamps_between,
    check_unstamped,
    clash_hint,
    rows_in_order,
    selected,
    sparse_rows,
)
from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.series.tables import as_tuple, find_table, kept, layout_of
from hubframe.case.series.timeline import Timeline
from hubframe.case.series.typical_year import in_years_of
from hubframe.case.series.units import unit_beside, unit_in, unit_warning
from hubframe.case.time_axis import Time
from hubframe.errors import InputError, quoted
from hubframe.io import Table, is_missing, parse_numbers
from hubframe.io.spelling import HOUR, Floats, Rows

_ROWS_AROUND = 100
_NO_DATA_CODES = [-99.0, -999.0, -999.9, -9999.0, -99999.0]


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
    table, column, name, assumed = find_table(spec, folder)
    if not len(table.cells):
        raise InputError(f"{table.sheet.place} has a header but no rows.")
    layout = layout_of(table, (spec.time,) if isinstance(spec.time, str) else spec.time or ())
    year = time.start.year if layout.needs_year else 0
    stamps = kept(table, ("stamps", spec.time, year), lambda: layout.stamps(year))
    where, advice = tuple(spec.where.items()), Advice(spec.zone, spec.stamp, spec.dayfirst)

    def read(rows: Rows, place: Callable[[int], str], assumed: list[str] | None = None) -> Floats:
        values = parse_numbers(
            table, column, rows=rows, decimal=spec.decimal, allow_empty=allow_empty, place=place, assumed=assumed
        )
        _check_codes(table, values, lambda at: place(rows[at]), assumed)
        return values

    def stamped(rows: Rows) -> Stamps:
        assert stamps is not None
        return in_years_of(stamps.take(rows), time, spec.stamp) if spec.typical_year else stamps.take(rows)

    line: Timeline | None = None
    row_hours: float | None = time.hours
    if stamps is None:
        if spec.cumulative:
            raise InputError(
                f"{table.sheet.place} has no dates, and a register needs the time of each reading. Add them."
            )
        used = rows_in_order(layout, selected(table, where), time, name)
        values = read(used, lambda row: f"{table.place(row)} ({_step_of(row, used, time)})", assumed)
        assumed.append("no dates, so taken in order")
    elif spec.cumulative:
        used = selected(table, where)
        used = used[[not is_missing(cell) for cell in table.cells[used, column]]]
        values, line, phrase = rise_per_hour(stamped(used), advice, time, lambda rows: read(rows, table.place))
        check_stamps_between(table, line, time)
        assumed += [phrase, *(own for own in line.assumed if not own.startswith("stamps"))]
        row_hours = 1.0
    else:
        key = ("resampler", spec.time, where, advice, time, spec.typical_year)
        resampler = kept(table, key, lambda: Resampler(stamped(selected(table, where)), advice, time))
        if not allow_empty and (coarser := sparse_rows(table, column, resampler)) is not None:
            resampler = Resampler(stamped(np.unique(coarser)), advice, time)
        check_unstamped(table, column, resampler)
        left_out = resampler.check(
            read=lambda rows: read(rows, resampler.place),
            filled=lambda row: not is_missing(table.cells[row, column]),
            hint=lambda first, second: clash_hint(layout, stamps, first, second, column),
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
    heading = f"{name} [{table.units[column] or unit_beside(table, column, used)}]".removesuffix(" []")
    warnings = [unit_warning(heading, field, row_hours) if "scale" not in spec.model_fields_set else None]
    if row_hours is None and not any(warnings) and field.endswith("_mw") and re.search(r"(?i)wh\W*$", heading):
        warnings.append("its rows are energies of unequal times, which no `scale` turns into MW. Convert them.")
    if field and "cumulative" not in spec.model_fields_set and not field.endswith("_mwh"):
        warnings.append(_register_warning(table, column, heading, used if line is None else line.rows, used))
    said = " ".join([*filter(None, warnings), "Read as: " * any(warnings) + ", ".join(assumed)])
    chosen = "".join(f", {key} = {quoted(as_tuple(own))}" for key, own in where)
    sheet = f', sheet "{table.sheet.name}"' if table.sheet.name not in ("", name) else ""
    note = f'{spec.file}{sheet}, column "{name}"{chosen}: {said}'
    with np.errstate(over="ignore"):
        return values * spec.scale, Reading(
            str(spec.file), name, _zone_of(line) if line else None, unit_in(heading), note
        )


def _zone_of(line: Timeline) -> str:
    return "as stamped" if "zone as stamped" in line.assumed else str(line.zone)


def _register_warning(table: Table, column: int, heading: str, in_order: Rows, used: Rows) -> str | None:
    """It looks past the horizon too, in which any profile may happen to rise."""
    first = max(int((in_order == used[0]).argmax()) - _ROWS_AROUND, 0)
    try:
        values = parse_numbers(table, column, rows=in_order[first : first + 2 * _ROWS_AROUND], allow_empty=True)
    except InputError:
        return None
    return register_warning(heading, values)


def _step_of(row: int, rows: Rows, time: Time) -> str:
    return str(time.index[(rows == row).argmax()].isoformat(" ", "minutes"))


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
