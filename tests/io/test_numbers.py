import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hubframe.errors import InputError
from hubframe.io import parse_numbers, read_sheet


def numbers(folder, cells, *, beside="7", separator=";", **options):
    rows = [f'"{cell}"{separator}"{beside}"' for cell in cells]
    (path := folder / "t.csv").write_text("\n".join([f"p{separator}other", *rows]), encoding="utf-8")
    return parse_numbers(read_sheet(path).table(), "p", **options).tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,000,000"], [1234, 1e6]),
        (["12.611,00", "-1.234"], [12611, -1234]),
        (["1 234,5", "2\u202f000", "3\xa0000,25"], [1234.5, 2000, 3000.25]),
        (["1'234.5", "12,34,567.5"], [1234.5, 1234567.5]),
        (["1,5E-03", "+2", "−3,5"], [0.0015, 2, -3.5]),
        (["$1,200.50", "($3.25)", "-$4", "50%"], [1200.5, -3.25, -4, 0.5]),
        (["1,234", "12,5 €"], [1.234, 12.5]),
        (["1", "TRUE", "Falsch"], [1, 1, 0]),
    ],
)
def test_the_column_settles_its_marks(tmp_path, cells, expected):
    assert numbers(tmp_path, cells) == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"beside": "0,5"}, 1234), ({"beside": "0.5"}, 1.234), ({"separator": ","}, 1.234), ({"decimal": ","}, 1234)],
)
def test_else_the_file_or_the_user_does(tmp_path, options, expected):
    assert numbers(tmp_path, ["1.234"], **options) == [expected]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["5", "1.234"], {}),
        (["5", "1.234"], {"beside": "05.01.2026"}),
        (["5", "1,234"], {"separator": ","}),
        (["5", "1.234"], {"separator": ",", "beside": "1,2"}),
        (["0.5", "1.234", "0,5"], {}),
    ],
)
def test_else_the_number_is_refused(tmp_path, cells, options):
    with pytest.raises(InputError, match=r"t.csv, row 3: .* may be 1.234 or 1234. .*`decimal"):
        numbers(tmp_path, cells, **options)


@pytest.mark.parametrize("cell", ["", "-", "NaN", "inf", "1e999", "1_0", "1.2.3", "12 34", "5 kW", "#DIV/0!", "1\n2"])
def test_what_is_no_number_is_never_a_value(tmp_path, cell):
    with pytest.raises(InputError, match='row 3: column "p"'):
        numbers(tmp_path, ["1", cell, "2"])


def test_only_the_rows_asked_for_must_be_numbers(tmp_path):
    found = numbers(tmp_path, ["1.234", "n/a", "broken", "2,5"], rows=[0, 1], allow_empty=True)
    np.testing.assert_array_equal(found, [1234, np.nan])


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", " ,", "'.", " ."]),
)
def test_any_locale_reads_back(tmp_path_factory, cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    assert numbers(tmp_path_factory.mktemp("locale"), cells) == [amount / 100 for amount in cents]
