import pytest
from cases import battery, case, generator, load, pcc

import hubframe as hf
from hubframe.cli import main


def later(hour, steps, step="1h", **assets):
    return hf.Case(time={"start": f"2026-01-05 {hour}", "zone": "UTC", "step": step, "steps": steps}, assets=assets)


@pytest.fixture(scope="module")
def charged():
    """0.9 MWh are in store at 01:00 and 02:00."""
    return hf.solve(case(3, grid=pcc([10, 95, 100]), cell=battery()))


def test_a_run_starts_from_the_state_at_its_own_start(charged):
    result = hf.solve(later("01:00", 2, "15min", grid=pcc(100), cell=battery(charge_max_mw=2)), start_from=charged)
    assert (result.cost, result.status) == (pytest.approx(-81), "optimal")


def test_at_cuts_the_case_and_a_measured_value_wins(charged):
    whole = case(3, grid=pcc([10, 95, 100]), cell=battery())
    result = hf.solve(whole, start_from=charged, at="2026-01-05 02:00", measured={"cell.energy_mwh": 0.5})
    assert (len(result.schedule), result.cost) == (1, pytest.approx(-45))


def test_a_minimum_time_carries_through_a_chain_of_runs():
    unit = generator(min_up_h=4)
    result = hf.solve(later("00:00", 1, grid=pcc(200), unit=unit))
    result = hf.solve(later("01:00", 2, grid=pcc(0), unit=unit), start_from=result, window="1h")
    result = hf.solve(later("02:00", 4, grid=pcc(0), unit=unit), start_from=result)
    assert result.schedule["unit.on"].tolist() == [1, 1, 0, 0]


def test_a_unit_that_has_tripped_rests_if_its_stop_is_measured_too():
    whole = case(4, grid=pcc(200), unit=generator(initially_on=True, min_down_h=3))
    then = {"start_from": hf.solve(whole), "at": "2026-01-05 01:00"}
    result = hf.solve(whole, measured={"unit.on": 0}, **then)
    assert "not adjusted to what was: unit.start, unit.stop" in result.summary["notes"][-1]
    result = hf.solve(whole, measured={"unit.on": 0, "unit.stop": 1}, **then)
    assert result.schedule["unit.on"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("window", [None, "1h"])
def test_a_cyclic_level_returns_to_where_it_is_found(charged, window):
    cell = battery(soe_start=None, soe_end="cyclic")
    result = hf.solve(later("01:00", 3, grid=pcc(100), cell=cell), start_from=charged, window=window)
    assert result.schedule["cell.energy_mwh"].iloc[-1] == pytest.approx(0.9)


def test_a_new_asset_starts_from_the_case_and_the_result_says_so(charged):
    result = hf.solve(later("01:00", 1, grid=pcc(100), cell=battery(), new=battery()), start_from=charged)
    assert result.cost == pytest.approx(-81)
    assert "taken from the case: new.energy_mwh" in result.summary["notes"][-1]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"measured": {"cell.energy": 1}}, 'Did you mean "cell.energy_mwh"'),
        ({"measured": {"cell.energy_mwh": "full"}}, "Give a number"),
        ({"measured": {"cell.energy_mwh": -1}}, "negative"),
        ({"measured": {"cell.energy_mwh": 25}}, "far outside its range of 0 to 1"),
        ({"measured": {"unit.on": 0.5}}, "0 or 1"),
        ({"at": "2026-01-05 00:30"}, "No step of the case"),
        ({"at": "2026-01-05 04:00"}, "to 2026-01-05 03:00"),
        ({"at": "2026-01-05 01:00", "start_from": None}, "earlier result"),
    ],
)
def test_bad_starts(charged, given, said):
    with pytest.raises(hf.InputError, match=said):
        hf.solve(case(6, grid=pcc(1), cell=battery(), unit=generator()), **{"start_from": charged} | given)


def test_a_measured_level_may_lie_outside_the_limits():
    cell = battery(soe_max=0.2, efficiency=1)
    assert hf.solve(case(1, grid=pcc(100), cell=cell), measured={"cell.energy_mwh": 1}).cost == pytest.approx(-100)


def test_an_unrelated_result_is_refused():
    other = hf.solve(case(1, grid=pcc(1), cell=load(1)))
    with pytest.raises(hf.InputError, match="none of this case's state"):
        hf.solve(case(1, grid=pcc(1), cell=battery()), start_from=other)


def test_the_command_continues_a_folder_in_place(charged, tmp_path):
    charged.write(tmp_path / "out", report=False)
    (tmp_path / "case.yaml").write_text(
        "format: 1\ntime: {start: 2026-01-05 00:00, steps: 4}\nassets:\n  grid: {type: pcc, s_max_mva: 5, price: 100}\n"
        "  cell: {type: battery, capacity_mwh: 1, charge_max_mw: 1, efficiency: 0.9, soe_start: 0}\n"
    )
    out = str(tmp_path / "out")
    flags = ["--start-from", out, "--at", "2026-01-05 01:00", "--measured", "cell.energy_mwh=0.2", "--window", "1h"]
    assert main(["run", str(tmp_path / "case.yaml"), "--out", out, "--no-report", *flags]) == 0
    assert hf.read_result(out).cost == pytest.approx(-18)
