"""Nothing is lost: to a kill, to another run, or to a folder that cannot be written."""

import errno
import json
import os

import pandas as pd
import psutil
import pytest
from cases import battery, case, pcc

import hubframe as hf
from hubframe.cli import main
from hubframe.execution.checkpoints import FOLDER

PRICE = "assets.gate.price"


@pytest.fixture
def file(gate, tmp_path):
    assets = {"grid": pcc([10, 50, 20, 40]), "cell": battery(soe_start=0.5, charge_max_mw=0.3), "gate": gate.asset}
    (tmp_path / "case.yaml").write_text(
        json.dumps({"format": 1, "time": {"start": "2026-01-05 00:00", "steps": 4}, "assets": assets})
    )
    return tmp_path / "case.yaml"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/notes.txt").write_text("mine")
    return tmp_path / "out"


def hubframe(*arguments):
    return main(list(map(str, arguments)))


def checkpoints(out):
    return sorted((out / FOLDER).glob("*.npz"))


def test_a_killed_rolling_run_resumes_and_a_second_run_is_kept_out(file, gate, out, tmp_path, spawn, capsys):
    command = ["run", file, "--plugin", gate.file, "--window", "1h", "--no-report", "--out"]
    assert hubframe(*command, tmp_path / "unbroken") == 0
    assert hubframe(*command, out, "--set", f"{PRICE}=1") == 0
    earlier = (out / "schedule.csv").read_bytes(), hf.read_result(out).cost
    gate.hold()
    first = spawn(*command, out)
    gate.held_pid(first)
    assert hubframe(*command, out) == 2
    assert "Another run is writing" in capsys.readouterr().err
    first.kill()
    first.wait()
    assert len(checkpoints(out)) == 2
    assert ((out / "schedule.csv").read_bytes(), hf.read_result(out).cost) == earlier

    gate.release()
    gate.take_log()
    assert hubframe(*command, out) == 0
    assert "Resuming: 2 finished windows" in capsys.readouterr().err
    hours = [hour for hour, _, _ in gate.take_log()]
    assert 0 not in hours and hours[-2:] == [2, 3]
    assert (out / "schedule.csv").read_bytes() == (tmp_path / "unbroken/schedule.csv").read_bytes()
    assert hf.read_result(out).dataset.equals(hf.read_result(tmp_path / "unbroken").dataset)
    assert (out / "notes.txt").read_text() == "mine" and not (out / FOLDER).exists()


def test_a_killed_study_takes_its_workers_along_and_resumes(file, gate, out, tmp_path, scheduler, spawn, wait, capsys):
    command = ["sweep", file, "--plugin", gate.file, "--vary", f"{PRICE}=10,20,30", "--no-report"]
    command += ["--set", "time.steps=1", "--set", "assets.grid.price=7"]
    assert hubframe(*command, "--out", tmp_path / "unbroken", "--scheduler", scheduler) == 0
    gate.hold()
    first = spawn(*command, "--out", out, "--workers", 1)
    worker = psutil.Process(gate.held_pid(first))
    # Runs may end in any order, but the first two are sent before the third.
    wait(lambda: checkpoints(out), first)
    assert hubframe(*command, "--out", out, "--scheduler", scheduler) == 2
    assert "Another run is writing" in capsys.readouterr().err
    first.kill()
    first.wait()
    wait(lambda: has_ended(worker))
    done = len(checkpoints(out))

    gate.release()
    gate.take_log()
    assert hubframe(*command, "--out", out, "--scheduler", scheduler) == 0
    assert f"Resuming: {done} finished run" in capsys.readouterr().err
    assert len(gate.take_log()) == 3 - done
    assert (out / "study.csv").read_bytes() == (tmp_path / "unbroken/study.csv").read_bytes()
    assert pd.read_csv(out / "study.csv")["cost"].tolist() == pytest.approx([17, 27, 37])
    assert (out / "notes.txt").read_text() == "mine" and not (out / FOLDER).exists()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("job", ["windows", "sweep"])
def test_a_changed_file_plugin_or_setting_is_never_mixed_in(job, gate, tmp_path, scheduler, capsys):
    def cost(price, **settings):
        (tmp_path / "prices.csv").write_text(f"time,price\n2026-01-05 00:00,{price}\n2026-01-05 01:00,{price}\n")
        hf.load_plugin(gate.file)
        whole = case(2, grid=pcc({"file": str(tmp_path / "prices.csv"), "column": "price"}), gate=gate.asset)
        how = {"window": "1h", "checkpoints": tmp_path / "out"} | settings
        if job == "windows":
            value = hf.solve(whole, **how).cost
        else:
            value = hf.sweep(whole, {PRICE: [0]}, scheduler=scheduler, **how).table["cost"][0]
        return pytest.approx(value), bool(gate.take_log())

    assert cost(7) == (14, True)
    assert cost(7) == (14, False)
    capsys.readouterr()
    assert cost(8) == (16, True)
    assert "Not used, as the inputs differ" in capsys.readouterr().err
    assert cost(8, gap=0.01) == (16, True)
    gate.file.write_text(gate.file.read_text().replace('"power", -1', '"power", -2'))
    assert cost(8) == (32, True)
    for checkpoint in checkpoints(tmp_path / "out"):
        checkpoint.write_bytes(checkpoint.read_bytes()[:200])
    assert cost(8) == (32, True)


def test_saved_faults_serve_only_the_state_they_started_from(tmp_path, scheduler):
    whole = case(1, grid=pcc(10), town={"type": "load", "p_mw": 1}, cell=battery(efficiency=1, soe_end="free"))
    for level in (0.25, 0.75):
        result = hf.solve(whole, measured={"cell.energy_mwh": level})
        study = hf.outages(whole, result, hours=1, scheduler=scheduler, checkpoints=tmp_path)
        assert study.table["unserved_power_mwh"].tolist() == pytest.approx([1 - level])
    assert len(checkpoints(tmp_path)) == 2


@pytest.fixture(params=["run", "sweep"])
def command(request, file, gate, scheduler):
    flags = ["--window", "1h"] + ["--vary", f"{PRICE}=1,2", "--scheduler", scheduler] * (request.param == "sweep")
    return [request.param, file, "--plugin", gate.file, "--no-report", *flags, "--out"]


def test_a_folder_that_cannot_be_used_is_refused_before_any_work(command, gate, out, capsys):
    """Permissions do not stop root, but these do."""
    assert hubframe(*command, out / "notes.txt/below") == 2
    assert "Cannot write to" in capsys.readouterr().err
    (out / FOLDER).write_text("mine")
    assert hubframe(*command, out) == 2
    assert "not a folder that hubframe can write to" in capsys.readouterr().err
    (out / FOLDER).unlink()
    for name in ("schedule.csv", "study.csv"):
        (out / name).write_text("mine")
    assert hubframe(*command, out) == 2
    assert "would be lost" in capsys.readouterr().err
    assert not gate.take_log()
    assert [file.read_text() for file in out.iterdir()] == ["mine"] * 3


def test_a_disk_that_fills_up_keeps_what_was_saved(command, out, monkeypatch, capsys):
    def fsync(_):
        if checkpoints(out):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert hubframe(*command, out) == 2
    assert "No space left on device" in capsys.readouterr().err
    assert hubframe(*command, out) == 0
    assert "Resuming: 1 finished" in capsys.readouterr().err
    assert not (out / FOLDER).exists()
