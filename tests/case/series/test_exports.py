"""Synthetic files in the layouts that meters, markets and weather services export."""

import datetime as dt
import gzip
import io
import json
import zipfile

import pytest
import xlwt

import hubframe as hf
from hubframe.case.series import resolve_profile

HOURS = range(24)
DAY = [hour + 0.5 for hour in HOURS]
PLAIN = "time,price\n" + "".join(f"2026-02-14 {hour:02}:00,{hour}.5\n" for hour in HOURS)


@pytest.fixture
def read(tmp_path):
    def read(content, start="2026-02-14 00:00", steps=24, step="1h", clock="UTC", field="p_mw", **keys):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        time = hf.Time(start=start, steps=steps, step=step, zone=clock)
        values, read.note = resolve_profile({"file": "data", **keys}, time, tmp_path, field=field)
        return values.tolist()

    return read


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, own in members.items():
            archive.writestr(name.replace("_", "."), own)
    return content.getvalue()


def register(*readings):
    return "time,Import kWh\n" + "".join(f"2026-02-14 {clock},{value}\n" for clock, value in readings)


def test_a_register_at_irregular_times(read):
    """6 kWh in the first 90 minutes, and 15 in the next 150."""
    text = register(("00:00", 1000), ("00:40", ""), ("01:30", 1006), ("04:00", 1021))
    assert read(text, steps=3, column="Import kWh", cumulative=True) == pytest.approx([4, 5, 6])
    assert "scale: 0.001" in read.note and "150min apart" in read.note


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ([("00:00", 9), ("01:00", 2)], "row 3: the register falls from 9 to 2"),
        ([("00:00", 1), ("00:30", 2)], "one at or after its end"),
        ([("00:00", 1), ("01:00", 2), ("01:00", 3)], "another reading"),
    ],
)
def test_a_register_that_cannot_be_read(read, readings, message):
    with pytest.raises(hf.InputError, match=message):
        read(register(*readings), steps=1, column="Import kWh", cumulative=True)


def test_a_register_is_not_taken_as_power_without_a_word(read):
    text = register(*((f"{hour:02}:00", 500 + hour) for hour in HOURS))
    for keys, warns in (({}, True), ({"cumulative": False}, False)):
        read(text, steps=2, column="Import kWh", scale=0.001, **keys)
        assert ("`cumulative: true`" in read.note) == warns
    read(PLAIN, column="price")
    assert "cumulative" not in read.note


def test_stamps_that_end_whole_days_are_ends(read):
    ends = (dt.datetime(2026, 2, 13, 0, 30) + dt.timedelta(minutes=30 * at) for at in range(96))
    text = "time,v\n" + "".join(f"{end},{at}\n" for at, end in enumerate(ends))
    assert read(text, steps=2, step="30min", column="v") == [48, 49] and "at the end" in read.note
    assert read(text, steps=2, step="30min", column="v", stamp="start") == [47, 48]
    assert read(text, "2026-02-13 00:30", 2, "30min", column="v") == [0, 1]


def test_a_repeated_hour_shows_summer_time(read):
    spring, summer = [f"2026-03-29 0{hour}:00,0" for hour in (1, 2, 3)], ["2026-07-01 00:00,7", "2026-07-01 01:00,8"]
    autumn = [f"2026-10-25 0{hour}:00,{at}" for at, hour in enumerate((1, 2, 2, 3))]
    how = {"start": "2026-07-01 00:00", "steps": 2, "clock": "Europe/Berlin", "column": "v"}
    assert read("\n".join(["time,v", *spring, *summer, *autumn]), **how) == [7, 8] and "summer time" in read.note
    with pytest.raises(hf.InputError, match="may ignore summer time"):
        read("\n".join(["time,v", *spring, *summer]), **how)


def block(name, day, first):
    rows = "".join(f"2026-02-{day} {hour:02}:00,{first + hour}\n" for hour in HOURS)
    return f"Block of {name}\n{name} time,{name}\n{rows}"


def test_one_tables_rows_are_not_lent_to_anothers_column(read):
    alternating = (
        block("taken", 14, 0) + block("returned", 14, 100) + block("taken", 15, 24) + block("returned", 15, 124)
    )
    assert read(alternating, steps=48, column="taken") == list(range(48))
    assert read(alternating, steps=48, column="returned") == list(range(100, 148))
    with pytest.raises(hf.InputError, match="no data for 2026-02-15"):
        read(block("taken", 14, 0) + block("returned", 15, 100), steps=48, column="taken")


def test_a_unit_in_a_column_of_its_own(read):
    text = "time,Volume,Unit\n2026-02-14 00:00,5,kWh\n2026-02-14 00:30,3,{}\n"
    read(text.format("kWh"), steps=1, column="Volume")
    assert "`scale: 0.002`" in read.note
    with pytest.raises(hf.InputError, match="the units MWh, kWh"):
        read(text.format("MWh"), steps=1, column="Volume")


def across(label):
    return ";".join(map(label, HOURS))


VALUES, OTHERS = across(lambda hour: f"{hour},5"), across(lambda hour: "99")
LABELS = [
    lambda hour: f"{hour:02}:00",
    lambda hour: f"{hour:02}:00-{(hour + 1) % 24:02}:00",
    lambda hour: f"{(hour + 1) % 24:02}:00",
    lambda hour: f"H{hour + 1}",
]


@pytest.mark.parametrize("label", LABELS)
def test_a_day_in_each_row(read, label):
    text = f"Meter export\nKind;Day;{across(label)};Total\n"
    text += f"in;13.02.2026;{OTHERS};1\nin;14.02.2026;{VALUES};1\nout;14.02.2026;{OTHERS};1\n"
    assert read(text, layout="day_per_row", where={"Kind": "in"}) == read(text, column="in") == DAY
    with pytest.raises(hf.InputError, match="`where`"):
        read(text, layout="day_per_row")


def test_a_day_in_each_column(read):
    text = "Forecast\nHour,02/13/2026,02/14/2026\n" + "".join(f"{hour + 1},99,{hour}.5\n" for hour in HOURS)
    assert read(text, column="02/14/2026") == read(text, layout="day_per_column") == DAY
    with pytest.raises(hf.InputError, match="no data for 2026-02-14"):
        read(text, column="02/13/2026")


def test_a_series_in_each_row(read):
    text = f"Market;14/02/2026\n;{across(lambda hour: str(hour + 1))}\nNorth;{OTHERS}\nSouth;{VALUES}\n"
    assert read(text, column="South") == DAY
    with pytest.raises(hf.InputError, match="no data for 2026-02-15"):
        read(text, "2026-02-15 00:00", column="South")
    with pytest.raises(hf.InputError, match='Did you mean "South"'):
        read(text, column="Suoth", layout="series_per_row")


def test_a_typical_year_wraps_and_has_a_leap_day(read):
    days = ["01/01/1990", "02/28/1985", "03/01/2003", "12/31/1999"]
    text = "Date,Time,GHI\n" + "".join(
        f"{day},{h + 1:02}:00,{100 * at + h}\n" for at, day in enumerate(days) for h in HOURS
    )
    assert read(text, "2026-12-31 23:00", 2, column="GHI", typical_year=True) == [323, 0]
    assert read(text, "2028-02-29 23:00", 2, column="GHI", typical_year=True) == [123, 200]
    with pytest.raises(hf.InputError, match="typical_year: true"):
        read(text, "2026-01-01 00:00", 2, column="GHI")


@pytest.mark.parametrize("keys", [{}, {"stamp": "end"}])
def test_a_typical_year_with_stamps_at_the_ends(read, keys):
    """Each value is the number of its hour in the year, so 28 February has 1392 to 1415."""
    first = dt.datetime(2019, 1, 1, 1)
    text = "time,sun\n" + "".join(f"{first + dt.timedelta(hours=at)},{at}\n" for at in range(8760))
    keys = keys | {"column": "sun", "typical_year": True}
    assert read(text, "2026-12-31 23:00", 2, **keys) == [8759, 0]
    assert read(text, "2028-02-28 00:00", 49, **keys) == [*range(1392, 1416), *range(1392, 1417)]


@pytest.mark.parametrize("first_hour", [6, 1])
def test_a_day_that_runs_past_midnight_is_refused(read, first_hour):
    rows = (f"2026-02-{day},{(first_hour + hour) % 24:02}:00,{hour}\n" for day in (14, 15) for hour in HOURS)
    with pytest.raises(hf.InputError, match=rf"row {26 - first_hour}.*runs past midnight while the date stays"):
        read("day,time,gas\n" + "".join(rows), "2026-02-14 22:00", 4, column="gas")


def test_an_epw_file(read):
    head = (
        "LOCATION,Nowhere,-,X,Synthetic,0,52,5,1.0,0\n"
        + "COMMENTS 1,\n" * 6
        + "DATA PERIODS,1,1,Data,Sunday,2/14,2/14\n"
    )
    rows = "".join(f"1999,2,14,{h + 1},60,?,5,1,70,1e5,0,0,0,{h if h < 20 else 9999}{',0' * 21}\n" for h in HOURS)
    for column in ("column 14", "ghi_w_per_m2"):
        assert read(head + rows, steps=2, column=column, typical_year=True) == [1, 2]
    with pytest.raises(hf.InputError, match=r"row 29.*has no value"):
        read(head + rows, steps=22, column="column 14", typical_year=True)


def test_a_nem12_file(read):
    def channel(name, first, rest=""):
        values = ",".join(f"{first + at}.125" for at in range(48))
        return f"200,NMI1,E1B1,1,{name},N1,M,kWh,30,\n300,20260214,{values},V,,,,\n{rest}"

    text = "100,NEM12,202602150000,A,B\n" + channel("B1", 100) + channel("E1", 0, "400,47,48,N,,\n") + "900\n"
    assert read(text, steps=2, step="30min", column="E1") == [20.125, 21.125] and "`scale: 0.002`" in read.note
    with pytest.raises(hf.InputError, match="has no value"):
        read(text, steps=14, column="E1")


STAMPS = [f"2026-02-14T{hour:02}:00Z" for hour in HOURS]
RECORDS = [{"start": stamp, "price": value} for stamp, value in zip(STAMPS, DAY, strict=True)]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (json.dumps(RECORDS), {}),
        ("\n".join(map(json.dumps, RECORDS)), {}),
        (json.dumps({"meta": [{"a": 1}], "data": {"prices": RECORDS}}), {}),
        (json.dumps({"hourly": {"time": STAMPS, "price": DAY}}), {}),
        (
            json.dumps([{"area": a, "prices": [r | o for r in RECORDS]} for a, o in (("N", {"price": 1}), ("S", {}))]),
            {"where": {"area": "S"}},
        ),
    ],
)
def test_json(read, text, keys):
    assert read(text, column="price", **keys) == DAY


def entsoe(curve, doctype=""):
    points = "".join(f"<Point><position>{at}</position><price.amount>{at}.125</price.amount></Point>" for at in (1, 3))
    interval = "<timeInterval><start>2026-02-14T00:00Z</start><end>2026-02-14T04:00Z</end></timeInterval>"
    series = f"<curveType>{curve}</curveType><Period>{interval}<resolution>PT60M</resolution>{points}</Period>"
    document = f'<P_MarketDocument xmlns="urn:x"><TimeSeries>{series}</TimeSeries></P_MarketDocument>'
    return f'<?xml version="1.0"?>{doctype}{document}'


def test_an_entsoe_document(read):
    assert read(entsoe("A03"), steps=4, column="price.amount") == [1.125, 1.125, 3.125, 3.125]
    with pytest.raises(hf.InputError, match="no data from 2026-02-14 01:00"):
        read(entsoe("A01"), steps=3, column="price.amount")
    with pytest.raises(hf.InputError, match="could define entities"):
        read(entsoe("A03", '<!DOCTYPE a [<!ENTITY b "c">]>'), steps=4, column="price.amount")


def xls():
    page, style = (book := xlwt.Workbook()).add_sheet("Prices"), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    page.write(0, 0, "time"), page.write(0, 1, "price")
    for hour in HOURS:
        page.write(hour + 1, 0, dt.datetime(2026, 2, 14, hour), style), page.write(hour + 1, 1, hour + 0.5)
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(repeats=1):
    cell = '<t:table-cell o:value-type="{0}" o:{1}="{2}"><x:p>{2}</x:p></t:table-cell>'.format
    rows = [cell("string", "a", "time") + cell("string", "a", "price")]
    rows += [cell("date", "date-value", f"2026-02-14T{h:02}:00:00") + cell("float", "value", h + 0.5) for h in HOURS]
    rest = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(f'<t:table-row t:number-rows-repeated="{repeats}">{row}{rest}</t:table-row>' for row in rows)
    body += f'<t:table-row t:number-rows-repeated="1048000">{rest}</t:table-row>'
    spaces = {"t": "table", "o": "office", "x": "text"}
    names = " ".join(f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{own}:1.0"' for key, own in spaces.items())
    return zipped(mimetype="", content_xml=f'<o:document {names}><t:table t:name="A">{body}</t:table></o:document>')


@pytest.mark.parametrize(
    "make",
    [
        xls,
        ods,
        lambda: gzip.compress(PLAIN.encode()),
        lambda: zipped(prices_csv=PLAIN, terms_pdf="%PDF"),
        lambda: zipped(prices_csv=PLAIN, load_csv="time,load\n2026-02-14 00:00,1\n"),
        lambda: zipped(prices_gz=gzip.compress(ods())),
    ],
)
def test_workbooks_and_archives(read, make):
    assert read(make(), column="price") == DAY


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "packed over"),
        (lambda: gzip.compress(b"0" * 2**20) * 201, "over the limit of 200 MB"),
        (lambda: ods(10**9), "over the limit"),
        (lambda: '{"a":' * 60 + "1" + "}" * 60, "nested over"),
        (lambda: '[{"a":' * 100_000, "cannot be read as JSON"),
        (lambda: zipped(terms_pdf=""), "0 tables"),
    ],
)
def test_limits(read, make, message):
    with pytest.raises(hf.InputError, match=message):
        read(make(), column="price")


def test_several_values_in_where(read):
    text = "time,Register,v\n2026-02-14 00:00,Night,1\n2026-02-14 00:00,Export,9\n2026-02-14 01:00,Day,2\n"
    assert read(text, steps=2, column="v", where={"Register": ["Day", "Night"]}) == [1, 2]
    with pytest.raises(hf.InputError, match='Did you mean "Night"'):
        read(text, steps=2, column="v", where={"Register": ["Day", "Nigt"]})


@pytest.mark.parametrize("rewritten", ["2002/12/26", "2026-12-02"])
def test_dates_that_a_spreadsheet_mangled_are_pointed_at(read, rewritten):
    text = "time,v\n" + "".join(f"{day} {h:02}:00,1\n" for day in (rewritten, "2/13/26", "2/14/26") for h in HOURS)
    with pytest.raises(hf.InputError, match=f'row 2: "{rewritten} 00:00" is written in another form'):
        read(text, column="v")


def test_a_minus_after_the_number(read):
    assert read("time;v\n2026-02-14 00:00;3,5-\n2026-02-14 01:00;1.200,25-\n", steps=2, column="v") == [-3.5, -1200.25]


@pytest.mark.parametrize(("header", "gap"), [("time a,a,,time b,b", ","), ("time,a,time,b", "")])
def test_tables_side_by_side_have_their_own_stamps(read, header, gap):
    rows = (f"2026-02-14 {at:02}:00,{at},{gap}2026-02-14 {at + 1:02}:00,{10 * at}\n" for at in range(6))
    text = header + "\n" + "".join(rows)
    assert [read(text, "2026-02-14 02:00", 2, column=name) for name in "ab"] == [[2, 3], [10, 20]]


@pytest.mark.parametrize(("corner", "first"), [("Time (UTC)", 1), ("Interval ending", 3), ("Calendar day", 2)])
def test_the_corner_of_a_wide_table_tells_of_its_times(read, corner, first):
    by_day = f"{corner},2026-02-14,2026-02-15\n" + "".join(f"{at:02}:00,{at},0\n" for at in HOURS)
    by_name = f"{corner}," + ",".join(f"2026-02-14 {at:02}:00" for at in HOURS) + "\na," + ",".join(map(str, HOURS))
    for text, keys in ((by_day, {"layout": "day_per_column"}), (by_name, {"column": "a"})):
        assert read(text, "2026-02-14 02:00", 1, clock="Europe/Berlin", **keys) == [first]


def test_odd_days_in_a_row(read):
    def table(times, values=DAY):
        return f"day,{','.join(times)}\n2026-02-14,{','.join(map(str, values))}\n"

    clocks = [f"{at:02}:00" for at in HOURS]
    assert read(table([*clocks[1:], "23:59"]), layout="day_per_row") == DAY
    with pytest.raises(hf.InputError, match="past midnight"):
        read(table(clocks[6:] + clocks[:6]), layout="day_per_row")
    with pytest.raises(hf.InputError, match="row 2"):
        read(table(clocks, ["" if at % 2 else at for at in HOURS]), steps=3, layout="day_per_row")


@pytest.mark.parametrize(
    ("second", "says"), [("2026-02-14 00:00,0", "falls from 500 to 0"), ("2026-02-14 00:00,501\nnoon?,502", "row 4")]
)
def test_a_faulty_reading_is_refused(read, second, says):
    text = f"time,kWh\n2026-02-13 23:00,500\n{second}\n2026-02-14 01:00,503\n2026-02-14 02:00,504\n"
    with pytest.raises(hf.InputError, match=says):
        read(text, steps=2, column="kWh", cumulative=True)


def test_each_column_has_its_own_column_of_units(read):
    text = "time,pv,pv unit,load,load unit\n" + "".join(f"2026-02-14 {at:02}:00,1,kW,1,MW\n" for at in HOURS)
    assert read(text, column="pv") and "scale: 0.001" in read.note
    assert read(text, column="load") and "scale" not in read.note


def test_json_lists_have_the_documents_zone(read):
    hourly = {"time": [f"2026-02-14T{at:02}:00" for at in HOURS], "p": DAY}
    text = json.dumps({"timezone": "GMT", "hourly": hourly})
    assert read(text, "2026-02-14 01:00", 1, clock="Europe/Berlin", column="p") == [0.5]


def test_a_lower_table_has_its_own_title(read):
    text = f"Prices in UTC\n{PLAIN}\nLoad in local time\n{PLAIN.replace('price', 'load')}"
    found = [read(text, "2026-02-14 01:00", 1, clock="Europe/Berlin", column=name) for name in ("price", "load")]
    assert found == [[0.5], [1.5]]


def test_energies_of_unequal_times_get_a_warning(read):
    spans = [("00:00", "00:30"), ("00:30", "01:00"), ("01:00", "02:00")]
    text = "start,end,kWh\n" + "".join(f"2026-02-14 {start},2026-02-14 {end},3\n" for start, end in spans)
    assert read(text, steps=2, column="kWh", scale=0.002) and "unequal times" in read.note
