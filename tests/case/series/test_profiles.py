import contextlib
import datetime as dt
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hubframe.case.series import Column, layout, list_columns, resolve_profile
from hubframe.case.time_axis import Time
from hubframe.errors import InputError

BERLIN = "Europe/Berlin"
TWO_HOURS = Time(start="2026-01-05", zone=BERLIN, steps=2)


def hours(start, steps=2, step="1h"):
    return Time(start=start, zone=BERLIN, steps=steps, step=step)


def series_text(start, count, step="1h", pattern="%Y-%m-%d %H:%M", without=()):
    stamps = pd.date_range(start, periods=count, freq=step)
    return "time,p\n" + "".join(f"{t.strftime(pattern)},{n}\n" for n, t in enumerate(stamps) if n not in without)


def on_the_day(*rows, header="time,p"):
    return "\n".join([header, *(f"2026-01-05 {row}" for row in rows)])


@pytest.fixture
def read(tmp_path):
    names = (f"p{number}.csv" for number in itertools.count())

    def read(text, time=TWO_HOURS, /, allow_empty=False, **keys):
        (tmp_path / (name := next(names))).write_text(text, encoding="utf-8")
        values, read.note = resolve_profile(
            {"file": name, "column": "p"} | keys, time, tmp_path, allow_empty=allow_empty
        )
        return values.tolist()

    return read


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (3, [3, 3]),
        (True, [1, 1]),
        (np.float32(0.5), [0.5, 0.5]),
        ([1, False], [1, 0]),
        (np.arange(2), [0, 1]),
        (pd.Series([4, 5], index=[9, 8]), [4, 5]),
        (pd.Series([9, 5, 4], pd.date_range("2026-01-05 02:00", periods=3, freq="-1h")), [4, 5]),
        (pd.Series([1, 2, 3, 5], pd.date_range("2026-01-04 23:00", periods=4, freq="30min", tz="UTC")), [1.5, 4]),
        (pd.Series([6, 7], pd.period_range("2026-01-04", periods=2, freq="D")), [7, 7]),
        (pd.Series([5, 4], ["2026-01-05 00:00Z", "2026-01-05 00:00+01:00"]), [4, 5]),
        (xr.DataArray([9, 4, 5], {"time": pd.date_range("2026-01-04 23:00", periods=3, freq="h")}), [4, 5]),
    ],
)
def test_python_values(tmp_path, value, expected):
    values, note = resolve_profile(value, TWO_HOURS, tmp_path)
    assert (values.tolist(), values.dtype, note) == (expected, np.float64, None)


@pytest.mark.parametrize(
    ("value", "says"),
    [
        ([1, 2, 3], "3 values, but the case has 2 steps"),
        ([1, None], r"Value 2 of 2 \(2026-01-05 01:00\+01:00\) is missing"),
        (np.ma.masked_equal([1, 2], 2), "Value 2 .* is missing"),
        ([np.inf, 1], "Value 1 .* not finite"),
        ([1, "x"], "Value 2 .* not a number"),
        (np.ones((2, 2)), "not a number"),
        (float("nan"), "not a profile"),
        ("prices.csv", "file: prices.csv"),
        (pd.Series([1, np.nan], TWO_HOURS.index), "01:00.* is missing"),
        (pd.Series([1, 2], TWO_HOURS.index + pd.Timedelta(days=1)), "no data for 2026-01-05 00:00"),
        ({"file": "p.csv", "colum": "p"}, 'Did you mean "column"'),
        ({"file": "p.csv"}, "needs `column`"),
        ({"file": "p.csv", "column": "p", "stamp": "middle"}, "'start', 'end' or 'within'"),
        ({"file": "p.csv", "column": "p", "zone": "Berlin"}, "Europe/Berlin"),
    ],
)
def test_bad_python_values(tmp_path, value, says):
    with pytest.raises(InputError, match=says):
        resolve_profile(value, TWO_HOURS, tmp_path)


def test_the_note_says_what_was_assumed(read):
    text = "Zeit;Ort;p\n05.01.2026 01:00;A;1,5\n05.01.2026 01:00;B;9\n05.01.2026 02:00;A;2,5\n"
    assert read(text, where={"ort": "a"}, stamp="end", scale=2) == [3, 5]
    assert read.note == (
        'p0.csv, column "p", ort = "a": UTF-8, separated by semicolons, decimal comma, time from "Zeit", '
        "zone Europe/Berlin (the case's), stamps at the end of 1h intervals, day first, scaled by 2"
    )


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (
            on_the_day("00:00,6", "00:30,0", "00:40,3", "01:00,1", "01:30,2", "02:00,0", "02:30,0", "02:47,0"),
            {},
            [4, 1.5],
        ),
        (on_the_day("00:00,1", "00:40,4", "01:20,7"), {}, [2, 6]),
        (on_the_day("00:10,1", "01:10,2"), {"stamp": "within"}, [1, 2]),
        (on_the_day("00:00,1", "01:00,2", "01:00,2", "02:00,", "03:00,x"), {}, [1, 2]),
        (on_the_day("00:00,007,1", "01:00,007,2", "00:00,8,3", header="time,id,p"), {"where": {"id": 7}}, [1, 2]),
        (series_text("2026-01-04 22:00", 4), {"zone": "UTC"}, [1, 2]),
        (series_text("2026-01-04", 2, "D", "%Y-%m-%d"), {}, [1, 1]),
        (series_text("2025-11-01", 3, "MS", "%Y-%m"), {}, [2, 2]),
        ("from,to,p\n2026-01-01,2026-01-05,8\n", {}, [8, 8]),
        ("p\n4\n5\n", {}, [4, 5]),
        ("hour,p\n1,4\n2,5\n", {}, [4, 5]),
        ("time,p\n01:00,5\n00:00,4\n", {}, [4, 5]),
        ("a,b,c,d,e,p\n2026,1,5,0,0,4\n2026,1,5,1,0,5\n", {"time": list("abcde")}, [4, 5]),
        ("date,hour,p\n2026-01-05,1,4\n2026-01-05,2,5\n", {"stamp": "end"}, [4, 5]),
        (on_the_day("00:00,-999", "01:00,1"), {}, [-999, 1]),
    ],
)
def test_small_files(read, text, keys, expected):
    assert read(text, **keys) == pytest.approx(expected, abs=1e-12)


def test_a_day_is_held_for_all_its_25_hours(read):
    assert read(series_text("2026-10-24", 2, "D", "%Y-%m-%d"), hours("2026-10-25", 25)) == [1] * 25


def test_resolution_may_change_but_gaps_still_show(read):
    hourly = series_text("2026-01-03", 48)
    quarters = series_text("2026-01-05", 40, "15min", without=[30]).removeprefix("time,p\n")
    assert read(hourly + quarters, hours("2026-01-04 23:00")) == [47, 1.5]
    with pytest.raises(InputError, match="no data from 2026-01-05 07:30"):
        read(hourly + quarters, hours("2026-01-05 07:00"))


def test_a_column_on_every_second_row_is_coarser_data(read):
    stamps = pd.date_range("2026-01-05", periods=96, freq="15min")
    assert read("time,q,p\n" + "".join(f"{t},1,{'' if n % 2 else n}\n" for n, t in enumerate(stamps))) == [1, 5]


def test_day_month_order(read):
    may = series_text("2025-05-01", 168, pattern="%m/%d/%Y %H:%M")
    assert read(may, hours("2025-05-02")) == [24, 25]
    # Read day first, these seven days would include 5 February.
    with pytest.raises(InputError, match=r"may be 2025-01-05 or 2025-05-01. Give `dayfirst"):
        read(may, hours("2025-02-05"))
    assert read(may, hours("2025-02-05"), dayfirst=True) == [24, 25]
    with pytest.raises(InputError, match="no date with `dayfirst: true`"):
        read(series_text("2025-05-12", 48, pattern="%m/%d/%Y %H:%M"), hours("2025-12-05"), dayfirst=True)


def test_stamps_that_ignore_summer_time(read):
    text = series_text("2026-03-28", 96)
    assert read(text, hours("2026-03-28")) == [0, 1]
    with pytest.raises(InputError, match=r"row 28 has a value at a time that does not exist.*`zone: UTC\+01:00`"):
        read(text, hours("2026-03-30"))
    assert read(text, hours("2026-03-30"), zone="UTC+1") == [47, 48]
    assert read(text, hours("2026-03-30"), zone=BERLIN) == [48, 49]


@pytest.mark.parametrize(
    ("text", "time", "says"),
    [
        (series_text("2026-01-04 22:00", 6, without=[3]), TWO_HOURS, r"row 4: .* no data from 2026-01-05 01:00\+01:00"),
        (series_text("2026-01-05", 8, "15min", without=[2]), TWO_HOURS, "row 3: .* no data from 2026-01-05 00:30"),
        (series_text("2026-01-05", 7, "15min"), TWO_HOURS, "no data for 2026-01-05 01:45"),
        (series_text("2026-01-05 01:00", 2), TWO_HOURS, "`stamp: end`"),
        (series_text("2026-01-04 23:30", 5), TWO_HOURS, "`stamp: within`"),
        (series_text("2026-10-25", 24), hours("2026-10-25", 24), r"no data from 2026-10-25 02:00\+01:00"),
        (on_the_day("00:00,1", "01:00,"), TWO_HOURS, r'row 3 \(2026-01-05 01:00\+01:00\): column "p" has no value'),
        (on_the_day("00:00,1", "0l:00,2", "02:00,3", "03:00,4"), TWO_HOURS, "No stamp could be read in .*row 3"),
        (on_the_day("00:00,1", "01:00,2", "01:00,3"), TWO_HOURS, "row 4 .* more than one value, 2 and 3"),
        (on_the_day("00:00,A,1", "00:00,B,2", "01:00,A,1", header="time,node,p"), TWO_HOURS, '"node": "A".* A, B'),
        ("Missing data: -999\n" + on_the_day("00:00,1", "01:00,-999.0"), TWO_HOURS, "row 4 .* sign for no value"),
        (on_the_day("00:00 IST,1", "01:00 IST,2"), TWO_HOURS, '"IST".*Give `zone`'),
        ("Hourly data in LST\n" + on_the_day("00:00,1", "01:00,2"), TWO_HOURS, "LST.*Give `zone`"),
        (on_the_day("00:00,2026-01-05 05:00,1", "01:00,2026-01-05 06:00,2", header="a,b,p"), TWO_HOURS, "Give `time`"),
        ("time,p\n13/01/2026 00:00,1\n01/14/2026 00:00,2\n", TWO_HOURS, "row 3 has the month first"),
        ("time,p\nweek 2 day 1,1\nweek 2 day 2,2\n", TWO_HOURS, "row 2: .* not a time stamp"),
        ("date,hour,p\n2026-01-05,1,4\n2026-01-05,2,5\n", TWO_HOURS, "`stamp: end`"),
        ("time,p\n06:00,1\n07:00,2\n", TWO_HOURS, "not those of the steps"),
        ("p\n1\n2\n3\n", TWO_HOURS, "3 values and no dates, but the case has 2 steps"),
        (on_the_day("00:00,1", "half past,5", "01:00,2", "02:00,3"), TWO_HOURS, "row 3 has a value, but"),
        ("time,p\n", TWO_HOURS, "no rows"),
        (
            "time,p\n" + "".join(f"2026-10-25 0{hour}:00,{n}\n" for n, hour in enumerate([2, 4, 0, 3, 2, 1, 5])),
            hours("2026-10-25", 5),
            "occurs twice, and the rows are in no order",
        ),
    ],
)
def test_refusals_name_the_file_the_place_and_the_remedy(read, text, time, says):
    with pytest.raises(InputError, match=f"p0.csv.*{says}"):
        read(text, time)


def test_a_wrong_where_offers_the_nearest_value(read):
    with pytest.raises(InputError, match=r'no row with node = "Nort". Did you mean "North"'):
        read(on_the_day("00:00,North,1", header="time,node,p"), where={"node": "Nort"})


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in [["date", "p"], [dt.date(2026, 11, 1), 1], [dt.date(2026, 12, 1), 2], ["13/01/2026", 3]]:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match=r"row 4: .* swapped"):
        resolve_profile(Column(file="p.xlsx", column="p"), hours("2026-11-01"), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "time,a.p_mw,a.vm_pu,day.on\n2026-01-05T00:00:00+01:00,1.5,,1\n2026-01-05T01:00:00+01:00,2,1.02,0\n",
        ";time;a.p_mw;a.vm_pu;day.on\n0;05.01.2026 00:00;1,5;;WAHR\n1;05.01.2026 01:00;2;1,02;FALSCH\n",
        "snapshot,a.p_mw,a.vm_pu,day.on\n2026-01-05 00:00:00,1.5,,1\n2026-01-05 01:00:00,2,1.02,0\n",
        "snapshot,a.p_mw,a.vm_pu,day.on\n0,1.5,,1\n1,2,1.02,0\n",
    ],
)
def test_schedules_have_their_stamps_parsed_once(tmp_path, monkeypatch, text):
    (path := tmp_path / "schedule.csv").write_text(text)
    names = list_columns(path)
    assert names == ["a.p_mw", "a.vm_pu", "day.on"]
    found = []
    for name in names:
        found.append(resolve_profile(Column(file=path, column=name), TWO_HOURS, tmp_path, allow_empty=True)[0])
        monkeypatch.setattr(layout, "read_moments", None)
    np.testing.assert_array_equal(found, [[1.5, 2], [np.nan, 1.02], [1, 0]])


@given(
    st.lists(st.integers(-999, 999), min_size=72, max_size=72),
    st.sampled_from([5, 15, 20, 60, 180]),
    st.sampled_from([10, 15, 60, 90]),
)
def test_resampling_is_the_mean_over_minutes(values, have, want):
    time = hours("2026-10-25", 360 // want, f"{want}min")
    series = pd.Series(values, pd.date_range("2026-10-25", periods=72, freq=f"{have}min", tz=BERLIN))
    by_minute = np.repeat(values, have)[:360]
    np.testing.assert_allclose(resolve_profile(series, time, ".")[0], by_minute.reshape(-1, want).mean(1), atol=1e-9)


dates = ["2026-01-05", "05/01/2026", "2026-10-25", "2026-03-29", "2026"]
clocks = [" 00:00", " 01:00", " 02:00", "24:00", "Z", " CET", " - ", "-01:00", " PM"]
pieces = st.sampled_from([*dates, *clocks, "0", "1", "2", "25", "-", "x", "1,5", ""])
cells = st.lists(pieces, min_size=1, max_size=3).map("".join)
headings = st.sampled_from(["time", "date", "hour", "minute", "period", "end", "tz", "dst", "year", "month", "day", ""])


@settings(max_examples=150)
@given(st.lists(headings, min_size=3, max_size=3), st.lists(st.tuples(cells, cells, cells), max_size=4))
@pytest.mark.filterwarnings("error")
def test_any_stamps_give_values_or_a_clean_error(tmp_path_factory, names, rows):
    folder = tmp_path_factory.mktemp("any")
    (folder / "p.csv").write_text("\n".join([";".join([*names, "p"]), *(";".join([*row, "7"]) for row in rows)]))
    with contextlib.suppress(InputError):
        assert resolve_profile({"file": "p.csv", "column": "p"}, TWO_HOURS, folder)[0].tolist() == [7, 7]
