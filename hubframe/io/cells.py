"""What a single cell looks like, before anything is known about its column."""

import datetime as dt
import re
import unicodedata
from typing import Literal, TypeAlias

Cell: TypeAlias = str | float | int | bool | dt.datetime | dt.date | dt.time | dt.timedelta
"""Text without outer spaces ("" where empty), or the typed value of an Excel or Parquet cell."""

Kind: TypeAlias = Literal["empty", "number", "stamp", "text"]

LONGEST_VALUE = 120
"""Longer text is neither a number nor a time stamp, which also bounds the work of every pattern."""

_MISSING = {"", "-", "--", "–", "—", ".", "..", "?", "na", "n/a", "n/e", "n.a.", "nd", "nan", "null", "none", "#n/a"}
_NUMBER = re.compile(r"[-+−(]?[$€£¥]? ?-?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*(?:[eE][-+]?\d+)?\s?[$€£%)-]?")
_STAMP = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?"  # a weekday
    r"(?:\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|\d{8}[:T _]\d\d|\d{1,2}:\d\d|\d{4}-\d\d$"
    r"|\d{1,4}\w{0,2}[-/. ]{0,2}(?:de )?[^\W\d]{3,10}[-/., ]{0,2}(?:de )?\d{2,4}"
    r"|[^\W\d]{3,10}\.? \d{1,2}\w{0,2},? \d{4})"
    r"(?:, |[^,;\t|])*"
)


def kind_of(cell: Cell) -> Kind:
    """A rough class of a cell, good enough to tell data from headings."""
    if not isinstance(cell, str):
        return "number" if isinstance(cell, int | float) else "stamp"
    if not cell:
        return "empty"
    if len(cell) > LONGEST_VALUE:
        return "text"
    if _STAMP.fullmatch(cell):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual sign for no value, such as `-` or `n/a`."""
    return isinstance(cell, str) and cell.casefold() in _MISSING


def name_key(name: object) -> str:
    """The form in which names are compared: case, outer spaces and the kind of space do not count."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
