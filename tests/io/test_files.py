import contextlib
import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hubframe.errors import InputError
from hubframe.io import files, parse_numbers, read_sheet, read_sheets, read_text


def table_of(tmp_path, text, encoding="utf-8", holding=None):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return read_sheet(path).table(holding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n"), ("  ", "\n")]
)
def test_encodings_separators_and_line_ends(tmp_path, encoding, separator, newline):
    table = table_of(tmp_path, "bus,Größe€\n1,2.5\n2,-4\n".replace(",", separator).replace("\n", newline), encoding)
    assert table.names == ("bus", "Größe€")
    assert parse_numbers(table, " GRÖSSE€ ").tolist() == [2.5, -4]


@pytest.mark.parametrize(("name", "encoding"), [("Цена", "cp1251"), ("Zużycie", "cp1250"), ("価格", "cp932")])
def test_a_column_is_found_in_other_code_pages(tmp_path, name, encoding):
    assert parse_numbers(table_of(tmp_path, f"n,{name}\n1,7\n", encoding), name).tolist() == [7]


def test_titles_units_footers_and_empty_cells_are_set_aside(tmp_path):
    text = (
        'Feeder A, 11 kV;;;\n# a 5" duct\nVoltage;11\n\n;bus;P;;Q\n;-;kW;;kvar\n'
        ";1;1,5;;2\n;;;;\n;2;2,5;;3\n;bus;P;;Q\n;3;3,5;;4\n;Total;7,5;;9\nSource: survey\n"
    )
    table = table_of(tmp_path, text)
    assert table.names == ("bus", "P", "Q")
    assert table.units == ("-", "kW", "kvar")
    assert table.row_numbers.tolist() == [7, 9, 11]
    assert parse_numbers(table, "P").tolist() == [1.5, 2.5, 3.5]
    assert table.sheet.assumed == ["UTF-8", "separated by semicolons"]


def test_rows_with_text_for_a_name_are_not_taken_for_titles_or_footers(tmp_path):
    table = table_of(tmp_path, "bus,p,q\nsource,0,0\n1,5,1\n2,6,1\n3,7,1\nend,8,1\n")
    assert parse_numbers(table, "p").tolist() == [0, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time,1,2\n2026-01-05 00:00,5,6\n2026-01-05 01:00,5,6\n", ("time", "1", "2")),
        (",0,1\n0,5,6\n1,5,6\n", ("", "0", "1")),
        ("5,6\n7,8.5\n", ("column 1", "column 2")),
        ("sep=;\na;b\n1;2\n", ("a", "b")),
        ("price\n1,5\n2,25\n", ("price",)),
        ("a,b\n1,5\n2,25\n", ("a", "b")),
        ('"P\n[kW]",Q\n1,2\n', ("P [kW]", "Q")),
        ("from,to\nmill,farm\n", ("from", "to")),
    ],
)
def test_headers(tmp_path, text, names):
    assert table_of(tmp_path, text).names == names


def test_an_upper_header_line_is_used_if_it_has_the_column(tmp_path):
    table = table_of(tmp_path, "site,north,south\nkind,load,load\n1,5,6\n2,7,8\n", holding="south")
    assert table.cells[-2:, table.find("south")].tolist() == ["6", "8"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("n,p\n1,999.5\n2,1,000.5\n3,5\n", "row 3 has 3 cells"),
        ("n,q,p,p\n1,2,3,4\n", '2 columns named "p"'),
        ("n,pp,q\n1,2,3\n", "Did you mean \"pp\"\\? Its columns are: 'n', 'pp', 'q'"),
        ('n,p\n1,"2\n' + "3,4\n" * 30, "row 2: a cell does not end"),
        ("\n\n", "is empty"),
        ("\x01\x02\x00\x03\x04\x05\x06", "not a text file"),
        ("%PDF-1.4", "PDF"),
        ("PK\x03\x04 cut short", "cannot be read as an Excel workbook"),
    ],
)
def test_refusals(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        table_of(tmp_path, text).find("p")


def test_a_wrong_path_offers_the_nearest_file(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(InputError, match=r'no such file. Did you mean "prices.csv"'):
        read_sheet(tmp_path / "price.csv")
    with pytest.raises(InputError, match="not a file"):
        read_sheet(tmp_path)


def test_workbook_keeps_types_and_row_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Loads"], [], ["time", "p"], [dt.datetime(2026, 1, 5), 1.234], [dt.datetime(2026, 1, 6), "2,5"]]:
        book.active.append(row)
    book.create_sheet("Notes").append(["Synthetic"])
    book.save(path := tmp_path / "book.xlsx")
    table = read_sheet(path, "sheet").table()
    assert parse_numbers(table, "p").tolist() == [1.234, 2.5]
    assert table.place(1) == f'{path}, sheet "Sheet", row 5'
    with pytest.raises(InputError, match="Give `sheet`, one of: Sheet, Notes"):
        read_sheet(path)
    with pytest.raises(InputError, match='Did you mean "Notes"'):
        read_sheet(path, "Note")


def test_parquet(tmp_path):
    pd.DataFrame({"name": ["a", None], "p": [1.5, None], "n": [1, 2]}).to_parquet(path := tmp_path / "t.parquet")
    assert read_sheet(path).table().cells.tolist() == [["a", 1.5, 1], ["", "", 2]]


def test_a_file_is_read_once_until_it_changes(tmp_path):
    (path := tmp_path / "t.csv").write_text("p\n1\n")
    first = read_sheet(path)
    assert read_sheet(path) is first
    path.write_text("p\n22\n")
    assert parse_numbers(read_sheet(path).table(), "p").tolist() == [22]


def test_the_cache_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_CELLS", 5)
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    sheets = [path.write_text("p\n1\n") and read_sheet(path) for path in paths]
    assert read_sheet(paths[2]) is sheets[2]
    assert read_sheet(paths[0]) is not sheets[0]


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("hubframe.io.formats.rows.MAX_CELLS", 100)
    monkeypatch.setattr("hubframe.io.formats.rows.MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="limit of 100 cells"):
        table_of(tmp_path, "a" + ",a" * 30 + "\n" + "1,2\n" * 10)
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "table.csv", max_bytes=10)
    with zipfile.ZipFile(path := tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 20_000)
    with pytest.raises(InputError, match="once unpacked"):
        read_sheets(path)
    pd.DataFrame({"p": [0] * 101}).to_parquet(path := tmp_path / "large.parquet")
    with pytest.raises(InputError, match="limit of 100 cells"):
        read_sheets(path)


@settings(max_examples=150)
@given(st.binary(max_size=60) | st.text('ab1.,;\t"#\n\r -:', max_size=80).map(str.encode))
def test_any_file_gives_numbers_or_a_clean_error(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("any") / "t.csv").write_bytes(content)
    with contextlib.suppress(InputError):
        table = read_sheet(path).table("a")
        for column in range(len(table.names)):
            assert len(parse_numbers(table, column, allow_empty=True)) == len(table.row_numbers)
