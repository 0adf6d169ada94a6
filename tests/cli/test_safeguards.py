"""What a command must not lose, and what it must refuse early."""

import importlib.metadata
import json
import os
import shutil
import signal
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from cases import case, generator, load, pcc, two_buses

import hubframe as hf
from hubframe.network import nets
from hubframe.solver.state import Search

RUN = ["run", "case.yaml", "--no-report", "--out", "out"]


def write_case(steps=2, network=None, **assets):
    time = {"start": "2026-01-05", "step": "1h", "steps": steps}
    Path("case.yaml").write_text(json.dumps({"format": 1, "time": time, "network": network, "assets": assets}))


def test_no_command_replaces_a_file_that_it_read(command):
    write_case(site=load(1), grid=pcc([10, 20]))
    assert command(*RUN)[0] == 0
    before = Path("out/prices.csv").read_bytes(), Path("out/schedule.csv").read_bytes()
    refused = [command("validate", "case.yaml", "out", "--out", "out")]
    write_case(site=load(1), grid=pcc({"file": "out/../out/prices.csv", "column": "power", "scale": 2}))
    refused.append(command(*RUN))
    assert [(code, "is an input" in said) for code, _, said in refused] == [(2, True)] * 2
    assert (Path("out/prices.csv").read_bytes(), Path("out/schedule.csv").read_bytes()) == before


def test_a_changed_bit_is_noticed_in_a_copy_too_and_other_tools_still_read_the_file(tmp_path):
    hf.solve(case(1, grid=pcc(1234.5), site=load(1))).write(tmp_path / "out", report=False)
    whole = (tmp_path / "out/result.nc").read_bytes()
    with xr.open_dataset(tmp_path / "out/result.nc", engine="h5netcdf") as opened:
        assert float(opened["cost"].sum()) == 1234.5
    (tmp_path / "copy.nc").write_bytes(whole.replace(b"1234.5", b"1634.5"))
    # As the first release wrote it, with its checksum only in the folder's list.
    shutil.copytree(tmp_path / "out", tmp_path / "old")
    (tmp_path / "old/result.nc").write_bytes(whole[:-48].replace(b"1234.5", b"1634.5"))
    for path in ("copy.nc", "old"):
        with pytest.raises(hf.InputError, match="fails its checksum"):
            hf.read_result(tmp_path / path)


def test_an_interrupted_run_keeps_a_finished_result_and_its_own(command, monkeypatch):
    # Rounding runs the engine for 11. The search would go on to shed the load for 8.
    write_case(1, site=load(0.1, shed_cost=80), engine=generator(p_min_mw=0, p_max_mw=0.15, cost_power=10, cost_on=10))
    assert command(*RUN)[0] == 0
    finished, offer = Path("out/result.nc").read_bytes(), Search.offer

    def interrupt(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        monkeypatch.setattr(Search, "offer", offer)
        return offer(*arguments)

    monkeypatch.setattr(Search, "offer", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        code, said, _ = command(*RUN, "--set", "assets.site.shed_cost=90")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert code == 130 and str(Path("out/interrupted")) in said
    assert Path("out/result.nc").read_bytes() == finished
    assert hf.read_result("out/interrupted").cost == pytest.approx(11)


@pytest.mark.parametrize("words", [RUN, ["check", "case.yaml"]])
def test_a_case_past_the_limit_is_refused_with_its_size(command, words):
    write_case(200_000, {"source": "ieee33"}, grid=pcc(30, bus=1))
    code, _, said = command(*words)
    assert code == 2 and "200,000 steps × (33 buses + 33 assets)" in said and "--window" in said


def test_running_out_of_memory_is_no_traceback(command, monkeypatch):
    def fail(*_):
        raise MemoryError

    write_case(site=load(1), grid=pcc(10))
    monkeypatch.setattr(hf.Block, "inject", fail)
    code, _, said = command(*RUN)
    assert code == 2 and "memory" in said and "--window" in said


def test_names_that_cannot_be_saved_are_refused_before_the_solve():
    class Odd(hf.Asset):
        def build(self, m):
            m.cost(1, "a\0b")

    with pytest.raises(hf.InputError, match="control character"):
        case(1, network={"vn_kv": 10, "lines": [{"from": "a\0", "to": "b", "r_ohm": 1, "x_ohm": 1}]})
    with pytest.raises(hf.InputError, match="control character"):
        hf.build(case(1, odd=Odd()))
    with pytest.raises(hf.InputError, match='"time" cannot name a carrier'):
        case(1, plant={"type": "supply", "carrier": "time", "price": 1})


def test_an_old_pandapower_is_refused_as_the_network_is_read(monkeypatch):
    needed = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["dependencies"]
    assert "pandapower>={}.{}.{},<4".format(*nets.OLDEST_PANDAPOWER) in needed
    nets.check_pandapower.cache_clear()
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "2.14.11")
    with pytest.raises(hf.InputError, match=r"pandapower 2\.14\.11 is too old.*pip install"):
        case(1, network=two_buses())
