"""Turns any form of profile into one number per step."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hubframe.case.series.column import Column
from hubframe.case.series.from_file import Reading, read_column
from hubframe.case.series.resample import Resampler
from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.time_axis import Time
from hubframe.errors import InputError
from hubframe.io.spelling import DAY, YEARS, Floats, Moments, Rows, read_moments

_FORMS = "a number, a list with one value per step, or a column of a file: {file: prices.csv, column: price}"


def resolve_profile(
    value: object, time: Time, folder: Path, *, allow_empty: bool = False, field: str = ""
) -> tuple[Floats, str | None]:
    """One finite float per step and, for a file, a line on what was assumed in reading it.

    `value` is a number, a sequence with one value per step, a pandas Series, or a `Column` or its dict, whose file is
    relative to `folder`. With `allow_empty`, empty cells and NaN give NaN; missing rows are still an InputError.
    `field` names what the profile feeds, so that the line can warn of a heading in another unit.
    """
    values, reading = read_profile(value, time, folder, allow_empty=allow_empty, field=field)
    return values, reading.note if reading else None


def read_profile(
    value: object, time: Time, folder: Path, *, allow_empty: bool = False, field: str = ""
) -> tuple[Floats, Reading | None]:
    reading = None
    if isinstance(value, Column | Mapping):
        values, reading = read_column(_column(value), time, Path(folder), allow_empty, field)
    else:
        values = _from_python(value, time)
    if (bad := np.isinf(values) | (np.isnan(values) & (not allow_empty))).any():
        step = int(bad.argmax())
        problem = "is missing" if np.isnan(values[step]) else "is not finite"
        raise InputError(f"{_place(step, time)} {problem}. Give a number for every step.")
    return values, reading


def _column(value: Any) -> Column:
    try:
        return value if isinstance(value, Column) else Column.model_validate(dict(value))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        if error["type"] == "value_error":
            raise InputError(str(error["ctx"]["error"])) from None
        key = error["loc"][0]
        if error["type"] == "missing":
            raise InputError(f"A file column needs `{key}`, as in {{file: prices.csv, column: price}}.") from None
        raise InputError(f"`{key}` cannot be {error['input']!r}. {error['msg']}.") from None


def _place(step: int, time: Time) -> str:
    return f"Value {step + 1} of {len(time)} ({time.index[step].isoformat(' ', 'minutes')})"


def _from_python(value: Any, time: Time) -> Floats:
    if "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray) and value.ndim == 1:
        value = value.to_series()
    if isinstance(value, pd.DataFrame):
        if value.shape[1] != 1:
            raise InputError(f"A profile is one column, but this DataFrame has {value.shape[1]}. Choose one.")
        value = value.iloc[:, 0]
    if isinstance(value, pd.Series) and (moments := _index_moments(value.index)) is not None:
        return _from_series(value, moments, time)
    if np.ma.isMaskedArray(value):
        value = value.tolist()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(
        value, list | tuple | range | np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray
    ):
        number = _number(value)
        if number is None or not math.isfinite(number):
            raise InputError(f"{str(value)[:60]!r} is not a profile. Give {_FORMS}.")
        return np.full(len(time), number)
    if len(value) != len(time):
        raise InputError(f"It has {len(value)} values, but the case has {len(time)} steps. Give one value per step.")
    return _numbers(value, lambda step: _place(step, time))


def _number(value: object) -> float | None:
    """NaN for no value, and None for what is not a number."""
    if value is None or value is pd.NA:
        return math.nan
    if isinstance(value, np.timedelta64) or not isinstance(value, numbers.Number | np.bool_ | str):
        return None
    try:
        return None if np.iscomplexobj(value) else float(value)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None


def _numbers(values: Any, place: Callable[[int], str]) -> Floats:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and values.ndim == 1:
        return np.array(values, dtype=np.float64)
    items = list(values)
    found = [item if type(item) is float else _number(item) for item in items]
    if None in found:
        at = found.index(None)
        raise InputError(f"{place(at)} is {str(items[at])[:60]!r}, which is not a number.")
    return np.array(found, dtype=np.float64)


def _index_moments(index: pd.Index) -> Moments | None:
    """The stamps of an index, if it has any. Text counts: pandas leaves stamps with changing offsets as text."""
    if isinstance(index, pd.MultiIndex):
        if any(isinstance(level, pd.DatetimeIndex) for level in index.levels):
            raise InputError("The Series has several index levels. Keep only the time stamps, with `droplevel`.")
        return None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    if not isinstance(index, pd.DatetimeIndex):
        if pd.api.types.is_numeric_dtype(index) or not len(index):
            return None
        moments = read_moments([str(label) for label in index])[0]
        return moments if moments.dated.any() else None

    def seconds(stamps: pd.DatetimeIndex) -> Floats:
        return np.where(index.year.isin(YEARS), stamps.round("s").as_unit("s").asi8, np.nan)

    wall = seconds(index.tz_localize(None))
    offset = np.full(len(index), np.nan) if index.tz is None else wall - seconds(index.tz_convert(None))
    return Moments(np.stack([wall - wall % DAY] * 2), wall % DAY, offset, np.full(len(index), "", dtype=object))


def _from_series(series: pd.Series, moments: Moments, time: Time) -> Floats:
    stamps = Stamps("The Series", lambda row: f"The Series, position {row}", np.arange(len(series)), moments)
    try:
        resampler = Resampler(stamps, Advice(stamp="start"), time)

        def read(rows: Rows) -> Floats:
            return _numbers(series.iloc[rows], lambda at: resampler.place(rows[at]))

        resampler.check(read, lambda row: bool(pd.notna(series.iloc[row])), lambda *_: "Keep one of them.")
    except InputError as error:
        if "`zone" not in str(error) and "`dayfirst" not in str(error):
            raise
        raise InputError(f"{error} For a Series, set that in its index, with `to_datetime` or `tz_localize`.") from None
    return resampler.steps(read(resampler.rows))
