import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from cases import case, pcc

import hubframe as hf

PRICE = "assets.gate.price"


def test_a_killed_workers_runs_go_to_another_and_neither_sees_the_plugin_file(cluster, gate):
    hf.load_plugin(gate.file)
    whole = case(1, grid=pcc(7), gate=gate.asset)
    gate.file.unlink()
    gate.hold()
    with ThreadPoolExecutor() as pool:
        study = pool.submit(hf.sweep, whole, {PRICE: [10, 20, 30, 40, 50]}, scheduler=cluster.address)
        try:
            victim = gate.held_pid()
            cluster.add_worker()
            cluster.workers[victim].kill()
            cluster.workers[victim].wait()
        finally:
            gate.release()
        table = study.result().table
    assert table["cost"].tolist() == pytest.approx([17, 27, 37, 47, 57])
    tries = [pid for _, price, pid in gate.take_log() if price == 30]
    assert tries[0] == victim != tries[1] and tries[1] in cluster.workers


def test_a_file_that_changes_during_a_sweep_stops_it(scheduler, gate, tmp_path):
    hf.load_plugin(gate.file)
    prices = tmp_path / "prices.csv"
    prices.write_text("time,price\n2026-01-05 00:00,7\n2026-01-05 01:00,7\n")
    whole = case(1, grid=pcc({"file": str(prices), "column": "price"}), gate=gate.asset)
    gate.hold()
    with ThreadPoolExecutor() as pool:
        study = pool.submit(hf.sweep, whole, {PRICE: [30, *range(9)]}, scheduler=scheduler)
        try:
            gate.held_pid()
            prices.write_text(prices.read_text().replace(",7", ",80"))
        finally:
            gate.release()
        with pytest.raises(hf.InputError, match="changed since the sweep began"):
            study.result()


def test_a_plugin_that_a_worker_cannot_load_matters_only_to_a_case_that_uses_it(scheduler, gate):
    gate.file.write_text(f"{gate.file.read_text()}\nif os.getpid() != {os.getpid()}:\n    import not_installed_there\n")
    hf.load_plugin(gate.file)
    whole = case(1, grid=pcc(7), gate=gate.asset)
    with pytest.raises(hf.InputError, match=r"not_installed_there.*Install the same packages"):
        hf.sweep(whole, {PRICE: [1]}, scheduler=scheduler)
    assert hf.sweep(whole.with_assets(gate=None), {"assets.grid.price": [1]}, scheduler=scheduler).table["passed"][0]


def test_a_plugins_error_is_the_reason_of_its_row(scheduler):
    class Fussy(hf.Asset):
        mw: float

        def build(self, m):
            m.inject("power", m.each(lambda unit: -1 / unit.mw))

    study = hf.sweep(case(1, grid=pcc(7), it=Fussy(mw=1)), {"assets.it.mw": [0, 2]}, scheduler=scheduler)
    assert "ZeroDivisionError" in study.table["reason"][0]
    assert study.table["cost"][1] == pytest.approx(3.5)


@pytest.mark.parametrize("address", ["tpc://127.0.0.1:8786", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(hf.InputError, match="Check the address"):
        hf.sweep(case(1, grid=pcc(7)), {"assets.grid.price": [1]}, scheduler=address)


def test_local_workers_start_by_themselves_outlast_a_run_that_kills_one_and_end(gate):
    hf.load_plugin(gate.file)
    table = hf.sweep(case(1, grid=pcc(7), gate=gate.asset), {PRICE: [666, 1, 2]}, workers=1).table
    assert table["status"].tolist() == ["failed", "optimal", "optimal"]
    assert "died" in table["reason"][0]
    assert table["cost"][1:].tolist() == pytest.approx([8, 9])
    for _, _, pid in gate.take_log():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
