"""Places each row in absolute time: day-month order, zone, clock changes and the length of its interval."""

import contextlib
import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hubframe.case.series.counts import with_clock
from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.series.zones import offsets, resolve_zone
from hubframe.case.time_axis import Time, parse_zone, spell_duration
from hubframe.errors import InputError, listing
from hubframe.io.spelling import DAY, HOUR, Floats, Rows

_STEADY_RUN = 12
"""So many equal distances in a row are a resolution, not a pattern of gaps."""


@dataclass(frozen=True)
class Timeline:
    """Intervals in order of time, in seconds since 1970 UTC. They do not overlap."""

    rows: Rows
    start: Floats
    end: Floats
    zone: dt.tzinfo
    repeats: Rows
    """Pairs of one of `rows` and a further row with the same stamp."""
    skipped: Rows
    """Rows stamped with a time that the zone's clocks skip."""
    unordered: Rows
    """Rows in a repeated hour that nothing assigns to its first or second pass."""
    unreadable: Rows
    assumed: tuple[str, ...]
    repeats_an_hour: bool = False
    """As a clock does that has summer time."""

    @property
    def gaps(self) -> Floats:
        distances = self.start[1:] - self.end[:-1]
        return distances[distances > 0]

    def covers(self, time: Time) -> bool:
        first, last = time.start.timestamp(), time.end.timestamp()
        return bool((self.end.clip(first, last) - self.start.clip(first, last)).sum() == last - first)


def place_in_time(stamps: Stamps, advice: Advice, time: Time) -> Timeline:
    """The timeline of some rows, in the day-month order that `advice` gives or that they leave as the only one."""
    days = stamps.moments.days
    if np.array_equal(days[0], days[1], equal_nan=True):
        return _timeline(stamps, 0, advice, time)

    def reading(order: int) -> Timeline:
        line = _timeline(stamps, order, advice, time)
        return replace(line, assumed=(*line.assumed, ("day first", "month first")[order]))

    invalid = np.isnan(days) & stamps.moments.dated
    if advice.dayfirst is not None:
        order = 0 if advice.dayfirst else 1
        if invalid[order].sum() > invalid[1 - order].sum():
            raise InputError(
                f"{stamps.place(stamps.rows[invalid[order].argmax()])}: this is no date with "
                f"`dayfirst: {str(advice.dayfirst).lower()}`. Change that, or leave it out."
            )
        return reading(order)
    if invalid.any(axis=1).all():
        first, second = (stamps.place(stamps.rows[row]) for row in invalid.argmax(axis=1))
        raise InputError(
            f"{first} has the month first, but {second} has the day first. Write all dates in one way, "
            "best as 2026-01-05."
        )
    if invalid.any():
        return reading(int(invalid[0].any()))

    lines, faults = [], []
    for order in (0, 1):
        try:
            lines.append(reading(order))
        except InputError as fault:
            faults.append(fault)
    if not lines:
        raise faults[0]
    covering = [line for line in lines if line.covers(time)]
    if not covering:  # the likelier reading words the error
        return min(lines, key=lambda line: (line.gaps.sum(), abs(line.start[0] - time.start.timestamp())))
    if len(covering) == 2 and np.array_equal(_rows_in(covering[0], time), _rows_in(covering[1], time)):
        return min(covering, key=lambda line: line.gaps.sum())
    even = [line for line in covering if not (line.gaps >= DAY).any()]
    if len(even) == 1:
        return even[0]
    row = int(np.flatnonzero(np.abs(days[0] - days[1]) > 0)[0])
    one, other = (f"{pd.Timestamp(day, unit='s'):%Y-%m-%d}" for day in days[:, row])
    raise InputError(
        f"{stamps.place(stamps.rows[row])}: the date may be {one} or {other}. Give `dayfirst: true` for the first or "
        f"`dayfirst: false` for the second. The horizon is {time.start:%Y-%m-%d %H:%M} to {time.end:%Y-%m-%d %H:%M}."
    )


def _rows_in(line: Timeline, time: Time) -> Floats:
    inside = (line.end > time.start.timestamp()) & (line.start < time.end.timestamp())
    return np.concatenate([line.rows[inside], line.start[inside]])


def _timeline(stamps: Stamps, order: int, advice: Advice, time: Time) -> Timeline:
    """People write EST or UTC+1 over a clock that has summer time. Its skipped or repeated hour gives it away."""
    line = _as_declared(stamps, order, advice, time)
    if stamps.zones and advice.zone is None and _faults(line):
        with contextlib.suppress(InputError):
            local = _as_declared(replace(stamps, zones=()), order, advice, time)
            seasons = {dt.datetime(time.start.year, month, 15, tzinfo=local.zone).utcoffset() for month in (1, 7)}
            if line.zone.utcoffset(None) in seasons and _faults(local) < _faults(line):
                return local
    return line


def _as_declared(stamps: Stamps, order: int, advice: Advice, time: Time) -> Timeline:
    moments = stamps.moments
    readable = np.isfinite(moments.days[order])
    if stamps.counts is not None:
        readable &= np.isfinite(stamps.counts)
    elif len(stamps.headings) > 1 and np.isfinite(moments.clock).any():
        readable &= np.isfinite(moments.clock)
    unreadable = stamps.rows[~readable]
    if not readable.any():
        raise InputError(f"{stamps.source}: none of the rows has a time stamp that can be read. Check `time`.")
    stamps, zone, zone_phrase = _settle_zone(stamps.take(np.flatnonzero(readable)), advice, time)
    day, side, assumed = stamps.moments.days[order], advice.stamp or stamps.side, [zone_phrase]
    if stamps.counts is not None:
        stamps, side, phrase = with_clock(stamps, day, zone, side)
        assumed.append(phrase)
    clock = np.nan_to_num(stamps.moments.clock)
    wall = day + clock
    length = _written_lengths(stamps, wall, order)
    if length is not None:
        side = "start"
    elif side is None and (clock == DAY).any() and not (clock == 0).any():
        side = "end"
    # Stamps with offsets may be even on the wall clock, as days are, or in absolute time, as our own steps are.
    distances = (np.diff(np.unique(own)) for own in (wall, wall - np.nan_to_num(stamps.moments.offset)))
    spacing = _usual_spacing(min(distances, key=lambda own: len(np.unique(own))), time.step.total_seconds())
    _check_midnight(stamps, wall, spacing)
    if side is None and _ends_whole_days(stamps, wall, spacing, time):
        side = "end"
        assumed.append(f"whole days from {spell_duration(spacing)} past midnight to midnight")
    if side == "within":
        spacing = max(60, round(spacing / 60) * 60)
        wall = day + clock // spacing * spacing if spacing <= DAY else day
    if length is None and side != "end" and np.ptp(wall % DAY) == 0:
        length = _calendar_lengths(wall, has_clock=bool(np.isfinite(stamps.moments.clock).any()))

    line = _intervals(stamps, wall, zone, length, spacing, backwards=side == "end")
    if side == "end":
        # Some files give the clock at an interval's end; others add the length to the clock at its start.
        other = _intervals(stamps, wall - spacing, zone, None, spacing, backwards=False)
        if _faults(other) < _faults(line) and (line.skipped.size or line.repeats.size):
            line = other
    if side is None and length is None:
        _check_alignment(stamps, line, clock, spacing, time)
    if stamps.counts is None or side != "start":
        usual = spell_duration(float(np.median(line.end - line.start)) // 1)
        position = "within" if side == "within" else f"at the {side or 'start'} of"
        assumed.append(f"stamps {position} {usual} intervals")
    return replace(line, unreadable=unreadable, assumed=tuple(assumed))


def _check_midnight(stamps: Stamps, wall: Floats, spacing: float) -> None:
    """In a gas day the clock runs past midnight under one date, so those rows would be read a day early."""
    distances = np.diff(wall)
    wraps = np.flatnonzero(distances == spacing - DAY)
    if (
        len(wraps)
        and spacing < DAY / 2
        and np.mean(distances % DAY == spacing) > 0.9
        and not pd.Index(wall).has_duplicates
    ):
        raise InputError(
            f"{stamps.place(stamps.rows[wraps[0] + 1])}: the time runs past midnight while the date stays. "
            "Give each row its calendar date, or write the end of a day as 24:00."
        )


def _ends_whole_days(stamps: Stamps, wall: Floats, spacing: float, time: Time) -> bool:
    """Stamps from 00:15 to 00:00 are ends. Not so where they have offsets, or where the horizon starts with them."""
    first, last = wall.min(), wall.max()
    is_horizon = first == time.start.tz_localize(None).timestamp()
    is_plain = np.isnan(stamps.moments.offset).all() and stamps.counts is None and spacing <= HOUR
    return bool(is_plain and first % DAY == spacing and last % DAY == 0 and not is_horizon)


def _faults(line: Timeline) -> int:
    return len(line.gaps) + len(line.skipped) + len(line.repeats)


def _settle_zone(stamps: Stamps, advice: Advice, time: Time) -> tuple[Stamps, dt.tzinfo, str]:
    """Gives rows that name a zone its offset, and finds the zone of the others."""
    home, moments = parse_zone(time.zone), stamps.moments
    offset, said = moments.offset.copy(), stamps.zones
    labels = sorted(set(moments.label[np.isnan(offset)]))
    for label in filter(None, labels):
        rows = (moments.label == label) & np.isnan(offset)
        named = resolve_zone(label, home, seasonal=len(labels) == 1)
        if len(labels) == 1 and named is not None:
            said = (label,)
        elif named is not None and (fixed := named.utcoffset(None)) is not None:
            offset[rows] = fixed.total_seconds()
        elif advice.zone is None:
            raise InputError(
                f'{stamps.place(stamps.rows[rows.argmax()])}: it is not clear which zone "{label}" stands for here. '
                "Give `zone`, such as Asia/Kolkata or UTC+1."
            )
    stamps = replace(stamps, moments=replace(moments, offset=offset))
    if np.isfinite(offset).all():
        return stamps, home, "zone as stamped"
    if advice.zone is not None:
        return stamps, parse_zone(advice.zone), f"zone {advice.zone}"
    if not said:
        return stamps, home, f"zone {home} (the case's)"
    meant = {resolve_zone(name, home) for name in said}
    if len(meant) > 1 or (zone := meant.pop()) is None:
        raise InputError(
            f"{stamps.source} gives its zone as {listing(said)}, which can mean more than one clock. "
            "Give `zone`, such as America/Chicago or UTC-6."
        )
    return stamps, zone, f"zone {zone} (the file says {said[0]})"


def _written_lengths(stamps: Stamps, wall: Floats, order: int) -> Floats | None:
    """The length of each interval on the wall clock, where the file gives its end; NaN where that makes no sense."""
    if (ends := stamps.ends) is None:
        return None
    end = ends.days[order] + np.nan_to_num(ends.clock)
    length = np.where(np.isfinite(end), end - wall, (ends.clock - wall - 1) % DAY + 1)
    # A repeated hour can end before it starts, which without a date looks like most of a day.
    length[np.isnan(end) & (length >= DAY - HOUR) & (np.median(np.nan_to_num(length)) < DAY - HOUR)] = np.nan
    if np.isnan(ends.clock).all() and not np.isin(end, wall[wall != end]).any():
        length += DAY  # dates that include their last day
    length -= np.nan_to_num(ends.offset - stamps.moments.offset)
    length += (length % 300 == 299) + 60 * (length % 300 == 240)  # ends such as 00:14:59 and 00:59
    return np.where(length > 0, length, np.nan)


def _calendar_lengths(wall: Floats, has_clock: bool) -> Floats | None:
    """Days and months are as long as the calendar makes them."""
    distances = np.diff(np.unique(wall))
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    if distances.size and (months.astype("datetime64[s]").astype(float) == wall).all():
        return np.asarray((months + 1).astype("datetime64[s]").astype(float) - wall)
    daily = distances.min() == DAY if distances.size else not has_clock
    return np.full(len(wall), float(DAY)) if daily else None


def _usual_spacing(distances: Floats, default: float) -> float:
    if not distances.size:
        return default
    middle = float(np.sort(distances)[(len(distances) - 1) // 2])
    if len(distances) < 4 * _STEADY_RUN and distances.min() % 300 == 0 and not (distances % distances.min()).any():
        return float(distances.min())  # in a short file, wider distances are gaps
    return middle


def _spacings(start: Floats, usual: float) -> Floats:
    """The resolution at each stamp: that of the latest steady run, as a file may change from hours to quarters."""
    distances = np.diff(start)
    edges = np.flatnonzero(np.diff(distances, prepend=np.nan, append=np.nan) != 0)
    runs = edges[:-1][np.diff(edges) >= _STEADY_RUN]
    if not runs.size:
        return np.full(len(start), usual)
    latest = np.searchsorted(runs, np.arange(len(start)), side="right") - 1
    return np.asarray(distances[runs[latest.clip(0)]])


def _intervals(
    stamps: Stamps, wall: Floats, zone: dt.tzinfo, length: Floats | None, spacing: float, backwards: bool
) -> Timeline:
    given = np.isfinite(stamps.moments.offset)
    early, late = (np.where(given, stamps.moments.offset, offset) for offset in offsets(wall, zone))
    second, unordered = _second_pass(stamps, wall, np.flatnonzero(early > late))
    instant = wall - early
    instant[second] = (wall - late)[second]
    exists = (early >= late) | (spacing >= DAY)
    if not exists.any():
        raise InputError(f"{stamps.place(stamps.rows[0])}: this time does not exist in {zone}. Give the file's `zone`.")

    in_order = np.flatnonzero(exists)[np.argsort(instant[exists], kind="stable")]
    is_first = np.diff(instant[in_order], prepend=-np.inf) > 0
    kept = in_order[is_first]
    repeats = np.stack([kept[np.cumsum(is_first) - 1][~is_first], in_order[~is_first]], axis=1)

    # Stamps at the end are stamps at the start, with time running backwards.
    start = -instant[kept][::-1] if backwards else instant[kept]
    following, usual = np.append(start[1:], np.inf), _spacings(start, spacing)
    # Loggers are a little late or early; a gap has room for a missing row.
    end = np.where(following - start < 1.5 * usual, following, start + usual)
    if length is not None:
        length, stop = length[kept], (wall + np.nan_to_num(length))[kept]
        before, after = offsets(stop, zone)
        by_clock = (length > HOUR) & ~given[kept] & ((before == after) | (length >= DAY))
        written = np.where(by_clock, stop - before, start + length)
        if stamps.ends is None:  # calendar days under changing offsets
            written = np.where(np.abs(following - written) <= HOUR, following, written)
        end = np.where(written > start, np.minimum(written, following), end)
    if backwards:
        start, end = -end[::-1], -start[::-1]
    rows = stamps.rows
    return Timeline(
        rows[kept], start, end, zone, rows[repeats], rows[~exists], rows[unordered], rows[:0], (), bool(second.size)
    )


def _second_pass(stamps: Stamps, wall: Floats, twice: Rows) -> tuple[Rows, Rows]:
    """Of the rows in a repeated hour, those in its second pass, and those for which that cannot be told."""
    second: list[int] = []
    unordered: list[int] = []
    moves = np.sign(np.diff(wall))
    direction = -1 if moves.sum() < 0 else 1
    in_order = (moves == -direction).sum() <= max(1, 0.1 * np.count_nonzero(moves))
    for day in np.unique(wall[twice] // DAY):
        rows = twice[wall[twice] // DAY == day][::direction]
        summer = np.flatnonzero(wall < wall[rows].min())
        if stamps.flags is not None and summer.size and len(set(stamps.flags[rows])) == 2:
            # Whichever way a flag is meant, the first pass has that of the hours before it.
            second += rows[stamps.flags[rows] != stamps.flags[summer[wall[summer].argmax()]]].tolist()
            continue
        if not in_order:
            unordered += rows.tolist()
        turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
        if len(turns) == 1:
            second += rows[turns[0] + 1 :].tolist()
            continue
        for stamp in np.unique(wall[rows]):
            same = rows[wall[rows] == stamp]
            second += same[(len(same) + 1) // 2 :].tolist()
    return np.array(second, dtype=np.int64), np.array(unordered, dtype=np.int64)


def _check_alignment(stamps: Stamps, line: Timeline, clock: Floats, spacing: float, time: Time) -> None:
    """Hourly stamps at ten past are hardly the starts of hours that run to ten past."""
    grid = min(spacing, time.step.total_seconds())
    off_clock = np.minimum(clock % spacing, -clock % spacing) > 0.02 * spacing
    if spacing <= HOUR and off_clock.all() and ((line.start - time.start.timestamp()) % grid).all():
        raise InputError(
            f"{stamps.place(stamps.rows[0])}: the stamps are {spell_duration(spacing)} apart but not on its marks. "
            "Give `stamp: within` if each lies inside its interval, or else `stamp: start` or `stamp: end`."
        )
