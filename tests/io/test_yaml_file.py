import contextlib
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hubframe.errors import InputError
from hubframe.io import yaml_file
from hubframe.io.yaml_file import parse_value, read_yaml


@pytest.fixture(params=[yaml_file._LOADER, yaml.SafeLoader], ids=["default parser", "python parser"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(yaml_file, "_LOADER", request.param)

    def read(text, encoding="utf-8"):
        (tmp_path / "case.yaml").write_bytes(text.encode(encoding))
        return read_yaml(tmp_path / "case.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e3", 1000.0),
        ("-1e-3", -0.001),
        ("010", 10),
        ("'10'", "10"),
        ("!!str 10", "10"),
        ("True", True),
        ("", None),
        (".inf", float("inf")),
        ("[1, .5]", [1, 0.5]),
        *((text, text) for text in ["on", "NO", "12:30", "2026-01-05", "2026-01-05 00:00:00", "0x10", "15min"]),
    ],
)
def test_scalars(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_lines(read, encoding):
    file = read("# Süd\r\nassets:\r\n  süd:\r\n    p:\r\n      - 1\r\n      - 2\r\n  7: {}\r\n", encoding)
    assert file.data == {"assets": {"süd": {"p": [1, 2]}, 7: {}}}
    assert file.line_of(["assets", "süd", "p", 1]) == 6
    assert file.line_of(["assets", "süd", "absent", "p"]) == 3
    assert file.line_of(["assets", "7"]) == 7


def test_merges_and_aliases_share_nothing(read):
    file = read("a: &a {x: [1], y: 2}\nb: &b {y: 3, z: 4}\nc:\n  z: 5\n  <<: [*a, *b]\nd: *a\n")
    file.data["a"]["x"].append(9)
    assert file.data["c"] == {"x": [1], "y": 2, "z": 5}
    assert file.data["d"] == {"x": [1], "y": 2}
    assert (file.line_of(["c", "y"]), file.line_of(["c", "z"]), file.line_of(["d"])) == (1, 4, 6)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("a: 1\nb: 2\na: 3\n", ':3: "a" is repeated: it is also on line 1'),
        ("a:\n\tb: 1\n", ":2: .*not tabs"),
        ("a: 1\nb: [1, 2\n", ":2: this is not valid YAML"),
        ("a: 1\nb: \x07\n", ":2: .*control character"),
        ('a: "C:\\Users"\n', ":1: .*single quotes"),
        ("a: !!python/name:math.pi ''\n", ":1: the tag !!python/name:math.pi is not allowed"),
        ("a: &a [*a]\n", ":1: .*no finished &a"),
        ("a: 1\n---\nb: 2\n", ":3: a second document"),
        ("[1]: 2\n", ":1: a key must be a name"),
        ("<<: 3\n", ":1: << merges"),
        pytest.param("[" * 100_000, "limit of 50 levels", id="deep"),
        pytest.param(
            "- &a0 [1]\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(60)), "50 levels", id="deep alias"
        ),
    ],
)
def test_refusals(read, text, says):
    with pytest.raises(InputError, match=f"case.yaml.*{says}"):
        read(text)


def test_aliases_count_as_written_out(read, monkeypatch):
    monkeypatch.setattr(yaml_file, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 values"):
        read("- &a0 [1]\n" + "".join(f"- &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30)))


words = st.text("abc: #1", max_size=5)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | words


@given(st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=10))
def test_json_reads_as_json(data):
    assert parse_value(json.dumps(data)) == data


@settings(max_examples=200)
@given(st.text("a1 \n:-[]{},&*!<|>'\"\\#%?\t\ud800", max_size=25))
def test_any_text_gives_plain_data_or_a_clean_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse_value(text), dict | list | str | int | float | None)
