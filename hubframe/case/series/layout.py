"""Finds the columns of a table that tell the time, and joins them into stamps."""

import datetime as dt
import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from hubframe.case.series import headings, zones
from hubframe.case.series.stamps import Stamps
from hubframe.errors import InputError, listing
from hubframe.io import Cell, Table, is_missing
from hubframe.io.cells import kind_of
from hubframe.io.spelling import DAY, HOUR, Floats, Moments, day_of, read_moments

_COUNT = re.compile(r"(?:HE|H) ?(\d\d?)(?:Q([1-4]))?|(\d{1,4})(?:[.,]0+)? ?[ABX*]?", re.IGNORECASE)
_SAMPLE = 24
_DATE_FORMS = re.compile(r"\d{4}[-/.]\d"), re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")


class Layout:
    """The parts that a table's columns play. With `named`, only those columns may make up the stamp."""

    def __init__(self, table: Table, named: tuple[str, ...] = ()) -> None:
        self.table = table
        self.named = [table.find(name) for name in named]
        self.dates: list[int] = []
        self.clocks: list[int] = []
        self.parts: dict[str, int] = {}
        self.unreadable: list[int] = []
        self.zone_column: int | None = None
        self.flag_column: int | None = None
        self._read: dict[int, tuple[Moments, Moments | None]] = {}
        for column in range(len(table.names)):
            self._classify(column)
        if self.named:
            self._keep_named()
        if not self.dates and (self.named or not table.has_header):
            self._parts_by_position()

    @property
    def time_columns(self) -> set[int]:
        beside = {column for column in (self.zone_column, self.flag_column) if column is not None}
        return {*self.dates, *self.clocks, *self.parts.values(), *self.unreadable, *beside}

    @property
    def needs_year(self) -> bool:
        return not self.dates and "year" not in self.parts and {"month", "day"} <= self.parts.keys()

    def _sample(self, column: int) -> list[Cell]:
        cells = self.table.cells[:, column]
        stride = len(cells) // _SAMPLE // 6 * 6 + 1  # out of step with the hours and days in the rows
        spread = [*cells[: _SAMPLE // 2], *cells[_SAMPLE // 2 :: stride]]
        return [cell for cell in spread if not is_missing(cell)]

    def _classify(self, column: int) -> None:
        name, sample = self.table.names[column], self._sample(column)
        if not sample:
            return
        about_time = column in self.named or headings.names_time(name)
        if zones.is_zone_heading(name) or (
            name.casefold() in ("zone", "")
            and all(re.fullmatch(r"[A-Z]{1,3}[SDE]T|UTC", str(cell)) and cell != "WEST" for cell in sample)
            and all(map(zones.zone_in_cell, sample))
        ):
            self.zone_column = column
            return
        if headings.is_repeat_flag(name) and len(set(sample)) <= 2 and kind_of(sample[0]) != "stamp":
            self.flag_column = column
            return
        most = 0.6 * len(sample)
        starts, ends = read_moments(sample, numbers=about_time or self._leads_with_dates(column, sample))
        part = headings.part_of(name)
        if starts.dated.sum() > (0.9 * len(sample) if kind_of(sample[0]) == "number" else most):
            self.dates.append(column)
        elif part and sum(bool(_COUNT.fullmatch(str(cell))) for cell in sample) > most:
            self.parts.setdefault(part, column)
        elif np.isfinite(read_moments(_as_clocks(sample) if about_time else sample)[0].clock).sum() > most and (
            about_time or kind_of(sample[0]) == "stamp" or (ends is not None and column <= 1)
        ):
            self.clocks.append(column)
        elif sum(self._resembles_stamp(cell, about_time) for cell in sample) > most:
            self.unreadable.append(column)

    @staticmethod
    def _leads_with_dates(column: int, sample: list[Cell]) -> bool:
        return column == 0 and all(re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}", str(c)) for c in sample)

    @staticmethod
    def _resembles_stamp(cell: Cell, about_time: bool) -> bool:
        if kind_of(cell) == "text":
            return bool(re.search(r"\d\D+\d" if about_time else r"\d:\d\d", str(cell)[:100]))
        return kind_of(cell) == "stamp" and (about_time or ":" in str(cell))

    def _keep_named(self) -> None:
        """One named column may be completed by others; several are the whole stamp."""
        if any(column in self.dates for column in self.named) or len(self.named) > 1:
            self.dates = [column for column in self.dates if column in self.named]
        if len(self.named) > 1 or self.named[0] not in self.dates:
            self.clocks = [column for column in self.clocks if column in self.named]
            if len(self.named) > 1:
                self.parts = {part: column for part, column in self.parts.items() if column in self.named}
        self.unreadable = [column for column in self.unreadable if column in self.named]
        for column in self.named:
            if column not in self.time_columns and len(self.named) == 2 and self.dates:
                self.parts["period"] = column
            elif column not in self.time_columns and len(self.named) < 3:
                raise self._unreadable(column)

    def _parts_by_position(self) -> None:
        """Year, month, day, then the hour or period and the minute, as they are named or lead a headless table."""
        columns = self.named or list(range(min(4, len(self.table.names) - 1)))
        if len(columns) >= 3 and "month" not in self.parts:
            year, month, day = (self.whole_numbers(column) for column in columns[:3])
            if np.mean((year > 1900) & (year < 2200) & (month <= 12) & (day <= 31)) > 0.6:
                rest = ["period"] if len(columns) == 4 else ["hour", "minute"]
                self.parts = dict(zip(["year", "month", "day", *rest], columns, strict=False))
            elif self.named:
                raise self._unreadable(columns[0])

    def _unreadable(self, column: int) -> InputError:
        row = next((row for row, cell in enumerate(self.table.cells[:, column]) if cell != ""), 0)
        return InputError(
            f'{self.table.place(row)}: "{str(self.table.cells[row, column])[:60]}" in column '
            f'"{self.table.names[column]}" is not a time stamp that can be read. Write stamps like 2026-01-05 14:00, '
            "or name the stamp column with `time`."
        )

    def moments(self, column: int) -> tuple[Moments, Moments | None]:
        if column not in self._read:
            cells = self.table.cells[:, column].tolist()
            self._check_not_swapped(column, cells)
            cells = _as_clocks(cells) if column in self.clocks else cells
            self._read[column] = read_moments(cells, numbers=column in self.dates)
            self._check_one_form(column, cells, self._read[column][0])
        return self._read[column]

    def _check_not_swapped(self, column: int, cells: list[Cell]) -> None:
        """A spreadsheet in the wrong locale swaps day and month up to the 12th, and leaves later days as text."""
        days = {cell.day for cell in cells if isinstance(cell, dt.date)}
        if days and max(days) <= 12:
            for row, cell in enumerate(cells):
                if isinstance(cell, str) and re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", cell):
                    raise InputError(
                        f'{self.table.place(row)}: "{cell[:60]}" is text among date cells, so the spreadsheet may '
                        "have swapped their days and months. Use the original file, or import it again as text."
                    )

    def _check_one_form(self, column: int, cells: list[Cell], moments: Moments) -> None:
        """A spreadsheet rewrites the dates that fit its own order of day, month and year, and leaves the others."""
        days = np.unique(np.fmin(*moments.days)[moments.dated])
        if not (np.diff(days) > 20 * DAY).any():
            return
        rewritten, others = (
            next((row for row, cell in enumerate(cells) if isinstance(cell, str) and form.match(cell)), None)
            for form in _DATE_FORMS
        )
        if rewritten is not None and others is not None:
            raise InputError(
                f'{self.table.place(rewritten)}: "{str(cells[rewritten])[:60]}" is written in another form than '
                f'"{str(cells[others])[:60]}" in row {self.table.row_numbers[others]}, and the dates jump. '
                "A spreadsheet may have mixed up their days, months and years. "
                "Use the original file, or import it again as text."
            )

    def whole_numbers(self, column: int) -> Floats:
        """A column of counts such as 7, "HE07" or "02X"; NaN elsewhere."""

        def count(cell: Cell) -> float:
            if not (found := _COUNT.fullmatch(str(cell))):
                return np.nan
            return (int(found[1]) - 1) * 4 + int(found[2]) if found[2] else int(found[1] or found[3])

        cells = self.table.cells[:, column].tolist()
        known = {cell: count(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=np.float64)

    def stamps(self, year: int) -> Stamps | None:
        """The table's stamps, or None if it has no dates. `year` serves where there are only months and days."""
        if self.dates:
            return self._dated
        if {"month", "day"} <= self.parts.keys() or {"year", "yearday"} <= self.parts.keys():
            return self._from_parts(year)
        if self.unreadable:
            raise self._unreadable(self.unreadable[0])
        return None

    @cached_property
    def _dated(self) -> Stamps:
        columns = [column for column in self.dates if not headings.is_bookkeeping(self.table.names[column])]
        options = [self._complete([column], *self.moments(column)) for column in columns or self.dates]

        def detail(option: Stamps) -> int:
            within = option.moments.clock if option.counts is None else option.counts
            return len(np.unique(np.fmax(*option.moments.days) + np.nan_to_num(within)))

        def absolute(option: Stamps) -> bool:
            return bool(np.isfinite(option.moments.offset).any()) or option.zones[:1] in (("UTC",), ("GMT",))

        finest = max(map(detail, options))
        starts = [option for option in options if detail(option) >= 0.9 * finest]
        starts = list(filter(absolute, starts)) or starts
        starts = [option for option in starts if option.side != "end"] or starts
        best = max(starts, key=lambda option: (bool(option.zones), option.side == "start"))
        others = [option for option in options if option is not best and option.zones == best.zones]
        if not absolute(best) and not best.zones:
            rivals = [option for option in starts if option is not best and option.side == best.side]
            if any(_lag(best, rival) not in (0, _spacing(best)) for rival in rivals):
                raise InputError(
                    f"{best.source} has several stamp columns that disagree. Give `time`, one of: "
                    f"{listing(repr(option.headings[0]) for option in starts)}."
                )
        if len(options) > 1 and absolute(best) and best.zones:
            # Beside a local column, `zone` cannot be meant for the one in UTC.
            offset = np.nan_to_num(best.moments.offset)
            best = replace(best, moments=replace(best.moments, offset=offset))
        ends = [option for option in others if option.side == "end" and best.side != "end"]
        if ends and best.ends is None and best.counts is None and _lag(best, ends[0]) > 0:
            return replace(best, ends=ends[0].moments, headings=(*best.headings, *ends[0].headings))
        return best

    def _from_parts(self, year: int) -> Stamps:
        names = ["year", "month", "day"] if "month" in self.parts and "day" in self.parts else ["year", "yearday"]
        count = len(self.table.cells)
        parts = [self.whole_numbers(self.parts[n]) if n in self.parts else np.full(count, year) for n in names]
        dates, date_of_row = np.unique(np.nan_to_num(parts).astype(int).T, axis=0, return_inverse=True)
        days = [
            day_of(*date) if len(date) == 3 else day_of(date[0], 1, 1) + (date[1] - 1) * DAY for date in dates.tolist()
        ]
        day, unknown = np.array(days)[date_of_row.ravel()], np.full(count, np.nan)
        moments = Moments(np.stack([day, day]), unknown, unknown, np.full(count, "", dtype=object))
        return self._complete([self.parts[name] for name in names if name in self.parts], moments, None)

    def _complete(self, columns: list[int], moments: Moments, ends: Moments | None) -> Stamps:
        """Adds the time of day to dates that lack it, and what the table says about zones."""
        table = self.table
        stamps = Stamps(table.sheet.place, table.place, np.arange(len(table.cells)), moments, ends)
        if not np.nan_to_num(moments.clock).any():
            stamps, more = self._with_time_of_day(stamps, columns[-1])
            columns = columns + more
        names = [f"{table.names[column]} {table.units[column]}".strip() for column in columns]
        said = [zone for name in names if (zone := zones.zone_in_heading(name))][:1]
        if self.zone_column is not None:
            cells = table.cells[:, self.zone_column].tolist()
            labels = {cell: zones.zone_in_cell(cell) or str(cell) for cell in set(cells)}
            if said[:1] not in (["UTC"], ["GMT"]):
                label = np.array([labels[cell] for cell in cells], dtype=object)
                stamps = replace(stamps, moments=replace(stamps.moments, label=label))
        sides = [side for name in names if (side := headings.side_of(name))]
        if stamps.counts is not None and not headings.side_of(names[-1]):
            sides = []  # "Start date" says nothing of how its hours are numbered
        return replace(
            stamps,
            headings=tuple(table.names[column] for column in columns),
            side=sides[-1] if sides else None,
            zones=tuple(said or zones.zones_in_titles(_own_titles(table), table.names[columns[0]])),
            flags=None if self.flag_column is None else table.cells[:, self.flag_column],
        )

    def _with_time_of_day(self, stamps: Stamps, date_column: int) -> tuple[Stamps, list[int]]:
        names, dates = self.table.names, stamps.moments
        # A date may be written only on the first row of its day.
        filled = self.table.cells[:, date_column] != ""
        days = dates.days[:, np.maximum.accumulate(np.where(filled, stamps.rows, 0))]
        blank = replace(dates, days=days, offset=np.full(len(filled), np.nan))
        if self.clocks:
            after = [column for column in self.clocks if column > date_column] or self.clocks
            first = min(after, key=lambda column: headings.side_of(names[column]) == "end")
            if headings.side_of(names[date_column]) == "end":
                first = after[0]
            clock, ends = self.moments(first)
            last = [column for column in after if column != first and headings.side_of(names[column]) == "end"]
            ends = ends or (self.moments(last[0])[0] if last else None)
            return replace(stamps, moments=replace(clock, days=days), ends=ends), [first]

        day = np.fmax(*days)
        if len(np.unique(day)) == len(day):
            return stamps, []
        parts = {
            part: self.whole_numbers(self.parts[part]) for part in ("hour", "minute", "period") if part in self.parts
        }
        hour, minute, period = parts.get("hour"), parts.get("minute"), parts.get("period")
        stamps = replace(stamps, moments=blank, ends=None)
        if hour is None and period is None:
            return self._with_unnamed_count(stamps, date_column + 1)
        if hour is None or (period is not None and np.nanmax(period) > 25):
            return replace(stamps, counts=period), [self.parts["period"]]
        used, top = [self.parts["hour"]], np.nanmax(hour)
        if minute is not None or (top >= 400 and not (np.nan_to_num(hour) % 100 > 59).any()):
            if minute is None:
                hour, minute = hour // 100, hour % 100
            elif np.nanmin(hour) == 1 and ((hour == 24) & (minute > 0)).any():
                hour = hour - 1
            used += [self.parts["minute"]] if "minute" in parts else []
            return replace(stamps, moments=replace(blank, clock=hour * HOUR + minute * 60)), used
        if period is not None and np.nanmin(period) == 1 and (each := int(np.nanmax(period))) in (2, 4, 6, 12):
            counts = (hour - 1) * each + period + (each - 1 if np.nanmin(hour) == 0 else 0)
            return replace(stamps, counts=counts, count_seconds=HOUR // each), [*used, self.parts["period"]]
        return replace(stamps, counts=hour, count_seconds=HOUR if top <= 25 else None), used

    def _with_unnamed_count(self, stamps: Stamps, column: int) -> tuple[Stamps, list[int]]:
        """Whatever its language, a column beside the date that counts through each day is its hour or period."""
        if column < len(self.table.names) - 1:
            counts = self.whole_numbers(column)
            seen = np.unique(counts[np.isfinite(counts)])
            if len(seen) >= 23 and seen[0] <= 1 and (np.diff(seen) <= 2).all():
                return replace(stamps, counts=counts), [column]
        return stamps, []


def _as_clocks(cells: list[Cell]) -> list[Cell]:
    """Times of day that would pass for numbers: 14.30, and a spreadsheet's fractions of a day."""
    if all(isinstance(cell, int | float) and 0 <= cell <= 1 for cell in cells):
        return [dt.timedelta(days=cell) for cell in cells]  # type: ignore[arg-type]
    if any(str(cell).endswith((".15", ".30")) for cell in cells):
        return [re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", str(cell)) for cell in cells]
    return cells


def _walls(stamps: Stamps) -> Floats:
    return stamps.moments.days + np.nan_to_num(stamps.moments.clock)


def _typical(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 0.0


def _lag(first: Stamps, second: Stamps) -> float:
    return _typical(_walls(second) - _walls(first))


def _spacing(stamps: Stamps) -> float:
    return _typical(np.diff(np.unique(np.fmax(*_walls(stamps)))))


def _own_titles(table: Table) -> tuple[tuple[Cell, ...], ...]:
    """Under another table, the lines between the two count alone if they speak of the zone."""
    data = [at for at, row in enumerate(table.titles) if {"stamp", "number"} <= set(map(kind_of, row))]
    own = table.titles[data[-1] + 1 :] if data else table.titles
    says_local = any(re.search(r"\blo[ck]al|ortszeit", str(cell), re.IGNORECASE) for row in own for cell in row)
    return own if says_local or zones.zones_in_titles(own, "") else table.titles
