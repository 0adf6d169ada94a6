"""CSV files in which names stay text when a spreadsheet opens them."""

import os
import re

import numpy as np
import pandas as pd

# Apostrophes in front count too, so that guarding can be undone without doubt.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?")


def guard_name(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restore_name(text: str) -> str:
    """The name behind a header or cell that `write_csv` wrote."""
    return text[1:] if text.startswith("'") and guard_name(text[1:]) == text else text


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table with guarded names, ISO times and 12 significant digits. A named index is written too."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [guard_name(str(name)) for name in frame.columns]
    texts, columns = list(header), {}
    for position, (_, column) in enumerate(frame.items()):
        if pd.api.types.is_float_dtype(column):
            columns[position] = column.to_numpy(float, na_value=np.nan) + 0.0  # no "-0"
        elif pd.api.types.is_numeric_dtype(column):
            columns[position] = column.array
        else:
            # Long tables repeat a few names and times, so each is converted once.
            codes, values = pd.factorize(column.map(_hashable) if column.dtype == object else column)
            cells = [_cell(value) for value in values]
            columns[position] = np.array([*cells, ""], object)[codes]
            texts += cells
    text = "".join(texts)
    pd.DataFrame(columns).to_csv(
        path,
        header=header,
        index=False,
        float_format="%.12g",
        # Excel reads UTF-8 only behind a byte order mark.
        encoding="utf-8" if text.isascii() else "utf-8-sig",
        # The csv module quotes a carriage return only if lines end in one.
        lineterminator="\r\n" if "\r" in text else "\n",
    )


def _hashable(value: object) -> object:
    """Lists become text, and so do booleans, which would be merged with 0 and 1."""
    return str(value) if isinstance(value, bool | list | dict | set | tuple | np.ndarray) else value


def _cell(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.isoformat())
    return f"{value:.12g}" if isinstance(value, float) else guard_name(str(value))
