import numpy as np
import pytest
from cases import battery, generator, load, pcc, solve, two_buses

import hubframe as hf

WIND = {"type": "wind_turbine", "bus": 2, "available_mw": 3}


def island(model=None, shed_cost=1000, **assets):
    grid = pcc(0, bus=1, connected=[1, 0])
    site = load(1.5, bus=2, shed_cost=shed_cost)
    return solve(2, network=two_buses(), model=model, grid=grid, site=site, **assets)


@pytest.mark.parametrize("model", ["exact", "paper", "lindistflow", "copperplate"])
def test_a_forming_unit_must_run_though_wind_would_do(model):
    # Its 1 MW minimum at 50; without the rule the wind would serve the island for nothing.
    result = island(model, wind=WIND, unit=generator(bus=2))
    assert result.cost == pytest.approx(50, abs=1e-3)
    assert result.summary["grid_forming"] == [{"time": "2026-01-05T01:00:00+00:00", "unit": "unit"}]
    assert np.isnan(result.schedule["unit.vm_pu"]).tolist() == [True, False]


def test_the_largest_running_unit_is_the_slack():
    small = battery(bus=1, s_max_mva=0.5, grid_forming=True)
    result = island(cell=small, unit=generator(bus=2))
    assert [entry["unit"] for entry in result.summary["grid_forming"]] == ["unit"]
    assert result.schedule["cell.vm_pu"].isna().all()
    assert result.ac.passed


def test_without_one_the_island_is_dark_and_its_load_is_shed():
    result = island(wind=WIND, cell=battery(bus=2, soe_start=0.5, s_max_mva=1))
    assert result.cost == pytest.approx(1500)
    assert result.summary["grid_forming"][0]["unit"] is None
    assert result.buses.vm_pu.isna().tolist() == [False, False, True, True]
    assert result.prices["power.2"].isna().tolist() == [False, True]
    assert any('"cell" could form' in note for note in result.summary["notes"])
    assert result.ac.passed


def test_darkness_is_chosen_where_shedding_is_cheaper_than_running():
    result = island(shed_cost=20, wind=WIND, unit=generator(bus=2))
    assert result.cost == pytest.approx(30)
    assert result.schedule["wind.p_mw"].iloc[1] == 0


def test_a_dark_island_with_firm_load_is_refused_with_that_reason():
    with pytest.raises(hf.NoScheduleError, match=r'dark at 2026-01-05 01:00.*"site".*"cell" could form'):
        island(shed_cost=None, wind=WIND, cell=battery(bus=2))


def test_a_case_without_a_pcc_is_an_island_throughout():
    result = solve(2, network=two_buses(), site=load(1.5, q_mvar=0.3, bus=2), unit=generator(bus=1))
    assert [entry["unit"] for entry in result.summary["grid_forming"]] == ["unit", "unit"]
    assert result.cost == pytest.approx(50 * (3 + result.ac.losses_mwh), abs=0.01)
    assert result.ac.passed


def test_on_one_bus_no_unit_has_to_form_the_grid():
    wind = {"type": "wind_turbine", "available_mw": 3}
    assert solve(1, wind=wind, site=load(1, shed_cost=1000)).cost == 0
