"""The profiles that come with a network, for one year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hubframe.network.feeder import Floats

Key = tuple[str, str, str]
"""A table, the name of a profile, and "p" or "q"."""


@dataclass(frozen=True, eq=False)
class YearProfiles:
    start: pd.Timestamp
    step: pd.Timedelta
    shares: Mapping[Key, Floats]

    def shift_from(self, start: pd.Timestamp) -> pd.Timedelta:
        """Whole weeks from a date of another year to the nearest of ours, which keeps the weekdays."""
        years = start.tz_convert(self.start.tz).year - self.start.year
        return pd.Timedelta(weeks=round(years * 365.2425 / 7))

    def means(self, key: Key, start: pd.Timestamp, step: pd.Timedelta, steps: int) -> Floats:
        """In each of these steps. Outside the year it takes what lies 52 weeks away, which keeps the weekdays."""
        shares, period = self.shares[key], pd.Timedelta(weeks=52) // self.step
        edges = (start - self.shift_from(start) - self.start) / self.step + np.arange(steps + 1) * (step / self.step)
        marks = np.arange(int(np.floor(edges[0])), int(np.ceil(edges[-1])) + 1)
        rows = np.where((marks >= 0) & (marks < len(shares)), marks, marks % period)[:-1]
        summed = np.interp(edges, marks, np.append(0, np.cumsum(shares[rows])))
        return np.asarray((np.diff(summed) / np.diff(edges)).round(10))
