import pandas as pd
import pytest
import xarray as xr
from cases import battery, case, load, pcc, two_buses

import hubframe as hf
from hubframe.cli import main
from hubframe.studies.variants import read_variants

SIZE, DEMAND = "assets.cell.capacity_mwh", "assets.town.p_mw"
CASE = """format: 1
time: {start: 2026-01-05 00:00, steps: 2}
assets:
  grid: {type: pcc, s_max_mva: 5, price: [10, 100]}
  town: {type: load, p_mw: 1}
  cell: {type: battery, capacity_mwh: 1, charge_max_mw: 2, efficiency: 1, soe_start: 0}
"""


def cost(size, demand):
    return 110 * demand - 90 * size


@pytest.fixture
def file(tmp_path):
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path / "case.yaml"


@pytest.fixture
def command(file, scheduler):
    out = str(file.with_name("out"))
    return lambda *flags: main(["sweep", str(file), "--out", out, "--scheduler", scheduler, *map(str, flags)])


def test_a_grid_runs_every_combination(file, scheduler):
    study = hf.sweep(hf.read_case(file), {SIZE: [2, 0.5], DEMAND: [1, 3]}, scheduler=scheduler)
    table = study.table
    assert table[[SIZE, DEMAND]].to_numpy().tolist() == [[2, 1], [2, 3], [0.5, 1], [0.5, 3]]
    assert table["cost"].tolist() == pytest.approx([cost(2, 1), cost(2, 3), cost(0.5, 1), cost(0.5, 3)])
    assert study.dataset["schedule"].sel(column="cell.p_mw", run=2).values == pytest.approx([-0.5, 0.5])
    assert study.dataset["cost_by_asset"].sel(asset="grid").values == pytest.approx(table["cost"].to_numpy())
    line = study.plot().data[1]
    assert (line.name, list(line.x)) == (f"{DEMAND} = 3", [0.5, 2])
    assert list(line.y) == pytest.approx([cost(0.5, 3), cost(2, 3)])


def test_a_table_gives_a_row_for_each_run_whatever_becomes_of_it(command, tmp_path, capsys):
    (tmp_path / "runs.csv").write_text(f"Sizes to try\n{SIZE};{DEMAND}\n0,5;\n1;9\n-1;1\n;[2, 1]\n")
    assert command("--table", tmp_path / "runs.csv") == 0
    table = pd.read_csv(tmp_path / "out/study.csv")
    assert table["status"].tolist() == ["optimal", "no_schedule", "bad_input", "optimal"]
    assert table["cost"][[0, 3]].tolist() == pytest.approx([cost(0.5, 1), 20 + 100 - 90])
    assert table["cost"][[1, 2]].isna().all()
    assert "s_max_mva = 5" in table["reason"][1] and "capacity_mwh is -1" in table["reason"][2]
    assert "Run 1: No schedule" in capsys.readouterr().out
    with xr.open_dataset(tmp_path / "out/study.nc") as dataset:
        assert dataset["schedule"].sel(column="town.p_mw", run=3).values.tolist() == [-2, -1]


def test_rows_of_words_in_a_table_are_runs_too(tmp_path):
    (tmp_path / "runs.csv").write_text("assets.cell.soe_end,assets.cell.bus\n,m\n0.5,2\nfree,\n")
    assert read_variants(tmp_path / "runs.csv") == [
        {"assets.cell.bus": "m"},
        {"assets.cell.soe_end": 0.5, "assets.cell.bus": 2},
        {"assets.cell.soe_end": "free"},
    ]


def test_a_table_reads_alike_from_a_frame_a_workbook_and_parquet(tmp_path):
    frame = pd.DataFrame({SIZE: [0.5, None], "assets.unit.must_run": [True, False]})
    frame.to_excel(tmp_path / "runs.xlsx", index=False)
    frame.to_parquet(tmp_path / "runs.parquet")
    for given in (frame, tmp_path / "runs.xlsx", tmp_path / "runs.parquet"):
        assert read_variants(given) == [{SIZE: 0.5, "assets.unit.must_run": True}, {"assets.unit.must_run": False}]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("size\n1\n", "no row of paths"),
        (f"{SIZE}\n", "varies nothing"),
        (f"{SIZE},{SIZE}\n1,2\n", "a path of its own"),
        (f"{SIZE},{DEMAND}\n1,2,5\n", "a path of its own"),
        (f'{SIZE},{DEMAND}\n1,"[1, 2"\n', "row 2"),
    ],
)
def test_bad_tables(tmp_path, text, said):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(hf.InputError, match=said):
        read_variants(tmp_path / "runs.csv")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--vary", "assets.cell.capacity=1,2"], 'Did you mean "capacity_mwh"'),
        (["--vary", "assets.cel.capacity_mwh=1,2"], 'Did you mean "cell"'),
        (["--vary", SIZE], "PATH=VALUE"),
        (["--vary", f"{SIZE}=1", "--vary", f"{SIZE}=2"], "twice"),
        (["--vary", f"{SIZE}=1", "--workers", 2], "not both"),
        (["--vary", f"{SIZE}=1", "--window", "90min"], "multiple of 1h"),
    ],
)
def test_a_mistake_in_the_sweep_itself_stops_it(command, tmp_path, capsys, flags, said):
    assert command(*flags) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_no_schedule_in_any_run_is_exit_code_3_and_still_a_study(command, tmp_path):
    assert command("--vary", f"{DEMAND}=9") == 3
    assert "s_max_mva" in (tmp_path / "out/study.html").read_text(encoding="utf-8")


def test_the_model_and_the_windows_reach_the_runs(scheduler):
    assets = {"grid": pcc([10, 100], bus=1), "town": load(1, bus=2), "cell": battery(bus=1)}
    whole = case(2, network=two_buses(v_min_pu=0.95), **assets)
    table = hf.sweep(whole, {DEMAND: [4]}, model="copperplate", window="1h", scheduler=scheduler).table
    # With no lookahead the battery is idle, and the plate does not see the voltage.
    assert table.loc[0, ["cost", "status", "passed"]].tolist() == [pytest.approx(440), "feasible", False]
    assert table["bound"].isna().all()


def test_a_users_text_stays_text(file, scheduler, tmp_path):
    hf.sweep(hf.read_case(file), {"assets.cell.soe_end": ["free", "=<img src=x>"]}, scheduler=scheduler).write(tmp_path)
    assert "<img src=x>" not in (tmp_path / "study.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "study.csv")["assets.cell.soe_end"][1] == "'=<img src=x>"


def test_a_long_sweep_starts_before_it_has_read_all_its_rows(monkeypatch):
    read, with_values = [], hf.Case.with_values

    def connect(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(hf.Case, "with_values", lambda self, row: read.append(row) or with_values(self, row))
    monkeypatch.setattr("hubframe.execution.cluster._connected", connect)
    with pytest.raises(KeyboardInterrupt):
        hf.sweep(case(1, grid=pcc(10)), {"assets.grid.price": range(10_000)}, workers=2)
    assert len(read) <= 4
