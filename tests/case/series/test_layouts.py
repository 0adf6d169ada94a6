"""Synthetic files in many layouts. Each holds the values 0, 1, 2, ... in true order of time, so any shift shows."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hubframe.case.series import resolve_profile
from hubframe.case.time_axis import Time

BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
HOUR = pd.Timedelta(hours=1)
# Three days each: plain, and around both clock changes.
SPANS = [
    (BERLIN, "2024-07-12"),
    (BERLIN, "2024-03-30"),
    (BERLIN, "2024-10-26"),
    (CHICAGO, "2024-03-09"),
    (CHICAGO, "2024-11-02"),
]


def span(zone, first, step="1h"):
    time = Time(start=first, end=dt.date.fromisoformat(first) + dt.timedelta(3), zone=zone, step=step)
    return time, list(time.index.tz_convert(zone))


def check(folder, time, header, stamps, *, order=1, **keys):
    rows = [f"{stamp},{value}" for value, stamp in enumerate(stamps)][::order]
    (folder / "p.csv").write_text("\n".join([f"{header},p", *rows]), encoding="utf-8")
    values, note = resolve_profile({"file": "p.csv", "column": "p", **keys}, time, folder)
    np.testing.assert_array_equal(values, np.arange(len(time)))
    return note


def nth(t, minutes=60):
    return (t - t.normalize()) // pd.Timedelta(minutes=minutes) + 1


def repeated(t):
    return (t - HOUR).hour == t.hour


def utc(t):
    return t.tz_convert("UTC")


LAYOUTS = {
    "wall clock": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "offsets": ("time", lambda t: t.isoformat()),
    "abbreviations": ("time", lambda t: f"{t:%d.%m.%Y %H:%M %Z}"),
    "zone column": ("time,Time Zone", lambda t: f"{t:%m/%d/%Y %H:%M,%Z}"),
    "offset column": ("time,UTC offset", lambda t: f"{t:%Y-%m-%d %H:%M,%z}"),
    "zone in heading": ("HourUTC", lambda t: f"{utc(t):%Y-%m-%d %H:%M}"),
    "offset in heading": ("Time (UTC+10)", lambda t: f"{utc(t) + 10 * HOUR:%Y-%m-%d %H:%M}"),
    "local beside UTC": ("local,time_utc", lambda t: f"{t:%Y-%m-%d %H:%M},{utc(t):%Y-%m-%d %H:%M}"),
    "publication time": ("published,time", lambda t: f"{utc(t) - 9 * HOUR:%Y-%m-%dT%H:%MZ},{t:%Y-%m-%d %H:%M}"),
    "unix time": ("timestamp", lambda t: f"{t.timestamp():.0f}"),
    "intervals": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "intervals with offsets": ("time", lambda t: f"{t.isoformat()}/{(t + HOUR).isoformat()}"),
    "interval without spaces": ("time", lambda t: f"{t:%d.%m.%Y %H:%M}-{t.hour + 1:02}:00"),
    "end before start": ("Interval End,Interval Start", lambda t: f"{(t + HOUR).isoformat()},{t.isoformat()}"),
    "end only": ("Interval End", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}"),
    "24:00": ("time", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * repeated(t)}"),
    "date and time": ("Date,Time", lambda t: f"{t:%d/%m/%Y,%I:%M %p}"),
    "date once a day": ("Date,Time", lambda t: f"{'' if t.hour else t.date()},{t:%H:%M}"),
    "date and hour range": ("Date,Hours", lambda t: f"{t:%d-%m-%Y,%H}\xa0-\xa0{(t.hour + 1) % 24:02}"),
    "date and clock range": ("Date,Zeit", lambda t: f"{t:%d.%m.%Y,%H}:00-{(t.hour + 1) % 24:02}:00"),
    "meter": ("TYPE,DATE,START TIME,END TIME", lambda t: f"Electric usage,{t:%Y-%m-%d,%H:00,%H:59}"),
    "hours from 0": ("date,hour", lambda t: f"{t:%Y%m%d},{t.hour}"),
    "hour ending": ("Date,HE", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}{'X' * repeated(t)}"),
    "hour ending, flag": (
        "DeliveryDate,HourEnding,DSTFlag",
        lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[repeated(t)]}",
    ),
    "hour 25 in place": ("OPR_DT,OPR_HR", lambda t: f"{t:%Y-%m-%d},{25 if repeated(t) else t.hour + 1}"),
    "hours counted through": ("Fecha,Hora", lambda t: f"{t:%d/%m/%Y},{nth(t)}"),
    "unknown language": ("Päivä,Jakso", lambda t: f"{t:%d.%m.%Y},{nth(t)}"),
    "military hours": ("date,time", lambda t: f"{t:%Y-%m-%d},{(t.hour + 1) * 100}"),
    "parts": ("YEAR,MO,DY,HR", lambda t: f"{t.year},{t.month},{t.day},{t.hour}"),
    "parts without year": ("Month,Day,Hour", lambda t: f"{t.month},{t.day},{t.hour}"),
    "day of year": ("YEAR,DOY,HR", lambda t: f"{t.year},{t.dayofyear},{t.hour}"),
    "zone in prose": (
        "All hours are Eastern Standard Time (EST)\ntime",
        lambda t: f"{utc(t) - 5 * HOUR:%Y-%m-%d %H:%M}",
    ),
    "start date and hour": ("Start date,Hour", lambda t: f"{t:%Y-%m-%d},{nth(t)}"),
    "only the end in UTC": (
        "Data Date,Hour Number,UTC Time at End of Hour",
        lambda t: f"{utc(t) - 8 * HOUR:%m/%d/%Y},{(utc(t) - 8 * HOUR).hour + 1},{utc(t) + HOUR:%m/%d/%Y %I:%M:%S %p}",
    ),
    "zone of the export": ("Exported 2024-12-01 10:00 UTC\ntime", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "offset in seconds": (
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\ntime",
        lambda t: f"{utc(t) + 2 * HOUR:%Y-%m-%dT%H:%M}",
    ),
    "offset in hours": (
        "Source,ID,Latitude,Time Zone,Local Time Zone,Version\nSynthetic,12,39.7,-7,-6,3\nYear,Month,Day,Hour,Minute",
        lambda t: f"{utc(t) - 7 * HOUR:%Y,%m,%d,%H,%M}",
    ),
    "load like a serial date": (
        "time,Day-ahead load",
        lambda t: f"{t:%Y-%m-%d %H:%M},{45000 + t.dayofyear * 24 + t.hour}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_hourly_layouts_through_clock_changes(tmp_path, layout):
    header, spell = LAYOUTS[layout]
    for number, (zone, first) in enumerate(SPANS):
        time, stamps = span(zone, first)
        (folder := tmp_path / str(number)).mkdir()
        check(folder, time, header, map(spell, stamps))


@pytest.mark.parametrize("layout", ["wall clock", "end only", "hour ending", "hours counted through", "intervals"])
def test_newest_first(tmp_path, layout):
    time, stamps = span(BERLIN, "2024-10-26")
    check(tmp_path, time, LAYOUTS[layout][0], map(LAYOUTS[layout][1], stamps), order=-1)


@pytest.mark.parametrize(("zone", "first"), SPANS[1:3])
@pytest.mark.parametrize(
    ("step", "header", "spell"),
    [
        ("30min", "Settlement Date,Settlement Period", lambda t: f"{t:%d/%m/%Y},{nth(t, 30)}"),
        (
            "15min",
            "Delivery Date,Delivery Hour,Delivery Interval",
            lambda t: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1}",
        ),
        ("15min", "Datum,Uhrzeit", lambda t: f"{t:%d.%m.%y,%H.%M}"),
        ("15min", "Datum,von,bis", lambda t: f"{t:%d.%m.%Y,%H:%M},{t + HOUR / 4:%H:%M}"),
        ("15min", "period_end", lambda t: f"{t + HOUR / 4:%Y-%m-%d %H:%M}"),
    ],
)
def test_finer_layouts(tmp_path, zone, first, step, header, spell):
    time, stamps = span(zone, first, step)
    check(tmp_path, time, header, map(spell, stamps))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y/%m/%d %H:%M:%S.000",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%dT%H",
        "%Y-%m-%d %H:%M:%S %z",
        "%Y-%m-%dT%H:%M%z[Europe/Berlin]",
        "%Y年%m月%d日 %H:%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        '"%A, %B %d, %Y %I:%M:%S %p"',
        '"%b %d, %Y %I %p"',
        "%a %d/%m/%Y %Hh%M",
        "%d. Juli %Y %H:%M Uhr",
        "%d juil. %Y %H:%M",
        "%d de julio de %Y %H:%M",
        "%H:%M %m/%d/%y",
    ],
)
def test_spellings(tmp_path, pattern):
    time, stamps = span(BERLIN, "2024-07-12")
    check(tmp_path, time, "time", [stamp.strftime(pattern) for stamp in stamps])


def test_a_flag_tells_the_repeated_hour_in_any_row_order(tmp_path):
    time, stamps = span(CHICAGO, "2024-11-02")
    header, spell = LAYOUTS["hour ending, flag"]
    rows = sorted((f"{spell(stamp)},{value}" for value, stamp in enumerate(stamps)), key=lambda row: row[::-1])
    (tmp_path / "p.csv").write_text("\n".join([f"{header},p", *rows]))
    assert resolve_profile({"file": "p.csv", "column": "p"}, time, tmp_path)[0].tolist() == list(range(73))


def test_a_winter_offset_over_a_clock_with_summer_time(tmp_path):
    time, stamps = span(BERLIN, "2024-03-30")
    assert "zone Europe/Berlin" in check(tmp_path, time, "Time (UTC+1)", [f"{t:%Y-%m-%d %H:%M}" for t in stamps])


def test_a_report_with_record_types_and_two_header_lines(tmp_path):
    time, stamps = span(CHICAGO, "2024-11-02")
    rows = [f"D,{LAYOUTS['hour ending'][1](t)},{value}" for value, t in enumerate(stamps)]
    lines = ["C,Report for 11/02/2024", "H,Date,Hour Ending,p", "H,Date,HE,Number", *rows, "T,73 lines"]
    (tmp_path / "p.csv").write_text("\n".join(lines))
    assert resolve_profile({"file": "p.csv", "column": "p"}, time, tmp_path)[0].tolist() == list(range(73))


def test_a_file_without_a_header(tmp_path):
    time, stamps = span(BERLIN, "2024-10-26")
    rows = [f"{t:%Y;%m;%d};{nth(t)};{value}.00;9.50;" for value, t in enumerate(stamps)]
    (tmp_path / "p.1").write_text("\n".join(["PRICES;", *rows, "*"]))
    assert resolve_profile({"file": "p.1", "column": "column 5"}, time, tmp_path)[0].tolist() == list(range(73))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["time"], lambda t: [t - dt.timedelta(milliseconds=3)]),
        (["time"], lambda t: [(t - dt.datetime(1899, 12, 30)) / dt.timedelta(1)]),
        (["date", "time"], lambda t: [t.date(), t.time()]),
        (["date", "time"], lambda t: [t.date(), dt.timedelta(hours=t.hour + 1)]),
        (["date", "time"], lambda t: [t.date(), t.hour / 24]),
        (["date", "hour"], lambda t: [t.date(), t.hour + 1]),
    ],
)
def test_workbooks(tmp_path, header, cells):
    time, stamps = span(BERLIN, "2024-10-26")
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("Data")
    for row in [[*header, "p"], *([*cells(t.tz_localize(None).to_pydatetime()), n] for n, t in enumerate(stamps))]:
        page.append(row)
    book.save(tmp_path / "p.xlsx")
    assert resolve_profile({"file": "p.xlsx", "column": "p"}, time, tmp_path)[0].tolist() == list(range(73))


def test_parquet_with_a_zoned_index(tmp_path):
    time, stamps = span(BERLIN, "2024-10-26")
    pd.DataFrame({"p": range(73)}, pd.DatetimeIndex(stamps).rename(None)).to_parquet(tmp_path / "p.parquet")
    assert resolve_profile({"file": "p.parquet", "column": "p"}, time, tmp_path)[0].tolist() == list(range(73))
