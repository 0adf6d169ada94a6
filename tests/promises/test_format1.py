"""A case, a plugin and a result of the first release. They are never edited or made again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import hubframe as hf

FIXTURE = Path(__file__).parent / "format1"
SUMMARY = json.loads((FIXTURE / "result/summary.json").read_text(encoding="utf-8"))


def test_the_case_and_plugin_run_with_every_released_column(tmp_path):
    flags = ["--plugin", FIXTURE / "flywheel.py", "--gap", "1e-6", "--no-report", "--out", tmp_path]
    subprocess.run([sys.executable, "-m", "hubframe", "run", FIXTURE / "case.yaml", *flags], check=True)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["cost"] == pytest.approx(SUMMARY["cost"], rel=1e-4)
    assert summary.keys() >= SUMMARY.keys() and summary["ac"].keys() >= SUMMARY["ac"].keys()
    assert summary["cost_by_kind"].keys() >= SUMMARY["cost_by_kind"].keys()
    for file in (FIXTURE / "result").glob("*.csv"):
        assert set(pd.read_csv(tmp_path / file.name)) >= set(pd.read_csv(file)), file.name
    assert set(hf.read_result(tmp_path).dataset.variables) >= set(hf.read_result(FIXTURE / "result").dataset.variables)


def test_the_result_opens_whole_without_its_plugin(tmp_path):
    result = hf.read_result(FIXTURE / "result")
    assert result.summary == SUMMARY
    result.write(tmp_path)
    for file in (FIXTURE / "result").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file.name), pd.read_csv(file))
    voltages = result.to_pandapower(2).res_bus["vm_pu"]
    assert voltages.tolist() == pytest.approx(result.dataset["vm_ac_pu"][2].values.tolist(), abs=1e-6)


def test_a_newer_case_is_refused(tmp_path):
    text = (FIXTURE / "case.yaml").read_text(encoding="utf-8").replace("format: 1\n", "format: 2\nscenarios: {}\n")
    (tmp_path / "case.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(hf.InputError, match=r"format 2.*Upgrade hubframe"):
        hf.read_case(tmp_path / "case.yaml")


def test_a_newer_result_is_refused(tmp_path):
    newer = hf.read_result(shutil.copy(FIXTURE / "result/result.nc", tmp_path)).dataset.assign_attrs(format=2)
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(hf.InputError, match=r"format 2.*Upgrade hubframe"):
        hf.read_result(tmp_path / "newer.nc")
