"""Numbers with any decimal and thousands marks, never guessed."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hubframe.errors import InputError
from hubframe.io.cells import LONGEST_VALUE, Cell, is_missing
from hubframe.io.sheet import Table

DecimalMark: TypeAlias = Literal[".", ","]

_OTHER = {".": ",", ",": "."}
_WORDS = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"], 1.0),
    **dict.fromkeys(["false", "no", "falsch", "faux", "falso", "onwaar"], 0.0),
}
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "} | dict.fromkeys("$€£¥", "")
)


def _grammar(mark: str) -> str:
    group = f"[{_OTHER[mark]} ']"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER = {mark: re.compile(_grammar(mark)) for mark in _OTHER}
# A line that is a number with this mark, and none with the other.
_PROOF = {
    mark: re.compile(rf"^\(?(?!{_grammar(other)} ?[)%-]?$){_grammar(mark)} ?[)%-]?$", re.MULTILINE)
    for mark, other in _OTHER.items()
}
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}\n]*") for mark in _OTHER}


def parse_numbers(
    table: Table,
    column: int | str,
    *,
    rows: Sequence[int] | NDArray[np.int64] | None = None,
    decimal: DecimalMark | None = None,
    allow_empty: bool = False,
    place: Callable[[int], str] | None = None,
    assumed: list[str] | None = None,
) -> NDArray[np.float64]:
    """The finite numbers in a column, given by position or name; only those of `rows`, if given.

    The decimal mark is `decimal`, or else the one that the column proves, or else the one that the rest of the table
    proves. Without proof, 1.234 in a comma-separated or single-column file has a decimal point, and any other number
    that can be read in two ways is refused with the advice to give `decimal`.

    With `allow_empty`, empty cells and signs such as `n/a` give NaN. `place` words a row's place in errors instead
    of `table.place`. A decimal comma is reported by a phrase added to `assumed`.
    """
    column = table.find(column) if isinstance(column, str) else column
    positions = np.arange(len(table.cells)) if rows is None else np.asarray(rows, dtype=np.int64)
    cells = table.cells[positions, column].tolist()
    mark = decimal or ("." if table.sheet.has_points else _settle_mark(table, column))
    if mark == "," and assumed is not None:
        assumed.append("decimal comma")
    if (values := _plain_numbers(cells, mark)) is not None:
        return values

    def refuse(at: int, problem: str) -> InputError:
        return InputError(f'{(place or table.place)(int(positions[at]))}: column "{table.names[column]}" {problem}')

    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if is_missing(cell):
            if not allow_empty:
                raise refuse(at, f"has no value{f' ({cell!r})' if cell else ''}. Fill it in.")
            continue
        readings = {_number(cell, each) for each in mark or _OTHER}
        if readings == {None}:
            if mark and _number(cell, _OTHER[mark]) is not None:
                raise refuse(at, f'has "{cell}", but the decimal mark is "{mark}". Write all its numbers one way.')
            raise refuse(at, f'has "{str(cell)[:LONGEST_VALUE]}", which is not a finite number. Correct the cell.')
        if len(found := sorted(value for value in readings if value is not None)) > 1:
            raise refuse(
                at,
                f'has "{cell}", which may be {found[0]:g} or {found[1]:g}. '
                'Give the decimal mark: `decimal: "."` or `decimal: ","`.',
            )
        values[at] = found[0]
    return values


def _text_of(table: Table, column: int) -> str:
    """The text cells of a column, one a line."""
    cells = table.cells[:, column].tolist()
    return "\n".join(cells if table.sheet.encoding else [cell for cell in cells if isinstance(cell, str)])


def _proven_marks(text: str) -> list[str]:
    if not text.isascii() or "$" in text:
        text = re.sub(r"(?m)^ +", "", text.translate(_TIDY))
    if "." not in text and "," not in text:
        return []
    # Proof of a mark is that mark, or the other one twice.
    return [
        mark
        for mark, other in _OTHER.items()
        if (mark in text or re.search(rf"[{other}]\d+[{other}]", text)) and _PROOF[mark].search(text)
    ]


def _settle_mark(table: Table, column: int) -> str | None:
    """The decimal mark of a column, or None where each cell has to speak for itself."""
    text = _text_of(table, column)
    marks = _proven_marks(text)
    if marks:
        return marks[0] if len(marks) == 1 else None
    if "." not in text and "," not in text:
        return "."
    if "decimal marks" not in table.memo:
        texts = (_text_of(table, other) for other in range(len(table.names)))
        table.memo["decimal marks"] = sorted({mark for text in texts for mark in _proven_marks(text)})
    marks = table.memo["decimal marks"]
    if table.sheet.encoding is not None and table.sheet.separator in (",", None) and "," not in text:
        return None if marks == [","] else "."
    return marks[0] if len(marks) == 1 else None


def _plain_numbers(cells: list[Cell], mark: str | None) -> NDArray[np.float64] | None:
    """The fast way, for a column with nothing in it but floats, or digits and the decimal mark."""
    if all(type(cell) is float for cell in cells) and np.isfinite(values := np.array(cells, dtype=np.float64)).all():
        return values
    with contextlib.suppress(TypeError, ValueError):
        text = "\n".join(cells)  # type: ignore[arg-type]
        if mark and _PLAIN[mark].fullmatch(text):
            values = np.array(list(map(float, text.replace(",", ".").split("\n"))))
            if len(values) == len(cells) and np.isfinite(values).all():
                return values
    return None


def _number(cell: Cell, mark: str) -> float | None:
    if isinstance(cell, int | float):
        return float(cell) if abs(cell) < 1e308 else None
    if not isinstance(cell, str) or len(cell) > LONGEST_VALUE:
        return None
    text, divisor = cell.translate(_TIDY).strip(), 1
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].strip()
    if text.endswith("-"):  # as SAP writes it
        text = "-" + text[:-1].strip()
    if text.endswith("%"):
        text, divisor = text[:-1].strip(), 100
    if not _NUMBER[mark].fullmatch(text):
        return _WORDS.get(cell.casefold())
    value = float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", ".")) / divisor
    return value if math.isfinite(value) else None
