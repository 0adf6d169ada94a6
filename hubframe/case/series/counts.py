"""Turns numbered hours and periods into clock times."""

import datetime as dt
from dataclasses import replace

import numpy as np

from hubframe.case.series.stamps import Side, Stamps
from hubframe.case.series.zones import offsets
from hubframe.case.time_axis import spell_duration
from hubframe.errors import InputError
from hubframe.io.spelling import DAY, HOUR, Floats

_PERIODS = [HOUR, 1800, 900, 600, 300]


def with_clock(stamps: Stamps, day: Floats, zone: dt.tzinfo, side: Side | None) -> tuple[Stamps, Side | None, str]:
    """Stamps with a clock in place of counts, the side of its interval that the clock marks, and a phrase on it."""
    counts = stamps.counts
    assert counts is not None
    from_zero = counts.min() == 0
    length = stamps.count_seconds or _period_length(stamps, counts + from_zero, day)
    if from_zero or side == "start":
        moments = replace(stamps.moments, clock=counts * length)
        return replace(stamps, moments=moments), side, f"periods of {spell_duration(length)} counted from 0"
    if side is None and counts.max() < (DAY - HOUR) / length:
        raise InputError(
            f'{stamps.source}: column "{stamps.headings[-1]}" does not show whether 1 is the first period of a day or '
            "the second. Give `stamp: end` if it is the first, or `stamp: start`."
        )
    clock, offset = (counts - 1) * length, stamps.moments.offset.copy()
    days = np.unique(day)
    morning, night = offsets(days, zone)[0], offsets(days + DAY, zone)[0]
    for at in np.flatnonzero(morning != night):
        rows = np.flatnonzero(day == days[at])
        elapsed = _elapsed_periods(counts[rows], DAY // length, int(morning[at] - night[at]) // length)
        if elapsed is not None:
            clock[rows], offset[rows] = elapsed * length, morning[at]
    if (late := np.flatnonzero((clock >= DAY) & np.isnan(offset))).size:
        raise InputError(
            f"{stamps.place(stamps.rows[late[0]])}: that day has no period {counts[late[0]]:g} in {zone}. "
            "Give the file's `zone`."
        )
    moments = replace(stamps.moments, clock=clock, offset=offset)
    return replace(stamps, moments=moments), "start", f"periods of {spell_duration(length)} counted from 1"


def _period_length(stamps: Stamps, counts: Floats, day: Floats) -> int:
    def length_for(most: float) -> int | None:
        return next((length for length in _PERIODS if most * length in (DAY - HOUR, DAY, DAY + HOUR)), None)

    days, day_of_row = np.unique(day, return_inverse=True)
    most = np.zeros(len(days))
    np.maximum.at(most, day_of_row, counts)
    # The last day may be cut short.
    lengths = {length_for(top) for top in {*most[:-1], most.max()}} - {None}
    if len(lengths) != 1 or not (length := length_for(most.max())):
        raise InputError(
            f'{stamps.source}: column "{stamps.headings[-1]}" counts up to {most.max():g}, but not to the end of '
            "every day, so the length of a period is not clear. Give whole days of one length, or a column of times."
        )
    return length


def _elapsed_periods(counts: Floats, usual: int, extra: int) -> Floats | None:
    """The periods since midnight on a day with `extra` more than usual; None where counts follow the wall clock."""
    distinct = np.unique(counts)
    if extra < 0:
        if len(distinct) == usual + extra:  # numbered right through, or leaving out the skipped hour
            return np.searchsorted(distinct, counts).astype(np.float64)
        return counts - 1 if distinct[-1] == usual + extra else None
    if distinct[-1] <= usual:
        return None
    in_file_order = np.array(list(dict.fromkeys(counts.tolist())))
    ordinary = in_file_order[in_file_order <= usual]
    if len(distinct) == usual + extra and (np.diff(ordinary) > 0).all():
        # The repeated hour may be numbered 25 and yet stand in its place.
        return np.argsort(in_file_order)[np.searchsorted(distinct, counts)].astype(np.float64)
    return counts - 1
