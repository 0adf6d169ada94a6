"""A typical year, whose months come from different years, laid over the horizon's."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from hubframe.case.series.stamps import Side, Stamps
from hubframe.case.time_axis import Time
from hubframe.io.spelling import DAY, HOUR, Floats, day_of


def in_years_of(stamps: Stamps, time: Time, side: Side | None) -> Stamps:
    """Its rows once for each year that the horizon touches. A leap day that it lacks repeats 28 February."""
    if side is None and stamps.side is None and _ends_whole_days(stamps):
        stamps = replace(stamps, side="end")
    days, margin = stamps.moments.days, pd.Timedelta(days=1)
    known, place = np.unique(np.nan_to_num(days), return_inverse=True)
    dates = pd.to_datetime(known, unit="s")
    codes = np.where(np.isnan(days), 0, np.asarray(100 * dates.month + dates.day)[place.reshape(days.shape)])
    # An interval that ends at midnight belongs to the day before.
    ends_day = ((side or stamps.side) == "end") & (stamps.moments.clock == 0) & (stamps.ends is None)
    rows: list[np.ndarray] = []
    moved: list[Floats] = []
    for year in range((time.start - margin).year, (time.end + margin).year + 1):
        in_year = np.array([day_of(year, *divmod(code, 100)) for code in range(1232)])[codes]
        # A row with no stamp stays, to be reported. 29 February goes where the year has none.
        rows.append(np.flatnonzero((codes != 229).all(axis=0) | calendar.isleap(year)))
        moved.append(in_year[:, rows[-1]])
        if calendar.isleap(year) and not (codes == 229).any():
            for code, is_wanted, shift in ((301, ends_day, -DAY), (228, ~ends_day, DAY)):
                rows.append(np.flatnonzero((codes == code).any(axis=0) & is_wanted))
                moved.append(in_year[:, rows[-1]] + shift)
    taken, new = stamps.take(np.concatenate(rows)), np.hstack(moved)
    ends = taken.ends and replace(taken.ends, days=taken.ends.days + new - taken.moments.days)
    return replace(taken, moments=replace(taken.moments, days=new), ends=ends)


def _ends_whole_days(stamps: Stamps) -> bool:
    """From one interval past midnight to midnight. Once the year wraps around, that can no longer be seen."""
    clock = stamps.moments.clock
    is_plain = stamps.ends is None and np.isnan(stamps.moments.offset).all() and len(clock) > 2
    return bool(is_plain and 0 < clock[0] == clock[1] - clock[0] <= HOUR and clock[-1] == 0)
