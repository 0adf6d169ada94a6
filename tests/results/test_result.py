import dataclasses
import json
import pickle

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest
import xarray as xr

from hubframe.errors import InputError
from hubframe.network import Network, read_grid
from hubframe.results import Result, compare, comparison_text, read_result, write_comparison
from hubframe.results.scenarios import SCENARIO_FORMAT

T0, T1, T2, T3 = (f"2026-01-05T0{hour}:00:00-05:00" for hour in range(4))
LOW = {"time": T3, "element": "bus 3", "quantity": "vm_pu", "value": 0.94, "limit": 0.95}


def test_the_files_hold_the_numbers(tmp_path, make_dataset):
    Result(make_dataset()).write(tmp_path, report=False)
    schedule = pd.read_csv(tmp_path / "schedule.csv")
    assert list(schedule["time"]) == [T0, T1, T2, T3]
    assert list(schedule["grid.p_mw"]) == [0.5, 2.5, 2.5, 4.5]
    assert schedule["cell.vm_pu"].isna().all()
    buses = (tmp_path / "buses.csv").read_text().splitlines()
    assert buses[0] == "time,bus,vm_pu,vm_ac_pu,price"
    assert buses[6] == f"{T1},3,0.98,0.98,10.2040816327"
    assert (tmp_path / "lines.csv").read_text().splitlines()[4] == f"{T1},line 2-3,2,3,2.5,0,0.0025,50"
    prices = (tmp_path / "prices.csv").read_text().splitlines()
    assert prices[0] == "time,heat,power.1,power.2,power.3"
    assert prices[2].startswith(f"{T1},,10,")
    assert json.loads((tmp_path / "summary.json").read_text())["cost"] == 108


def test_a_repeated_hour_is_told_apart(tmp_path, make_dataset):
    late = LOW | {"time": "2026-11-01T01:00:00-05:00"}
    result = Result(make_dataset(25, start="2026-11-01", ac={"passed": False, "violations": [late]}))
    result.write(tmp_path, report=False)
    assert list(pd.read_csv(tmp_path / "schedule.csv")["time"][1:3]) == [
        "2026-11-01T01:00:00-04:00",
        "2026-11-01T01:00:00-05:00",
    ]
    assert "2026-11-01 01:00-0500  bus 3" in str(result)
    with pytest.raises(InputError, match="UTC offset"):
        result.plot.feeder("2026-11-01 01:00")


@pytest.mark.parametrize("shape", [{}, {"buses": 0}, {"buses": 1, "steps": 1, "store": "=Süd"}])
def test_a_result_reopens_and_pickles_unchanged(tmp_path, make_dataset, shape):
    dataset = make_dataset(**shape)
    Result(dataset).write(tmp_path)
    for again in (read_result(tmp_path), pickle.loads(pickle.dumps(read_result(tmp_path / "result.nc")))):
        xr.testing.assert_identical(again.dataset, dataset)


def test_stale_files_of_the_earlier_result_go(tmp_path, make_dataset):
    Result(make_dataset()).write(tmp_path)
    assert (tmp_path / "report.html").exists()
    Result(make_dataset(buses=0)).write(tmp_path, report=False)
    names = {file.name for file in tmp_path.iterdir()}
    assert names == {"summary.json", "schedule.csv", "prices.csv", "result.nc", ".hubframe-files.json"}


def test_summary_json_is_strict_json(tmp_path, make_dataset):
    Result(make_dataset(bound=-np.inf, gap=np.nan)).write(tmp_path, report=False)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["bound"], summary["gap"]) == (None, None)


def test_a_result_cannot_be_changed(make_dataset):
    dataset = make_dataset()
    result = Result(dataset)
    dataset["schedule"][:] = 0
    table = result.schedule
    table.iloc[:] = 0
    result.summary["cost"] = 0
    result.dataset.attrs["summary"] = "{}"
    with pytest.raises(ValueError, match=r"read-only|view"):
        result.dataset["schedule"][:] = 0
    with pytest.raises(AttributeError):
        result.cost = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.ac.passed = False
    assert (result.cost, result.schedule["town.p_mw"].sum()) == (108, -10)


def test_a_newer_format_is_refused_whatever_it_holds(tmp_path):
    xr.Dataset(attrs={"format": SCENARIO_FORMAT + 1}).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=f"format {SCENARIO_FORMAT + 1}.*Upgrade hubframe"):
        read_result(tmp_path)


def test_damaged_and_foreign_files_get_a_clean_error(tmp_path, make_dataset):
    file = tmp_path / "result.nc"
    with pytest.raises(InputError, match="does not exist"):
        read_result(tmp_path)
    whole = bytes(make_dataset().to_netcdf(engine="h5netcdf"))
    for content, message in [
        (b"", "damaged"),
        (b"time,x\n", "damaged"),
        (whole[: len(whole) // 2], "damaged"),
        (xr.Dataset({"x": ("y", [1])}).to_netcdf(engine="h5netcdf"), "not a hubframe result"),
        (make_dataset().drop_vars("vm_pu").to_netcdf(engine="h5netcdf"), "damaged: vm_pu"),
        (make_dataset().assign_attrs(summary="[]").to_netcdf(engine="h5netcdf"), "damaged: summary"),
        (make_dataset().assign_attrs(zone="Mars/Base").to_netcdf(engine="h5netcdf"), "zone"),
    ]:
        file.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_result(file)


def test_the_summary_says_what_went_wrong(make_dataset):
    result = Result(
        make_dataset(
            status="feasible",
            reason="The time limit came first.",
            bound=100,
            gap=8 / 108,
            ac={"passed": False, "violations": [LOW] * 7},
            grid_forming=[{"time": T0, "unit": "cell"}, {"time": T1, "unit": "cell"}, {"time": T3, "unit": None}],
            moves=[{"column": "cell.p_mw", "moved": 0.3, "largest": 0.2, "time": T2}],
            cost_before=105,
            notes=["a \x1b[31m note"],
        )
    )
    text = str(result)
    for expected in [
        "Fails in AC: 7 violations",
        "The time limit came first.",
        "108.00, bound 100.00, gap 7.407 %",
        "2026-01-05 03:00  bus 3: vm_pu = 0.94, limit 0.95",
        "and 2 more",
        "2026-01-05 00:00 to 2026-01-05 02:00, formed by cell",
        "2026-01-05 03:00 to 2026-01-05 04:00, dark",
        "from 105.00 to 108.00 (+3.00)",
        r"a \x1b[31m note",
    ]:
        assert expected in text
    assert not result.passed


def test_a_broken_rule_fails_a_schedule_that_holds_in_ac(make_dataset):
    rules = [{"time": T0, "element": "cell", "rule": rule, "excess": x} for rule, x in [("large", 2), ("small", 0.1)]]
    result = Result(make_dataset(status="checked", broken_rules=rules))
    assert (result.ac.passed, result.passed) == (True, False)
    assert str(result).startswith("Holds in AC, but breaks 2 rules")
    assert str(result).index("large") < str(result).index("small")


@pytest.mark.filterwarnings("ignore")
def test_to_pandapower_equals_a_net_built_by_hand(make_dataset):
    dataset = make_dataset(buses=33)
    dataset["asset_bus"] = ("asset", ["1", "3", "18", "", ""])
    dataset["slack_vm_pu"][1] = [np.nan, np.nan, 1.02, np.nan, np.nan]  # the store holds the voltage
    dataset["schedule"][1, 0] = 0
    result = Result(dataset.assign_attrs(network=read_grid(Network(source="ieee33")).to_json()))

    net = pandapower.networks.case33bw()
    net.load = net.load.iloc[:0]
    pandapower.create_load(net, 2, 3.0)
    pandapower.create_sgen(net, 17, 0.5)
    pandapower.runpp(net, numba=False)
    assert result.to_pandapower("2026-01-05 02:30").res_bus.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu)

    net.load.p_mw, net.sgen.p_mw, net.ext_grid.bus, net.ext_grid.vm_pu = 2.0, 0.0, 17, 1.02
    pandapower.runpp(net, numba=False)
    island = result.to_pandapower(step=1)
    assert list(island.ext_grid.name) == ["cell"]
    assert island.res_bus.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu)

    with pytest.raises(InputError, match="steps are 0 to 3"):
        result.to_pandapower(4)
    with pytest.raises(InputError, match="no network"):
        Result(make_dataset(buses=0)).to_pandapower(0)


def test_compare(tmp_path, make_dataset):
    results = {
        "base": Result(make_dataset()),
        "short": Result(make_dataset(2, buses=0, bound=None, cost_by_kind={"fuel": 34}, ac={"passed": False})),
    }
    table = compare(results)
    assert table[["cost", "hours", "passed", "cost.energy", "cost.fuel"]].to_numpy().tolist() == [
        [108, 4, True, 100, 0],
        [34, 2, False, 0, 34],
    ]
    assert table.loc["short", ["bound", "losses_mwh"]].isna().all()
    assert "not like for like" in comparison_text(results)
    assert "not like for like" not in comparison_text({"a": results["base"], "b": results["base"]})

    for _ in range(2):
        write_comparison(results, tmp_path / "compare.html")
    assert "may not be reachable: short." in (tmp_path / "compare.html").read_text(encoding="utf-8")
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        write_comparison(results, tmp_path / "mine.html")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["compare.html", "mine.html"]
    assert (tmp_path / "mine.html").read_text() == "mine"
