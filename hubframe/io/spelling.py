"""Reads the spelling of time stamps. Which zone and which day-month order apply is settled later.

Times are seconds since 1970 on the clock they were written in, as floats, so that NaN can stand for what is not given.
"""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hubframe.io.cells import LONGEST_VALUE, Cell

Floats: TypeAlias = NDArray[np.float64]
Rows: TypeAlias = NDArray[np.int64]

HOUR = 3600
DAY = 86400
YEARS = range(1900, 2200)

_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569
# English, German, French, Spanish, Italian, Dutch, Portuguese and Scandinavian; any unique beginning will do.
_MONTHS = [
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
]
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<y>\d{4}|\d\d(?![\d:]))"
_DATES = [
    re.compile(rf"(?:[^\W\d_]{{2,10}}\.?,? )??{pattern}", re.IGNORECASE)  # after a weekday
    for pattern in [
        r"(?P<y>\d{4})(?:[-/年]|\. ?)(?P<m>\d\d?)(?:[-/月]|\. ?)(?P<d>\d\d?)(?!\d)[.日]?",
        rf"(?P<a>\d\d?)(?:[-/]|\. ?)(?P<b>\d\d?)(?:[-/]|\. ?){_YEAR}(?!\d)\.?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}[-/. ]{{0,2}}(?:de )?{_NAME}[-/, ]{{0,2}}(?:de )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]{{1,2}}{_YEAR}",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
        r"(?P<y>\d{4})-(?P<m>\d\d)$",
        rf"{_NAME}[- ](?P<y>\d{{4}})$",
    ]
]
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)[AB]?(?:[:.h](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|h)?"
    r"|(?P<hh>\d\d)(?P<mm>[0-5]\d)(?P<ss>[0-5]\d)?)"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|hrs?|h\b)?(?: ?(?:\*|DST\b|[ABX]\b))?"
    r" ?\(?(?:(?:UTC|GMT)? ?(?P<sign>[-+])(?P<oh>0?\d|1[0-4])(?::?(?P<om>[0-5]\d))?)?\)?"
    r" ?[\[(]?(?P<label>[a-z][a-z_/]*)?[\])]?",
    re.IGNORECASE,
)
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_BETWEEN = re.compile(r" (?:-|to|bis|à) | ?[–—~] ?|/(?=\d{4}-\d\d-\d\dT)")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?),? (\S.{5,})", re.IGNORECASE)

_Moment: TypeAlias = tuple[float, float, float, float, str]
"""The day if days come first, the day if months do, the clock, the UTC offset and the name of a zone."""
_NOTHING: _Moment = (nan, nan, nan, nan, "")


@dataclass(frozen=True)
class Moments:
    """One moment per row."""

    days: Floats
    """Midnight of the date, read day first (row 0) and month first (row 1)."""
    clock: Floats
    offset: Floats
    label: NDArray[np.object_]

    def take(self, rows: Rows) -> "Moments":
        return Moments(self.days[:, rows], self.clock[rows], self.offset[rows], self.label[rows])

    @property
    def dated(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.days).all(axis=0))


def read_moments(cells: Sequence[Cell], *, numbers: bool = False) -> tuple[Moments, Moments | None]:
    """The moments in a column, and their ends if it holds intervals.

    With `numbers`, bare numbers count too: Unix times, spreadsheet serial dates and 20260105.
    """
    starts, ends = _read_all(cells, numbers, dash_joins=False)
    # In "00:00-01:00" the second part is an offset or an end. Only an end follows the clock.
    behind = starts.offset < 0
    if len(np.unique(starts.offset[behind])) > min(3, max(1, behind.sum() // 2)) or (
        behind.any() and not starts.dated.any()
    ):
        lengths = (-starts.offset[behind] - starts.clock[behind]) % DAY
        if np.median(lengths) <= 4 * HOUR and len(np.unique(lengths)) <= 3:
            return _read_all(cells, numbers, dash_joins=True)
    return starts, ends


def year_first(text: str) -> str:
    """A typed moment such as "15.01.2026 18:00" with its date as "2026-01-15". Other text stays as it is.

    With dots the day comes first. Raises ValueError where day and month could be either way round.
    """
    words = " ".join(text[:LONGEST_VALUE].split())
    if re.match(r"\d{4}[-/]", words) or not (date := _date(words)) or not re.search(r"\d{4}", words[: date[2]]):
        return text
    days = [dt.date.fromordinal(int(day // DAY) + _EPOCH) for day in date[:2] if not isnan(day)]
    if len(set(days)) > 1 and "." not in words[: date[2]]:
        raise ValueError(f'"{text}" may be {days[0]} or {days[1]}, as day and month look alike. Write it year first')
    return f"{days[0]} {words[date[2] :].lstrip('T, ')}".strip()


def day_of(year: int, month: int, day: int) -> float:
    """Midnight of a date; NaN if there is no such date."""
    try:
        return float((dt.date(year, month, day).toordinal() - _EPOCH) * DAY) if year in YEARS else nan
    except (ValueError, OverflowError):
        return nan


def plain(text: str) -> str:
    """In lower case and without accents."""
    return "".join(sign for sign in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(sign))


def _read_all(cells: Sequence[Cell], numbers: bool, dash_joins: bool) -> tuple[Moments, Moments | None]:
    known: dict[Cell, int] = {}
    codes = np.array([known.setdefault(cell, len(known)) for cell in cells], dtype=np.int64)
    pairs = [_read_cell(cell, numbers, dash_joins) for cell in known]

    def gather(side: int) -> Moments:
        parts = np.array([pair[side][:4] for pair in pairs], dtype=np.float64).reshape(-1, 4).T
        labels = np.array([pair[side][4] for pair in pairs], dtype=object)
        return Moments(parts[:2], parts[2], parts[3], labels).take(codes)

    return gather(0), gather(1) if any(end is not _NOTHING for _, end in pairs) else None


def _read_cell(cell: Cell, numbers: bool, dash_joins: bool) -> tuple[_Moment, _Moment]:
    if not isinstance(cell, str):
        return _typed(cell, numbers), _NOTHING
    if len(cell) > LONGEST_VALUE:
        return _NOTHING, _NOTHING
    text = " ".join(cell.split())
    if _BARE_NUMBER.fullmatch(text):
        return _number(float(text.replace(",", "."))) if numbers else _NOTHING, _NOTHING
    if between := _BETWEEN.search(text):
        start, end = _moment(text[: between.start()]), _moment(text[between.end() :])
        return start, _NOTHING if start is _NOTHING else end
    whole = _moment(text)
    if "-" in text and (whole is _NOTHING or dash_joins):
        for dash in re.finditer(" ?- ?", text):
            start, end = _moment(text[: dash.start()]), _moment(text[dash.end() :])
            if not isnan(start[2] + end[2]):
                return start, end
    return whole, _NOTHING


def _typed(cell: Cell, numbers: bool) -> _Moment:
    if isinstance(cell, dt.datetime):
        clock = round((cell - dt.datetime.combine(cell, dt.time())).total_seconds())
        if cell.date() == dt.date(1900, 1, 1):  # how a spreadsheet keeps 24:00
            return nan, nan, DAY + clock, nan, ""
        day = day_of(cell.year, cell.month, cell.day)
        return day + clock // DAY * DAY, day + clock // DAY * DAY, clock % DAY, nan, ""
    if isinstance(cell, dt.date):
        day = day_of(cell.year, cell.month, cell.day)
        return day, day, nan, nan, ""
    if isinstance(cell, dt.time):
        return nan, nan, round(cell.hour * HOUR + cell.minute * 60 + cell.second + cell.microsecond / 1e6), nan, ""
    if isinstance(cell, dt.timedelta):
        return (nan, nan, round(cell.total_seconds()), nan, "") if 0 <= cell.total_seconds() <= DAY else _NOTHING
    return _number(float(cell)) if numbers and abs(cell) < 1e19 else _NOTHING  # type: ignore[arg-type]


def _number(value: float) -> _Moment:
    if value.is_integer() and len(digits := f"{value:.0f}") in (8, 10, 12, 14) and digits[:2] in ("19", "20"):
        return _moment(digits)
    if 25_000 < value < 80_000:
        # Saved with five decimals, a serial date is up to half a second out.
        seconds, offset = round((value - _SPREADSHEET_EPOCH) * DAY / 5) * 5, nan
    elif unit := next((unit for unit in (1, 1e3, 1e6, 1e9) if 3e8 < value / unit < 5e9), None):
        seconds, offset = round(value / unit), 0.0
    else:
        return _NOTHING
    return seconds // DAY * DAY, seconds // DAY * DAY, seconds % DAY, offset, ""


def _moment(text: str) -> _Moment:
    # Most stamps are a date and a clock that have both been seen before.
    head, _, rest = text.partition("T" if text[10:11] == "T" else " ")
    if (date := _date(head)) and date[2] == len(head) and (clock := _clock(rest)):
        return date[0], date[1], *clock
    if text[1:3].count(":") and (parts := _CLOCK_FIRST.fullmatch(text)) and _date(parts[2]):
        text = f"{parts[2]} {parts[1]}"
    if not (date := _date(text)):
        clock = _clock(text)
        return (nan, nan, *clock) if clock else _NOTHING
    day_first, month_first, length = date
    rest = text[length:].lstrip("T_:, ").removeprefix("at ")
    clock = _clock(rest) if rest else (nan, nan, "")
    return (day_first, month_first, *clock) if clock else _NOTHING


@functools.lru_cache(maxsize=4096)
def _date(text: str) -> tuple[float, float, int] | None:
    """Both readings of the date that a text begins with, and its length."""
    for pattern in _DATES:
        if (found := pattern.match(text)) and (days := _days(found.groupdict())):
            return *days, found.end()
    return None


def _days(parts: dict[str, str]) -> tuple[float, float] | None:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    if "a" in parts:
        a, b = int(parts["a"]), int(parts["b"])
        days = day_of(year, b, a), day_of(year, a, b)
    else:
        day = day_of(year, _month(parts["name"]) if "name" in parts else int(parts["m"]), int(parts.get("d", 1)))
        days = day, day
    return None if isnan(days[0]) and isnan(days[1]) else days


@functools.lru_cache(maxsize=256)
def _month(name: str) -> int:
    months = [number for number, names in enumerate(_MONTHS, start=1) if f" {plain(name)}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


@functools.lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, float, str] | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(found["h"] or found["hh"]), int(found["m"] or found["mm"] or 0)
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    seconds = round(hour * HOUR + minute * 60 + float((found["s"] or found["ss"] or "0").replace(",", ".")))
    offset, label = nan, found["label"] or ""
    if found["sign"]:
        offset, label = int(found["sign"] + "1") * (int(found["oh"]) * HOUR + int(found["om"] or 0) * 60), ""
    elif label.upper() in ("Z", "UTC"):
        offset, label = 0, ""
    return (seconds, offset, label) if seconds <= DAY else None
