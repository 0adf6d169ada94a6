"""A raw grid of cells, and the table inside it."""

import itertools
import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubframe.errors import InputError, listing, suggest
from hubframe.io.cells import Cell, Kind, is_missing, kind_of, name_key
from hubframe.io.text import LEGACY_ENCODING

_SEARCHED_ROWS = 300
_SEARCHED_COLUMNS = 60
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gbk", "cp949"]
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=_+: ]+|%|°\w?|p\.?u\.?|[kmg]?(?:wh?|va?r?|a|ohms?|ω|m)|deg\w*|utc|[ymdh:/. -]{5,}"
    r"|(?:[$€£]|eur|usd|gbp|ct|[km]?w|m|ohms?|ω|nf|[uµμ]s) ?/ ?\w{1,4}",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|somme|average|mean|avg|min|max)(?:imum)?:?")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells of a text file, a Parquet file or one sheet of a workbook. Empty rows are left out."""

    path: Path
    name: str
    """The sheet's name in a workbook, else ""."""
    cells: NDArray[np.object_]
    """Rows by columns of `Cell`, padded with ""."""
    row_numbers: NDArray[np.int64]
    """The number of each row as an editor or a spreadsheet shows it."""
    row_lengths: NDArray[np.int64]
    """The cells in each row before padding."""
    encoding: str | None = None
    """Of a text file."""
    separator: str | None = None
    """Of a text file with more than one column."""
    has_points: bool = False
    """Its format prescribes the decimal point."""
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    """As `Table.memo`."""
    _tables: dict[int | None, "Table"] = field(default_factory=dict, init=False, repr=False)

    @property
    def place(self) -> str:
        """The file and sheet, for messages."""
        return f'{self.path}, sheet "{self.name}"' if self.name else str(self.path)

    @property
    def assumed(self) -> list[str]:
        """What was assumed in reading the file, as phrases."""
        phrases = [self.encoding] if self.encoding else []
        if self.separator:
            phrases.append(f"separated by {_SEPARATOR_NAMES.get(self.separator, repr(self.separator))}")
        return phrases

    def table(self, holding: str | None = None) -> "Table":
        """The table under any title lines, without its footer and its empty columns.

        The header is the row above the data that best names its columns. Where that row lacks the column `holding`,
        another row of headings that has it is taken instead.
        """
        if not self.cells.size:
            raise InputError(f"{self.place} is empty.")
        usual = self._table_under(self._header)
        if holding is None or usual.matches(holding):
            return usual
        key = name_key(holding)
        for at in self._heading_rows:
            if key in map(name_key, self.cells[at]):
                other = self._table_under(at)
                if any(kind_of(cell) == "number" for cell in other.cells[:50, other.matches(holding)[0]]):
                    return other
        return usual

    def holds(self, name: str) -> bool:
        """Whether the sheet has a table with that column."""
        return bool(self.cells.size and self.table(name).matches(name))

    @cached_property
    def _header(self) -> int | None:
        return _find_header(self.cells[:_SEARCHED_ROWS, :_SEARCHED_COLUMNS])

    @cached_property
    def _heading_rows(self) -> list[int]:
        """Rows of words alone: the upper lines of a header, or the header of a further table."""
        wide = np.flatnonzero((self.cells[:, :_SEARCHED_COLUMNS] != "").sum(axis=1) >= min(2, self.cells.shape[1]))
        rows = (at for at in wide if all(kind_of(cell) in ("text", "empty") for cell in self.cells[at]))
        return [int(at) for at in itertools.islice(rows, _SEARCHED_ROWS)]

    def _table_under(self, header: int | None) -> "Table":
        if header not in self._tables:
            self._tables[header] = _cut_table(self, header)
        return self._tables[header]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells. Rows and columns are addressed by position, from 0."""

    sheet: Sheet
    names: tuple[str, ...]
    """The headings; "" where a column has none, and "column 1", "column 2", ... where there is no header."""
    units: tuple[str, ...]
    """The cells of a row of units under the header, else ""."""
    cells: NDArray[np.object_]
    row_numbers: NDArray[np.int64]
    titles: tuple[tuple[Cell, ...], ...]
    """The rows above the header."""
    has_header: bool
    after_gaps: tuple[int, ...] = ()
    """The columns that follow an empty one, and so may begin another table."""
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    """Where readers keep what they have worked out about the table, for as long as it is cached."""

    def place(self, row: int) -> str:
        """The file, sheet and row number of a row, for messages."""
        return f"{self.sheet.place}, row {self.row_numbers[row]}"

    def matches(self, name: str) -> list[int]:
        """The columns of that name, matched whole, ignoring case and outer spaces."""
        spellings = [name]
        if self.sheet.encoding == LEGACY_ENCODING:
            # A file does not say which code page it is in, but the name that is asked for does.
            spellings += [name.encode(page, "replace").decode("cp1252", "replace") for page in _OTHER_CODE_PAGES]
        return next((self._positions[key] for key in map(name_key, spellings) if key in self._positions), [])

    def find(self, name: str) -> int:
        """The one column of that name; an InputError lists the right names."""
        found = self.matches(name)
        if not found:
            names = [other for other in self.names if other]
            hint = suggest(name, names)
            raise InputError(
                f'{self.sheet.place} has no column "{name}". {hint + " " if hint.endswith("?") else ""}'
                f"Its columns are: {listing((f'{other!r}' for other in names), most=60)}."
            )
        if len(found) > 1:
            found = [at for at in found if self.names[at] == name.strip()] or found
        if any((self.cells[:, at] != self.cells[:, found[0]]).any() for at in found[1:]):
            raise InputError(f'{self.sheet.place} has {len(found)} columns named "{name}". Rename all but one.')
        return found[0]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(at)
        return positions


def _data_start(kinds: list[tuple[Kind, ...]]) -> tuple[int, tuple[Kind, ...]] | None:
    """The first of a run of rows that resemble the commonest row of data, and the kinds of that row."""
    shapes = Counter(row for row in kinds if "number" in row or "stamp" in row)
    if not shapes:
        return None
    usual = max(shapes, key=lambda row: shapes[row] * (row.count("number") + 4 * row.count("stamp")))
    anchor = usual.index("stamp" if "stamp" in usual else "number")
    # A stamp may stand only on the first row of its day.
    alike = [row[anchor] == usual[anchor] for row in kinds]
    runs = [list(run) for is_data, run in itertools.groupby(range(len(kinds)), alike.__getitem__) if is_data]
    runs = [run for run in runs if any(kinds[at] == usual for at in run)]
    enough = min(3, max(map(len, runs)))
    return next(run[0] for run in runs if len(run) >= enough), usual


def _kinds(cells: NDArray[np.object_]) -> list[tuple[Kind, ...]]:
    return [tuple(map(kind_of, row)) for row in cells[:_SEARCHED_ROWS, :_SEARCHED_COLUMNS]]


def _find_header(cells: NDArray[np.object_]) -> int | None:
    kinds = _kinds(cells)
    if not (data := _data_start(kinds)):
        return int((cells != "").sum(axis=1).argmax())
    start, usual = data
    used = [at for at, kind in enumerate(usual) if kind != "empty"]

    def score(row: int) -> float:
        named = sum({"text": 1.0, "empty": 0.0}.get(kinds[row][at], 0.6) for at in used) / len(used)
        if named < 0.3 or (len(used) > 2 and sum(kinds[row][at] != "empty" for at in used) < 2):
            return 0.0
        return named - 0.02 * min(start - row, 5) - (0.55 if row and _is_units(cells[row]) else 0.0)

    best = max(reversed(range(start)), key=score, default=None)
    return best if best is not None and score(best) > 0 else None


def _is_units(row: NDArray[np.object_]) -> bool:
    filled = [cell for cell in row if cell != ""]
    units = [cell for cell in filled if isinstance(cell, str) and len(cell) < 40 and _UNIT.fullmatch(cell)]
    return len(units) > len(filled) / 2 and all(kind_of(cell) == "text" for cell in filled)


def _is_footer(row: NDArray[np.object_], width: int) -> bool:
    filled = [cell for cell in row if cell != ""]
    if kind_of(filled[0]) != "text":
        return False
    if filled[0].startswith("#") or _TOTAL.fullmatch(name_key(filled[0])):
        return True
    return len(filled) <= max(1, width // 3) and all(kind_of(cell) != "number" for cell in filled)


def _cut_table(sheet: Sheet, header: int | None) -> Table:
    cells, blank = sheet.cells, np.full(sheet.cells.shape[1], "", dtype=object)
    if header is None:
        data = _data_start(_kinds(cells))
        first = data[0] if data else 0
        names = blank
    else:
        first, names = header + 1, cells[header]
    titles = tuple(tuple(row) for row in cells[: first if header is None else header][-_SEARCHED_ROWS:])
    units = blank
    if header is not None and first < len(cells) and _is_units(cells[first]):
        units, first = cells[first], first + 1

    last = len(cells)
    width = int((cells[first : first + 20] != "").any(axis=0).sum())
    while last > first + 1 and _is_footer(cells[last - 1], width):
        last -= 1
    rows = np.arange(first, last)
    if header is not None:
        rows = _own_rows(cells, rows, names)
        _check_lengths(sheet, header, rows)

    body = cells[rows]
    kept = [at for at, name in enumerate(names) if name != "" or (body[:, at] != "").any()]
    body = body if len(kept) == len(names) else body[:, kept]
    body.flags.writeable = False
    return Table(
        sheet=sheet,
        names=tuple(f"column {at + 1}" if header is None else " ".join(str(names[at]).split()) for at in kept),
        units=tuple(str(units[at]) for at in kept),
        cells=body,
        row_numbers=sheet.row_numbers[rows],
        titles=titles,
        has_header=header is not None,
        after_gaps=tuple(place for place, at in enumerate(kept) if place and kept[place - 1] < at - 1),
    )


def _own_rows(cells: NDArray[np.object_], rows: NDArray[np.int64], names: NDArray[np.object_]) -> NDArray[np.int64]:
    """A table ends where another header begins, and goes on where its own is repeated, as in joined files."""
    if not len(rows):
        return rows
    lead = int((names != "").argmax())
    again = rows[cells[rows, lead] == names[lead]]
    again = again[(cells[again] == names).all(axis=1)]
    data = [at for at, cell in enumerate(cells[rows[0], :_SEARCHED_COLUMNS]) if kind_of(cell) in ("number", "stamp")]

    def is_header(row: int) -> bool:
        words = [cell for cell in cells[row] if not is_missing(cell)]
        has_data_below = row < rows[-1] and any(kind_of(cell) == "number" for cell in cells[row + 1 : row + 3].ravel())
        is_words = len(words) >= min(2, len(data) + 1) and all(kind_of(cell) == "text" for cell in words)
        return is_words and has_data_below and not is_missing(cells[row, data[0]]) and not _is_units(cells[row])

    wordy = rows[[isinstance(cell, str) and cell[:1].isalpha() for cell in cells[rows, data[0]]]] if data else rows[:0]
    headers = np.union1d(again, [row for row in wordy.tolist() if is_header(row)]).astype(np.int64)
    is_own = np.append(True, np.isin(headers, again))[np.searchsorted(headers, rows, side="right")]
    titles = [row - 1 for row in headers.tolist() if list(map(kind_of, filter(None, cells[row - 1]))) == ["text"]]
    return np.asarray(rows[is_own & ~np.isin(rows, [*headers, *titles])])


def _check_lengths(sheet: Sheet, header: int, rows: NDArray[np.int64]) -> None:
    """A separator inside a number, as in 1,234.5 without quotes, moves the cells after it to the wrong columns."""
    if sheet.separator is None:
        return
    width = sheet.row_lengths[header]
    for row in rows[sheet.row_lengths[rows] > width]:
        if any(kind_of(cell) == "number" for cell in sheet.cells[row, width:]):
            raise InputError(
                f"{sheet.place}, row {sheet.row_numbers[row]} has {sheet.row_lengths[row]} cells, but the header in "
                f"row {sheet.row_numbers[header]} has {width}. Name every column, and put quotes round cells "
                f"that contain {sheet.separator!r}."
            )
