"""A meter's register, whose rise between two readings is the energy of that time."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.series.timeline import Timeline, place_in_time
from hubframe.case.time_axis import Time, spell_duration
from hubframe.errors import InputError
from hubframe.io.spelling import Floats, Rows

_REGISTER = re.compile(r"wh\b|m[3³]|regist|reading|meter|stand|cumul|kumul|total|index", re.IGNORECASE)
_LEAST_READINGS = 6


def rise_per_hour(
    stamps: Stamps, advice: Advice, time: Time, read: Callable[[Rows], Floats]
) -> tuple[Floats, Timeline, str]:
    """By step, with the rise spread evenly between readings. Also the readings' timeline, and a phrase on them."""
    line = place_in_time(stamps, replace(advice, stamp="start"), time)
    # Where rows are intervals, the register is read as each one ends.
    moments = line.end if stamps.ends is not None and advice.stamp != "start" else line.start
    edges = time.start.timestamp() + time.step.total_seconds() * np.arange(len(time) + 1)
    first, last = np.searchsorted(moments, edges[0], side="right") - 1, np.searchsorted(moments, edges[-1])
    if first < 0 or last >= len(moments):
        span = (
            f"{pd.Timestamp(moments[at], unit='s', tz='UTC').tz_convert(time.start.tz):%Y-%m-%d %H:%M}"
            for at in (0, -1)
        )
        raise InputError(
            "{} has readings from {} to {}. A register needs one at or before the horizon's start, and one at or after "
            "its end. Change the horizon, or give a longer file.".format(stamps.source, *span)
        )
    rows, moments = line.rows[first : last + 1], moments[first : last + 1]
    readings, repeats = read(rows), line.repeats[np.isin(line.repeats[:, 0], rows)]
    for row in repeats[read(repeats[:, 0]) != read(repeats[:, 1]), 1][:1] if len(repeats) else ():
        raise InputError(f"{stamps.place(row)}: this time has another reading too. Choose one register with `where`.")
    # With the reading before, so that a dropout at the start shows.
    longer = line.rows[max(first - 1, 0) : last + 1]
    for at in np.flatnonzero(np.diff(values := read(longer)) < 0)[:1]:
        raise InputError(
            f"{stamps.place(longer[at + 1])}: the register falls from {values[at]:.10g} to {values[at + 1]:.10g}. "
            "If the meter was changed, add its last reading to the later ones. Or drop `cumulative`."
        )
    phrase = f"a register, read at most {spell_duration(float(np.diff(moments).max()) // 1)} apart"
    return np.diff(np.interp(edges, moments, readings - readings[0])) / time.hours, line, phrase


def register_warning(heading: str, values: Floats) -> str | None:
    """For values in the order of time."""
    values = values[~np.isnan(values)]
    if len(values) < _LEAST_READINGS or ((rises := np.diff(values)) < 0).any() or (rises > 0).sum() < 3:
        return None
    if not _REGISTER.search(heading) and values[0] < 50 * rises.max():
        return None
    return (
        "it only rises, as a meter's register does. Add `cumulative: true` if it is one, and else `cumulative: false`."
    )
