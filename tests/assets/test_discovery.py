"""Plugins as their users meet them: found, listed, and blamed for their own mistakes."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from cases import battery, load, pcc, two_buses

import hubframe as hf
from hubframe.assets import registry
from hubframe.testing import tiny_case

KILN = '''\
from collections.abc import Callable
from pydantic import BaseModel
from hubframe import Asset, PositiveProfile

class Fuel(BaseModel):
    grade: int

class Kiln(Asset):
    """Bakes bricks."""
    type = "kiln"
    mw: float
    """Power | heat drawn."""
    pace: PositiveProfile | None = None
    fuel: Fuel | None = None
    hook: Callable = print

    def build(self, m):
        BODY
'''


def write_plugin(name="kiln.py", body='m.inject("power", -self.mw)'):
    Path(name).write_text(KILN.replace("BODY", body))


def case_data(**assets):
    return {"format": 1, "time": {"start": "2026-01-05 00:00", "steps": 1}, "assets": {"grid": pcc(10), **assets}}


def write_case(**assets):
    Path("case.yaml").write_text(yaml.safe_dump(case_data(**assets)))


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ('m.var("x", lower=1, upper=self.mw)', 'building kiln "small": "x" has a lower bound of 1'),
        ('m.inject("power", -self.mv)', 'building kiln "large": AttributeError'),
        ("if self.mw > 0: pass", 'building kiln "large", "small": inside build a numeric field holds all units'),
        ('m.inject("power", -max(self.mw, 1))', "Use where=..., np.minimum, np.maximum"),
    ],
)
def test_an_error_names_the_type_the_unit_and_the_line(command, body, says):
    write_plugin(body=body)
    write_case(large={"type": "kiln", "mw": 2}, small={"type": "kiln", "mw": 0.5})
    code, _, errors = command("run", "case.yaml", "--plugin", "kiln.py")
    assert code == 2
    assert "kiln.py:18: " in errors and says in errors and body in errors


def test_a_broken_entry_point_stops_only_the_cases_that_need_it(command, tmp_path, monkeypatch, request):
    Path("cracked-1.dist-info").mkdir()
    Path("cracked-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: cracked\nVersion: 1\n")
    Path("cracked-1.dist-info/entry_points.txt").write_text("[hubframe.plugins]\ncracked = cracked_kiln\n")
    Path("cracked_kiln.py").write_text("raise RuntimeError('no licence')")
    monkeypatch.syspath_prepend(tmp_path)
    registry.broken_plugins.cache_clear()
    request.addfinalizer(registry.broken_plugins.cache_clear)
    why = "cracked (cracked_kiln) did not load: RuntimeError: no licence"

    assert hf.solve(tiny_case({"grid": pcc(10), "site": load(1)})).cost == pytest.approx(10)
    code, listed, warnings = command("types")
    assert code == 0 and "battery" in listed and why in warnings
    with pytest.raises(hf.InputError, match=re.escape(why)):
        tiny_case({"oven": {"type": "kiln"}})


def test_two_claims_of_a_name_are_an_error_that_names_both(command):
    write_plugin("ours.py")
    write_plugin("theirs.py")
    both = ("--plugin", "ours.py", "--plugin", "theirs.py")
    write_case(oven={"type": "kiln", "mw": 1})
    for arguments, expected in [(("run", "case.yaml"), 2), (("types", "kiln"), 2), (("types",), 0), (("schema",), 0)]:
        code, output, errors = command(*arguments, *both)
        assert code == expected and "kiln" not in output
        assert re.search('"kiln" is claimed by Kiln in .*ours.py and Kiln in .*theirs.py', errors)


def test_a_misspelt_carrier_cannot_pass():
    assets = {
        "trailer": {"type": "supply", "carrier": "hydrogen", "price": 10},
        "buses": {"type": "demand", "carrier": "hydrogn", "mw": 1, "shed_cost": 100},
    }
    with pytest.raises(hf.InputError, match=r'nothing supplies hydrogn.*"buses".*Did you mean "hydrogen"'):
        hf.solve(tiny_case(assets))


def test_types_describes_a_strangers_class(command):
    write_plugin()
    assert re.search(r"^kiln +Bakes bricks\.$", command("types", "--plugin", "kiln.py")[1], re.MULTILINE)
    table = [re.split(" {2,}", line) for line in command("types", "kiln", "--plugin", "kiln.py")[1].splitlines()]
    assert ["mw", "number", "required", "Power | heat drawn."] in table
    assert ["pace", "profile, above 0"] in table
    assert ["fuel.grade", "whole number", "required"] in table
    assert r"| `mw` | number | required | Power \| heat drawn. |" in command("types", "kiln", "--markdown")[1]
    assert 'Did you mean "kiln"?' in command("types", "kilm")[2]


def test_a_type_whose_fields_cannot_be_read_does_not_hide_the_others(command):
    Path("odd.py").write_text('from hubframe import Asset\nclass Odd(Asset):\n    type = "odd"\n    size: "Unknown"\n')
    code, listed, warnings = command("types", "--plugin", "odd.py")
    assert code == 0 and "battery" in listed and "the fields of Odd" in warnings


def test_the_schema_accepts_cases_and_points_at_mistakes(command):
    write_plugin()
    schema = json.loads(command("schema", "--plugin", "kiln.py")[1])
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)

    def faults(data):
        return [error.json_path for error in validator.iter_errors(data)]

    column = {"file": "a.csv", "column": 2017, "where": {"zone": 1}}
    good = case_data(
        oven={"type": "kiln", "mw": 1, "pace": column, "fuel": {"grade": 2}},
        engine={"type": "chp", "region": [[1, 0]], "fuel": {"per_power": 2}, "in_service": [True]},
    )
    rules = {"load_profiles": [{"buses": 2, "profile": [1]}], "line_table": "lines.csv"}
    for network in ("ieee33", two_buses(load_profile=column), rules):
        assert faults(good | {"network": network}) == []
    starters = list((Path(hf.__file__).parent / "cli" / "starters").glob("*/case.yaml"))
    assert starters and not any(faults(yaml.safe_load(path.read_text(encoding="utf-8"))) for path in starters)

    assert faults(case_data(cell=battery(efficiency=90))) == ["$.assets.cell.efficiency"]
    assert faults(case_data(cell=battery(eficiency=1))) == ["$.assets.cell"]
    assert faults(case_data(cell={"type": "batery"})) == ["$.assets.cell.type"]
    assert faults(case_data(site=load({"file": "a.csv"}))) == ["$.assets.site.p_mw"]
    assert faults(good | {"network": two_buses(load_profile="high")}) == ["$.network"]


def test_a_users_type_wins_over_a_built_in_of_that_name_that_came_later():
    class Mine(hf.Asset):
        type = "appliance"

    assert registry.find_type("appliance") is Mine
