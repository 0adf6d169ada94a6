"""Turns a table whose times of day or whose days run across into the plain one, with a row for each time."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hubframe.case.series.headings import side_of
from hubframe.case.series.units import is_unit_heading
from hubframe.case.series.zones import zone_in_heading
from hubframe.errors import InputError, suggest
from hubframe.io import Cell, Sheet, Table, name_key
from hubframe.io.cells import kind_of
from hubframe.io.formats.rows import check_size
from hubframe.io.spelling import DAY, read_moments

VALUE = "value"
_SEARCHED_ROWS, _LEAST_TIMES = 50, 4
_NUMBERED = re.compile(r"(?:[^\W\d_]{1,10}[ ._]?)?(\d{1,3})(?:\.0)?[ABXh*]?")
_EXAMPLES = {
    "day_per_row": "times of day across, and a date in each row",
    "day_per_column": "dates across, and a column of times of day",
    "series_per_row": "times across, and a name in each row",
}
Entry = tuple[int, list[Cell]]


def layout_shown_by(sheet: Sheet, column: str) -> str | None:
    """For a sheet that has no plain table with dates and this column."""
    if is_date(column):
        return "day_per_column"
    holders = [row for row in sheet.cells[:5000, :8] if name_key(column) in map(name_key, row)]
    is_dated = any(is_date(cell) for row in holders for cell in row)
    return ("day_per_row" if is_dated else "series_per_row") if holders and _across(sheet) else None


def as_plain_table(sheet: Sheet, layout: str, column: str) -> Table:
    """Its values are in the column VALUE. `column` picks a row or a day, and may be empty."""
    entries = []
    for entry in _READERS[layout](sheet, column):
        entries.append(entry)
        check_size(sheet.path, rows=len(entries), cells=len(entries) * len(entry[1]))
    if len(entries) < 2:
        labels = [cell for cell in sheet.cells[:200, :4].ravel() if kind_of(cell) == "text"]
        which = f' for "{column}". {suggest(column, labels)}' if column else "."
        raise InputError(f"{sheet.place}: `layout: {layout}` needs {_EXAMPLES[layout]}, and finds none{which}".strip())
    (header, names), *body = entries
    cells, numbers = np.array([row for _, row in body], dtype=object), sheet.row_numbers[[at for at, _ in body]]
    titles = tuple(map(tuple, sheet.cells[:header]))
    units = [""] * len(names)
    if layout != "day_per_row":
        # The corner's heading may say that the times are ends, or in UTC.
        corner = " ".join(str(cell) for cell in sheet.cells[header, :8] if kind_of(cell) == "text")
        units[-2] = f"{'ending' * (side_of(corner) == 'end')} {zone_in_heading(corner) or ''}".strip()
    return Table(sheet, tuple(map(str, names)), tuple(units), cells, numbers, titles, has_header=True)


def is_date(cell: Cell) -> bool:
    if kind_of(cell) != "stamp" and not re.fullmatch(r"(?:19|20)\d{6}", str(cell)):
        return False
    moments = read_moments([cell], numbers=True)[0]
    return bool(moments.dated[0] and not moments.clock[0] > 0)


def _times(cells: Sequence[Cell]) -> tuple[str, dict[int, Cell]]:
    """The cells that run through a day, by their place, and a heading that says what they are."""
    moments = read_moments(cells)[0]
    timed = [at for at, cell in enumerate(cells) if kind_of(cell) == "stamp" and np.isfinite(moments.clock[at])]
    if len(set(moments.clock[timed])) >= _LEAST_TIMES:
        times = {at: cells[at] for at in timed}
        clocks, is_dated = moments.clock[timed], moments.dated[timed].any()
        if clocks[-1] in (0, DAY - 60) and clocks[0] > 0 and not is_dated:
            times[timed[-1]], clocks = "24:00", clocks[:-1]
        if not is_dated and (np.diff(clocks) < -DAY / 2).any() and len(set(clocks)) == len(clocks):
            raise InputError(
                f"The times of this table run from {cells[timed[0]]} past midnight, so a day's values have two dates. "
                "Save it with a row and a full stamp for each time."
            )
        return "time", times
    counts = {at: int(found[1]) for at, cell in enumerate(cells) if (found := _NUMBERED.fullmatch(str(cell)[:20]))}
    steps = np.diff(list(counts.values()))
    if len(counts) >= 23 and min(counts.values()) <= 1 and (steps == 1).mean() > 0.85:
        return "hour" if max(counts.values()) <= 25 else "period", {at: str(count) for at, count in counts.items()}
    return "", {}


def _across(sheet: Sheet) -> tuple[int, str, dict[int, Cell]] | None:
    rows = ((at, *_times(row.tolist())) for at, row in enumerate(sheet.cells[:_SEARCHED_ROWS]))
    return next((found for found in rows if found[2]), None)


def _filled(times: dict[int, Cell], values: np.ndarray) -> list[tuple[int, Cell]]:
    """A few empty cells are the hour of a clock change. More are kept, to be reported."""
    filled = [(at, time) for at, time in times.items() if values[at] != ""]
    inner = [(at, time) for at, time in times.items() if filled and filled[0][0] <= at <= filled[-1][0]]
    return inner if len(inner) - len(filled) > len(times) / 8 else filled


def _rows_named(sheet: Sheet, header: int, first: int, name: str) -> Iterator[int]:
    rows = range(header + 1, len(sheet.cells))
    return (row for row in rows if not name or name_key(name) in map(name_key, sheet.cells[row, :first]))


def _day_per_row(sheet: Sheet, column: str) -> Iterator[Entry]:
    if (found := _across(sheet)) is None:
        return
    (header, heading, times), cells = found, sheet.cells
    first = min(times)
    rows = [row for row in _rows_named(sheet, header, first, column) if any(map(is_date, cells[row, :first]))]
    if rows:
        names = [
            cell or ("date" if is_date(cells[rows[0], at]) else "") for at, cell in enumerate(cells[header, :first])
        ]
        yield header, [*names, heading, VALUE]
    for row in rows:
        yield from ((row, [*cells[row, :first], t, cells[row, at]]) for at, t in _filled(times, cells[row]))


def _series_per_row(sheet: Sheet, column: str) -> Iterator[Entry]:
    if (found := _across(sheet)) is None or not column:
        return
    (header, heading, times), cells = found, sheet.cells
    above = [*cells[:header].ravel(), *cells[header, : min(times)]]
    dates = [] if read_moments(list(times.values()))[0].dated.any() else list(dict.fromkeys(filter(is_date, above)))
    if len(dates) > 1:
        raise InputError(
            f"{sheet.place} has several dates above its times, such as {dates[0]} and {dates[1]}. Keep one."
        )
    units = [at for at in range(min(times)) if is_unit_heading(str(cells[header, at]))]
    yield header, [*cells[header, units], *["date"] * len(dates), heading, VALUE]
    for row in _rows_named(sheet, header, min(times), column):
        yield from (
            (row, [*cells[row, units], *dates, time, cells[row, at]]) for at, time in _filled(times, cells[row])
        )


def _day_per_column(sheet: Sheet, column: str) -> Iterator[Entry]:
    cells = sheet.cells
    for header, row in enumerate(cells[:_SEARCHED_ROWS]):
        days = [at for at, cell in enumerate(row) if is_date(cell)]
        beside = ((at, *_times(cells[header + 1 : header + 400, at].tolist())) for at in range(min(days, default=0)))
        if days and (found := next((own for own in beside if own[2]), None)):
            _, heading, times = found
            if (first := cells[header + 1 + min(times), days[0]]) != "" and kind_of(first) != "number":
                continue
            yield header, ["date", heading, VALUE]
            for day in (day for day in days if not column or _same_date(row[day], column)):
                entries = ((header + 1 + below, time) for below, time in _filled(times, cells[header + 1 :, day]))
                yield from ((own, [row[day], time, cells[own, day]]) for own, time in entries)
            return


def _same_date(cell: Cell, text: str) -> bool:
    days = read_moments([cell, text], numbers=True)[0].days
    return str(cell) == text or bool(np.isin(days[0, 1], days[:, 0]) and days[0, 1] == days[1, 1])


_READERS = {"day_per_row": _day_per_row, "day_per_column": _day_per_column, "series_per_row": _series_per_row}
