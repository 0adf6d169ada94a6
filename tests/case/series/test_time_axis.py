import datetime as dt
import pickle

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hubframe.case.time_axis import Time, local_moment, parse_duration
from hubframe.errors import InputError

NEW_YORK = "America/New_York"


@pytest.mark.parametrize(
    "start",
    [
        "2026-01-05",
        "2026-01-05 0:00",
        "2026-01-04 24:00",
        "2026-01-05T05:00:00Z",
        "2026-01-05 06:00+01:00",
        dt.date(2026, 1, 5),
        dt.datetime(2026, 1, 5),
        pd.Timestamp("2026-01-05 14:00", tz="Asia/Tokyo"),
    ],
)
def test_spellings_of_one_start_are_equal(start):
    time = Time(start=start, zone=NEW_YORK, step="60min", end="2026-01-06")
    assert time == Time(start="2026-01-05 00:00", zone="america/new_york", step="1h", steps=24)
    assert time.index[0].isoformat() == "2026-01-05T00:00:00-05:00"


@pytest.mark.parametrize(
    ("day", "next_day", "steps"), [("2017-03-12", "2017-03-13", 92), ("2045-11-05", "2045-11-06", 100)]
)
def test_clock_changes_keep_steps_even(day, next_day, steps):
    time = Time(start=day, end=next_day, zone=NEW_YORK, step="15min")
    assert (len(time), time.hours) == (steps, 0.25)
    assert set(time.index[1:] - time.index[:-1]) == {pd.Timedelta(minutes=15)}


def test_the_zone_defaults_to_that_of_the_start():
    assert Time(start=pd.Timestamp("2026-01-05", tz=NEW_YORK), steps=1).zone == NEW_YORK
    assert Time(start="2026-01-05 00:00+05:30", steps=1).zone == "UTC+05:30"
    assert Time(start="2026-01-05", steps=1).zone == "UTC"


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"start": "2017-03-12 02:30"}, "does not exist.*Give an offset"),
        ({"start": "2017-11-05 01:30"}, "occurs twice.*01:30-04:00 or 2017-11-05 01:30-05:00"),
        ({"start": "01/02/2026"}, "year first"),
        ({"start": "now"}, "year first"),
        ({"start": "2026-02-30"}, "not a time"),
        ({"zone": "New York"}, "America/New_York"),
        ({"step": 15}, "number with its unit"),
        ({"step": "1M"}, "number with its unit"),
        ({"step": "0h"}, "longer than zero"),
        ({"steps": 0}, "from 1 to"),
        ({"steps": 10**12}, "1,000,000 steps"),
        ({"steps": 10**6, "step": "1w"}, "must end by"),
        ({"steps": None}, "`steps` or as `end`"),
        ({"end": "2026-01-07"}, "makes 48 steps"),
        ({"end": "2026-01-05 23:59"}, "whole number of steps"),
        ({"end": "2026-01-04"}, "after the start"),
        ({"stpes": 3}, "stpes"),
    ],
)
def test_refusals(change, says):
    with pytest.raises(InputError, match=says):
        Time(**{"start": "2026-01-05", "zone": NEW_YORK, "step": "1h", "steps": 24} | change)


@given(st.integers(0, 12), st.integers(1, 8), st.sampled_from([NEW_YORK, "UTC", "UTC-3:30"]))
def test_windows_through_a_repeated_hour_round_trip(first, count, zone):
    time = Time(start="2017-11-05", zone=zone, step="15min", steps=20)
    window = time.window(first, count)
    assert window.index.equals(time.index[first : first + count])
    for copy in (
        Time(**window.model_dump(mode="json")),
        Time(**window.model_dump()),
        pickle.loads(pickle.dumps(window)),
    ):
        assert copy == window
        assert hash(copy) == hash(window)
    assert window != time.window(first + 4, 1)


def test_moment():
    time = Time(start="2017-11-05", zone=NEW_YORK, steps=25)
    assert local_moment(time, "2017-11-05 02:00") == time.index[3]
    with pytest.raises(InputError, match="occurs twice"):
        local_moment(time, "2017-11-05 01:00")


@pytest.mark.parametrize(("text", "minutes"), [("15min", 15), ("0h", 0), ("1.5 h", 90), ("1h 30min", 90), ("2d", 2880)])
def test_durations(text, minutes):
    assert parse_duration(text) == pd.Timedelta(minutes=minutes)
