import subprocess
import sys
from pathlib import Path

import pytest
from cases import case, pcc
from dss_feeders import BASES, PHASE_KV, STIFF, far_voltage, feeder, line

import hubframe as hf
from hubframe.ac_check import base_flow
from hubframe.network import Network, read_grid
from hubframe.network.opendss.script import Script

HOUSE = f"New Load.House bus1=22.2 phases=1 kv={PHASE_KV} kw=200 kvar=0\n"


def read(folder, text="", **fields):
    return read_grid(Network(**feeder(folder, text, **fields)))


def test_the_base_flow_is_that_of_one_loaded_phase(tmp_path):
    flow = base_flow(read(tmp_path, HOUSE))
    assert (flow.v_min_bus, flow.v_min_pu) == ("22.2", pytest.approx(far_voltage(-0.2), abs=1e-7))
    assert flow.losses_mw == pytest.approx(4 * (0.2 / PHASE_KV / far_voltage(-0.2)) ** 2, rel=1e-5)


def test_any_spelling_gives_the_same_circuit(tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/Lines.DSS").write_text(line("a", "22") + "redirect house\n")
    (tmp_path / "Parts/house.dss").write_text(
        f"/* New Load.no bus1=22\n kw=1 */\nvar @kw=100\nNew object=Load.House 1, 22.2 {PHASE_KV} ! a comment\n"
        "~kw = @kw // another\nLoad.House.kw=(100 2 *)\nmore kva=200 pf=1 kw=200 yearly=shape\n",
        encoding="utf-16",
    )
    shape = "New Loadshape.shape npts=2 mult=(file=nowhere.txt)\n"
    (tmp_path / "main.dss").write_bytes((f"clear\n{STIFF}{shape}Comp (.\\parts\\lines.dss)\n{BASES}").encode())
    flow = base_flow(read_grid(Network(source="main.dss"), tmp_path))
    assert flow.v_min_pu == pytest.approx(far_voltage(-0.2), abs=1e-7)


def test_reading_writes_no_file_and_stays_in_its_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    writers = (
        "New Generator.g bus1=22 kv=10 kw=1 debugtrace=yes\nNew Monitor.m line.a_22 action=save\n"
        "New EnergyMeter.e line.a_22\nNew Loadshape.s npts=1 mult=[1] action=dblsave\n"
        f"Set log=yes recorder=yes tracecontrol=yes demand=yes editor=touch datapath=other\nCD ..\n{BASES}"
        "Solve\nShow voltages\nExport currents out.csv\nPlot profile\nSave circuit\nDump\nSolve mode=yearly\n"
    )
    grid = read(tmp_path, writers)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["feeder.dss", "other", "work"]
    assert Path.cwd() == tmp_path / "work"
    assert all(word in grid.notes[0] for word in ("Set log", "monitor", "Show", "Export", "Plot"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DOScmd touch made", "runs a shell command"),
        ("dos touch made", "runs a shell command"),
        ("New Generator.g bus1=22 UserModel=model.so", "user model"),
        ("New Generator.g bus1=22\n~ userm=model.so", "user model"),
        ("New Generator.g bus1=22 h=1 1 model.so", "user model"),
        ("New Storage.s bus1=22\nStorage.s.DynaDLL=model.so", "user model"),
        ("BatchEdit generator..* shaftmodel=model.so", "user model"),
        ("var @x=usermodel\nNew Generator.g bus1=22 @x=model.so", "no property"),
        ("New XYcurve.c npts=2 xarray=(file=other.txt)", "reads a file"),
        ("New XYcurve.c csvfile=other.txt", "reads another file"),
        ("New Load.x bus1=@lastfile", "not set"),
        ("New Line.x bus1=a bus2=b phases=(1000 1000 *)", "whole number up to 100"),
        ("BatchEdit load.(a+)+b kw=1", "too involved"),
        ("Redirect feeder.dss", "over 20 deep"),
        ("Redirect C:\\feeders\\lines.dss", "another machine"),
        ("Redirect missing.dss", "no such file"),
        ("Reduce", "is not run"),
        ("New Isource.i bus1=22", "cannot be modelled"),
        ("New Line.x bus1=a bus2=b linecode=none", "OpenDSS says"),
        ("New Load.x bus1=22 kvarr=1", 'Did you mean "kvar"'),
        ("Solve\n" * 21, "over 20 Solve"),
    ],
)
def test_what_would_run_code_or_is_wrong_is_refused_with_its_line(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hf.InputError, match=rf"feeder\.dss:\d+: .*{message}"):
        read(tmp_path, f"{text}\n")
    assert [path.name for path in tmp_path.iterdir()] == ["feeder.dss"]


def test_files_that_multiply_are_refused(tmp_path):
    for level in range(10):
        (tmp_path / f"{level}.dss").write_text(f"Redirect {level + 1}.dss\n" * 10)
    (tmp_path / "10.dss").write_text("")
    with pytest.raises(hf.InputError, match="over 5,000 files"):
        Script(tmp_path / "0.dss")


def test_without_the_extra_the_refusal_gives_the_command(tmp_path):
    code = "import sys; sys.modules['dss'] = None; from hubframe.cli import main; sys.exit(main(sys.argv[1:]))"
    done = subprocess.run(
        [sys.executable, "-c", code, "check", feeder(tmp_path)["source"]], capture_output=True, text=True
    )
    assert done.returncode == 2 and 'pip install ".[opendss]"' in done.stderr


def test_a_missing_voltage_base_and_a_dead_bus_get_notes(tmp_path):
    (tmp_path / "bare.dss").write_text(STIFF + line("a", "22") + "New Line.apart bus1=x bus2=y\n" + HOUSE)
    grid = read_grid(Network(source="bare.dss"), tmp_path)
    assert base_flow(grid).v_min_pu == pytest.approx(far_voltage(-0.2), abs=1e-7)
    assert "voltage base" in grid.notes[0] and "x, y" in grid.notes[1]


def test_the_files_own_units_follow_rules(tmp_path):
    text = HOUSE + "New Generator.sun bus1=22 kv=10 kw=300 pf=1\nNew Generator.old bus1=22 kv=10 kw=50\n"
    rules = [{"name": "sun", "profile": [0, 1]}, {"name": "old", "drop": True}]
    network = feeder(tmp_path, text, generators=rules, load_profiles=[{"buses": [22], "profile": [0.5, 1]}])
    result = hf.solve(case(2, network=network, grid=pcc(1, bus="a")))
    voltages = result.buses.set_index("bus")["vm_ac_pu"]
    assert voltages["22.2"].tolist() == pytest.approx([far_voltage(-0.1)] * 2, abs=1e-6)
    assert voltages["22.1"].tolist() == pytest.approx([1, far_voltage(0.1)], abs=1e-6)


@pytest.mark.parametrize("field", [{"switchable": "all"}, {"impedance_share": 0.5}, {"vn_kv": 10}])
def test_fields_for_balanced_networks_are_refused(tmp_path, field):
    with pytest.raises(hf.InputError, match=f"{next(iter(field))} does not apply"):
        read(tmp_path, **field)
