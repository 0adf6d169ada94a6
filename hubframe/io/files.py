"""Reads a file of any supported format into sheets, once."""

import contextlib
import gzip
import io
import re
import threading
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hubframe.errors import InputError, listing, suggest
from hubframe.io.cells import Cell, name_key
from hubframe.io.files_read import note_read
from hubframe.io.formats.epw import epw_rows
from hubframe.io.formats.markup import entsoe_rows
from hubframe.io.formats.nem12 import nem12_sheets
from hubframe.io.formats.parquet import parquet_rows
from hubframe.io.formats.records import json_sheets
from hubframe.io.formats.rows import MAX_CELLS, Rows, check_size
from hubframe.io.formats.workbooks import ods_sheets, xls_sheets, xlsx_sheets
from hubframe.io.sheet import Sheet
from hubframe.io.text import MAX_FILE_BYTES, decode, find_separator, read_bytes, split_rows

MAX_NESTING, MAX_MEMBERS = 2, 1000
CACHED_FILES = 64

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|dat|xlsx|xlsm|xls|ods|parquet|jsonl?|xml|epw|nem12|zip|gz)$", re.IGNORECASE)

_cache: dict[tuple[object, ...], dict[str, Sheet]] = {}
_cache_lock = threading.Lock()


def read_sheets(path: Path | str) -> dict[str, Sheet]:
    """Every sheet of a file, by name. Where a format has only one, its name is "".

    The format is told from the content. A file is read again only when it has changed.
    """
    path = Path(path)
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _read(path)  # says what is wrong with the path
    note_read(path)
    key = (path, status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _cache_lock:
        sheets = _cache.pop(key, None) or _read(path)
        _cache[key] = sheets
        while len(_cache) > CACHED_FILES or _cached_cells() > MAX_CELLS:
            del _cache[next(iter(_cache))]
    return dict(sheets)


def read_sheet(path: Path | str, sheet: str | None = None) -> Sheet:
    """One sheet of a file. Its name may be left out where only one sheet holds anything."""
    sheets = read_sheets(path)
    if sheet is not None:
        if "" in sheets:
            raise InputError(f'{path} is not a workbook, so it has no sheet "{sheet}". Leave `sheet` out.')
        for name, found in sheets.items():
            if name_key(name) == name_key(sheet):
                return found
        raise InputError(f'{path} has no sheet "{sheet}". {suggest(sheet, sheets)}')
    filled = {name: found for name, found in sheets.items() if found.cells.size}
    if not filled:
        raise InputError(f"{path} is empty.")
    if len(filled) > 1:
        raise InputError(f"{path} has several sheets. Give `sheet`, one of: {listing(filled)}.")
    return next(iter(filled.values()))


def _cached_cells() -> int:
    return sum(sheet.cells.size for sheets in _cache.values() for sheet in sheets.values())


def _read(path: Path) -> dict[str, Sheet]:
    return _Reader(path).sheets(read_bytes(path), path, 0)


class _Reader:
    """Tells the format from the content. The limits count for all that one file unpacks to."""

    def __init__(self, path: Path) -> None:
        self._path, self._unpacked, self._cells = path, 0, 0

    def sheets(self, content: bytes, path: Path, depth: int) -> dict[str, Sheet]:
        if content.startswith(b"%PDF"):
            raise InputError(f"{path} is a PDF document. Save the table as CSV.")
        if content.startswith((_ZIP, _GZIP)) and depth > MAX_NESTING:
            raise InputError(f"{self._path} is packed over {MAX_NESTING} times. Unpack it.")
        if content.startswith(_GZIP):
            with _library_errors(path, "a gzip file"), gzip.open(io.BytesIO(content)) as file:
                inner = file.read(MAX_FILE_BYTES + 1)
            self._unpack(len(inner), len(inner))
            return self.sheets(inner, path, depth + 1)
        if content.startswith(_ZIP):
            with (
                _library_errors(path, "an Excel workbook or an archive"),
                zipfile.ZipFile(io.BytesIO(content)) as archive,
            ):
                return self._of_archive(archive, content, path, depth)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return self._all(path, "an Excel workbook without a password", xls_sheets(content, path))
        if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or path.suffix == ".parquet"):
            return self._all(path, "a Parquet file", [("", enumerate(parquet_rows(content, path)))])
        return self._of_text(*decode(content, path), path)

    def _of_text(self, text: str, encoding: str, path: Path) -> dict[str, Sheet]:
        check_size(path, rows=text.count("\n"))
        if re.match(r'\s*(\[\s*\{|\{\s*")', text):
            return self._all(path, "JSON", json_sheets(text, path), has_points=True)
        if re.match(r"\s*<(\?xml|!DOCTYPE|\w+_MarketDocument)", text):
            with _library_errors(path, "XML"):
                return self._all(path, "an ENTSO-E document", [("", entsoe_rows(text.lstrip(), path))], has_points=True)
        if text.startswith("100,NEM12"):
            return self._all(path, "a NEM12 file", nem12_sheets(text, path), has_points=True)
        if text.startswith("LOCATION,") and "\nDATA PERIODS," in text[:20_000]:
            return self._all(path, "an EPW file", [("", epw_rows(text, path))], has_points=True)
        if separator := find_separator(text):
            check_size(path, cells=text.count(separator))
        return {"": self._counted(_sheet(path, "", split_rows(text, separator, path), encoding, separator))}

    def _of_archive(self, archive: zipfile.ZipFile, content: bytes, path: Path, depth: int) -> dict[str, Sheet]:
        # zipfile never unpacks more than a member declares.
        self._unpack(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in (names := archive.namelist()):
            return self._all(path, "an Excel workbook", xlsx_sheets(content, path))
        if {"mimetype", "content.xml"} <= set(names):
            return self._all(path, "an OpenDocument workbook", ods_sheets(archive, path))
        members = [
            own for own in archive.infolist() if _TABLE_FILE.search(own.filename) and "__MACOSX" not in own.filename
        ]
        if not 0 < len(members) <= MAX_MEMBERS:
            raise InputError(f"{path} is an archive with {len(members):,} tables. Give one with 1 to {MAX_MEMBERS:,}.")
        found = {}
        for member in members:
            self._unpack(0, member.file_size)
            inner = Path(f"{path}/{member.filename.lstrip('/')}")
            for name, sheet in self.sheets(archive.read(member), inner, depth + 1).items():
                found[name if len(members) == 1 else f"{member.filename}/{name}".rstrip("/")] = sheet
        return found

    def _unpack(self, size: int, of_one_file: int = 0) -> None:
        self._unpacked += size
        check_size(self._path, unpacked=self._unpacked)
        if of_one_file > MAX_FILE_BYTES:
            raise InputError(f"{self._path} holds a file over the limit of {MAX_FILE_BYTES >> 20} MB. Cut it down.")

    def _all(
        self, path: Path, what: str, pages: Iterable[tuple[str, Rows]], has_points: bool = False
    ) -> dict[str, Sheet]:
        """`has_points` is for a format that writes its numbers with a decimal point in every country."""
        with _library_errors(path, what):
            return {
                name: self._counted(replace(_sheet(path, name, rows), has_points=has_points)) for name, rows in pages
            }

    def _counted(self, sheet: Sheet) -> Sheet:
        self._cells += sheet.cells.size
        check_size(self._path, cells=self._cells)
        return sheet


@contextlib.contextmanager
def _library_errors(path: Path, what: str) -> Iterator[None]:
    """A damaged file can make these libraries raise anything, and a sound one can make them warn."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as {what} ({error}). Save it again, or as CSV.") from None


def _sheet(
    path: Path,
    name: str,
    rows: Rows,
    encoding: str | None = None,
    separator: str | None = None,
) -> Sheet:
    numbers, widths, width = [], [], 0
    flat: list[Cell] = []
    for number, row in rows:
        if row.count("") < len(row):
            numbers.append(number)
            widths.append(len(row))
            flat.extend(row)
            width = max(width, len(row))
            if len(numbers) * width > MAX_CELLS:
                check_size(path, cells=len(numbers) * width)
    lengths = np.array(widths, dtype=np.int64)
    cells = np.full((len(numbers), width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(flat, dtype=object, count=len(flat))
    cells.flags.writeable = False
    return Sheet(path, name, cells, np.array(numbers, dtype=np.int64), lengths, encoding, separator)
