"""A result with scenarios, of release 0.2.0. It is never edited or made again."""

import json
from pathlib import Path

import pandas as pd
import pytest

import hubframe as hf

FIXTURE = Path(__file__).parent / "format2"


def test_the_result_opens_whole(tmp_path):
    result = hf.read_result(FIXTURE / "result")
    assert result.dataset.attrs["format"] == 2
    assert result.summary == json.loads((FIXTURE / "result/summary.json").read_text(encoding="utf-8"))
    result.write(tmp_path)
    for file in (FIXTURE / "result").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file.name), pd.read_csv(file))


def test_a_scenario_of_it_can_be_validated():
    """2 MWh at 10, then 0.5 MWh at 50 with 1 for running, and 1.5 MWh at 100."""
    case, result = hf.read_case(FIXTURE / "case.yaml"), hf.read_result(FIXTURE / "result")
    checked = hf.validate(case.scenario("busy"), result.scenario("busy"))
    assert checked.passed and checked.cost == pytest.approx(196, rel=2e-3)
