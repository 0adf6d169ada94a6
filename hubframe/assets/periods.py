"""Calendar days, weeks and months in the case's zone. A step belongs to the period in which it starts."""

from typing import Literal

import numpy as np
import pandas as pd

from hubframe.algebra.terms import Floats, Ints, Mask
from hubframe.assets.block_data import Horizon
from hubframe.errors import suggest

Period = Literal["day", "week", "month"]
_FREQUENCIES = {"day": "D", "week": "W-SUN", "month": "M"}


def period_starts(horizon: Horizon, per: str) -> Mask:
    """For each step and for the one after the last, whether the step before lies in an earlier period."""
    if not isinstance(per, str) or per not in _FREQUENCIES:
        raise ValueError(f"per={per!r} is no calendar period. {suggest(per, _FREQUENCIES)}")
    step = pd.Timedelta(seconds=round(horizon.hours * 3600))
    times = pd.date_range(horizon.times[0] - step, periods=len(horizon.times) + 2, freq=step)
    return np.asarray(np.diff(_periods(times, per)) != 0)


def is_in_earlier_period(horizon: Horizon, hours_ago: Floats, per: str) -> Mask:
    """For times so long before the first step."""
    times = horizon.times[0] - pd.to_timedelta(hours_ago, unit="h").round("s")
    return np.asarray(_periods(times, per) != _periods(horizon.times[:1], per))


def _periods(times: pd.DatetimeIndex, per: str) -> Ints:
    return np.asarray(times.tz_localize(None).to_period(_FREQUENCIES[per]).asi8)
