"""network.cost_losses, and the losses that a schedule causes on purpose."""

import math

import pytest
from cases import battery, case, generator, load, pcc, two_buses

import hubframe as hf

LOSS_MW = (1 - math.sqrt(1 - 4 * 0.02)) / 0.04 - 1
"""Of a resistive line of 0.02 pu with 1 MW at its end."""


def town(steps=2, step="1h", cost_losses=(100, 300), **assets):
    network = two_buses(x_ohm=1e-6, cost_losses=list(cost_losses))
    return case(steps, step, network, **{"grid": pcc(10, bus=1), "site": load(1, bus=2)} | assets)


@pytest.mark.parametrize(("step", "hours"), [("1h", 1), ("15min", 0.25)])
def test_losses_have_their_own_line_in_a_run_in_windows_and_in_a_validation(step, hours):
    day = town(step=step)
    whole = hf.solve(day)
    for result in (whole, hf.solve(day, window=step), hf.validate(day, whole), hf.repair(day, whole)):
        assert result.summary["cost_by_kind"]["losses"] == pytest.approx(400 * LOSS_MW * hours, rel=2e-3)
        assert result.ac.realised_cost == pytest.approx((20 + 420 * LOSS_MW) * hours, rel=1e-4)
    assert whole.status == "optimal"


def test_a_run_that_starts_later_pays_the_later_price():
    day = town(cell=battery(bus=1))
    rest = hf.solve(day, start_from=hf.solve(day), at="2026-01-05 01:00")
    assert rest.summary["cost_by_kind"]["losses"] == pytest.approx(300 * LOSS_MW, rel=2e-3)


@pytest.mark.parametrize(("model", "share"), [("paper", 1), ("lindistflow", 0), ("copperplate", 0)])
def test_a_model_pays_for_the_losses_that_it_knows_and_ac_for_all(model, share):
    result = hf.solve(
        case(1, network=two_buses(cost_losses=100), grid=pcc(10, bus=1), site=load(1, bus=2)), model=model
    )
    assert result.summary["cost_by_kind"]["losses"] == pytest.approx(100 * LOSS_MW * share, abs=1.8)
    assert result.summary["cost_by_kind"]["losses"] > 0 if share else result.cost == pytest.approx(10)
    assert result.ac.realised_cost == pytest.approx(10 + 110 * result.ac.losses_mwh)


def test_iron_losses_count():
    trafo = {"from": 0, "to": 1, "sn_mva": 2, "vk_percent": 5, "vkr_percent": 1, "pfe_kw": 30, "i0_percent": 2}
    network = {"buses": [{"name": 0, "vn_kv": 110}, {"name": 1, "vn_kv": 10}], "transformers": [trafo]}
    result = hf.solve(case(1, network=network | {"cost_losses": 100}, grid=pcc(10, bus=0), site=load(1, bus=1)))
    assert result.ac.losses_mwh > 0.03
    assert result.summary["cost_by_kind"]["losses"] == pytest.approx(100 * result.ac.losses_mwh, rel=1e-3)


def test_the_price_of_losses_is_in_the_nodal_price():
    result = hf.solve(town(1, cost_losses=[100]))
    assert result.prices["power.2"].iloc[0] == pytest.approx(110 / math.sqrt(1 - 0.08) - 100, rel=2e-3)


def test_an_outage_counts_no_cost_of_losses_as_unserved():
    day = town(unit=generator(bus=1, p_min_mw=0))
    table = hf.outages(day, hf.solve(day), hours=1, workers=1).table
    assert table.filter(like="unserved").to_dict("list") == {"unserved_power_mwh": [0, 0]}


def heated(cost_losses=None, steps=1, **how):
    inverter = battery(bus=2, charge_max_mw=0, s_max_mva=2)
    network = two_buses(x_ohm=1e-6, cost_losses=cost_losses)
    return hf.solve(case(steps, network=network, grid=pcc(-50, bus=1), site=load(1, bus=2), inverter=inverter), **how)


@pytest.mark.parametrize(("steps", "how"), [(1, {}), (2, {"window": "1h"})])
def test_heating_the_lines_on_purpose_is_said_with_its_amount(steps, how):
    result = heated(steps=steps, **how)
    # With 2 Mvar too, l solves l = (1 + r l)² + 4.
    lost = 0.02 * (0.96 - math.sqrt(0.96**2 - 4 * 0.0004 * 5)) / 0.0008
    assert result.summary["deliberate_losses_mwh"] == pytest.approx(steps * (lost - LOSS_MW), rel=5e-3)
    assert any("on purpose" in note and "network.cost_losses" in note for note in result.summary["notes"])


def test_a_price_that_offsets_the_gain_stops_it():
    result = heated(60)
    assert result.ac.losses_mwh == pytest.approx(LOSS_MW, rel=5e-3)
    assert (result.status, result.summary["deliberate_losses_mwh"]) == ("optimal", 0)
    assert not any("on purpose" in note for note in result.summary["notes"])


def test_a_profile_of_the_wrong_length_names_the_field():
    with pytest.raises(hf.InputError, match="cost_losses"):
        town(cost_losses=[1, 2, 3])
