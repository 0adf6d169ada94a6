"""From the intervals of a timeline to the steps of a case: finer data is averaged, coarser data is held."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pandas as pd

from hubframe.case.series.stamps import Advice, Stamps
from hubframe.case.series.timeline import place_in_time
from hubframe.case.time_axis import Time, parse_zone
from hubframe.errors import InputError
from hubframe.io.spelling import Floats, Rows


class Resampler:
    """The share of each row in each step. It depends on the stamps alone, so all columns of a file can use one."""

    def __init__(self, stamps: Stamps, advice: Advice, time: Time) -> None:
        self.stamps, self.advice, self.time = stamps, advice, time
        self.line = line = place_in_time(stamps, advice, time)
        edges = time.start.timestamp() + time.step.total_seconds() * np.arange(len(time) + 1)
        cuts = np.unique(np.concatenate([edges, line.start, line.end]).clip(edges[0], edges[-1]))
        interval = np.searchsorted(line.start, cuts[:-1], side="right") - 1
        uncovered = (interval < 0) | (cuts[:-1] >= line.end[interval])
        if uncovered.any():
            raise self._shortfall(int(interval[uncovered.argmax()]), cuts[uncovered.argmax()])
        used, self._row_of_piece = np.unique(interval, return_inverse=True)
        self.rows: Rows = line.rows[used]
        """The rows that the horizon needs."""
        self._starts = line.start[used]
        self._step_of_piece = np.searchsorted(edges, cuts[:-1], side="right") - 1
        self._first_piece = np.searchsorted(cuts, edges[:-1])
        self._share = np.diff(cuts) / time.step.total_seconds()
        self.repeats: Rows = line.repeats[np.isin(line.repeats[:, 0], self.rows)]

    def steps(self, values: Floats) -> Floats:
        """One value per step, from the values of `rows`."""
        pieces = values[self._row_of_piece]
        first = pieces[self._first_piece]
        # Averaging the departures from a step's first value keeps a constant exact.
        with np.errstate(over="ignore", invalid="ignore"):
            departures = (pieces - first[self._step_of_piece]) * self._share
            return np.asarray(first + np.add.reduceat(departures, self._first_piece))

    def place(self, row: int) -> str:
        """A needed row's place and time, for messages."""
        first = next(iter(self.repeats[self.repeats[:, 1] == row, 0]), row)
        return f"{self.stamps.place(row)} ({self._spell(self._starts[(self.rows == first).argmax()])})"

    def check(
        self, read: Callable[[Rows], Floats], filled: Callable[[int], bool], hint: Callable[[int, int], str]
    ) -> list[str]:
        """Refuses values that the stamps cannot place, and returns phrases on the rows that are left out.

        `read` gives the values of rows, `filled` whether a row has one, and `hint` what to do about two that clash.
        """
        phrases = []
        if self.repeats.size:
            first, second = read(self.repeats[:, 0]), read(self.repeats[:, 1])
            if (clash := (first != second) & ~(np.isnan(first) & np.isnan(second))).any():
                at = clash.argmax()
                raise InputError(
                    f"{self.place(self.repeats[at, 1])}: this time has more than one value, {first[at]:g} and "
                    f"{second[at]:g}. {hint(*self.repeats[at])}"
                )
            phrases.append(f"{len(self.repeats)} repeated rows ignored")
        if (unsure := np.intersect1d(self.line.unordered, self.rows)).size:
            raise InputError(
                f"{self.place(unsure[0])}: this hour occurs twice, and the rows are in no order that tells which is "
                "which. Sort them by time, or give the stamps offsets."
            )
        if skipped := [row for row in self.line.skipped if filled(row)]:
            zone = self.line.zone
            if self.line.repeats_an_hour:
                phrases.append("summer time, as an hour is repeated")
            elif self.advice.zone is None and (standard := self._standard_offset_if_it_matters()):
                raise InputError(
                    f"{self.stamps.place(skipped[0])} has a value at a time that does not exist in {zone}, so the "
                    f"stamps may ignore summer time. Give `zone: {standard}` or `zone: UTC` if they do, "
                    f"or `zone: {zone}` to leave such rows out."
                )
            phrases.append(f"{len(skipped)} rows ignored at times that do not exist in {zone}")
        return phrases

    def _standard_offset_if_it_matters(self) -> dt.tzinfo | None:
        """The offset of the file's zone in winter, unless the whole horizon has it."""
        zone, first, last = self.line.zone, int(self.time.start.timestamp()), int(self.time.end.timestamp())
        seen = {dt.datetime.fromtimestamp(at, zone).utcoffset() for at in [*range(first, last, 20 * 86400), last - 1]}
        year = self.time.start.year
        standard = min(dt.datetime(year, month, 15, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7))
        return None if seen == {standard} else dt.timezone(standard)

    def _spell(self, seconds: float) -> str:
        moment = pd.Timestamp(int(seconds), unit="s", tz="UTC").tz_convert(parse_zone(self.time.zone))
        return str(moment.isoformat(" ", "seconds" if moment.second else "minutes"))

    def _shortfall(self, before: int, moment: float) -> InputError:
        line, stamps = self.line, self.stamps
        assumed = f"It was read with {', '.join(line.assumed)}."
        if line.unreadable.size:
            near = line.unreadable[np.abs(line.unreadable - line.rows[max(before, 0)]).argmin()]
            assumed += f" No stamp could be read in {stamps.place(near)}."
        if 0 <= before < len(line.rows) - 1:
            return InputError(
                f"{stamps.place(line.rows[before])}: after this row there is no data from {self._spell(moment)} to "
                f"{self._spell(line.start[before + 1])}. Fill the gap, or correct `zone` if the clocks change there. "
                + "For a typical year, give `typical_year: true`. "
                * bool(line.start[before + 1] - line.end[before] > 300 * 86400)
                + assumed
            )
        remedy = "Change the horizon, or give a file that covers it."
        if abs(line.start[0] - moment) > 366 * 86400 < abs(line.end[-1] - moment):
            remedy += " For a typical year, give `typical_year: true`."
        late = line.start[0] - moment
        if self.advice.stamp is None and 0 < late <= line.end[0] - line.start[0]:
            remedy = "If stamps mark the end of their interval or lie inside it, give `stamp: end` or `stamp: within`."
        return InputError(
            f"{stamps.source} has no data for {self._spell(moment)}: it covers {self._spell(line.start[0])} to "
            f"{self._spell(line.end[-1])}. {remedy} {assumed}"
        )
