"""The cost with the exchange that AC found, and results of ours given back to `validate`."""

import pandas as pd
import pytest
from cases import battery, case, load, pcc, solve, two_buses
from hubframe_plugins import PCC

import hubframe as hf

# 1 MW through 0.04 + 0.04j pu: V⁴ - 0.92 V² + 0.0032 = 0, and the loss is 0.04 / V².
BOUGHT_MW = 1 + 0.04 / (0.46 + (0.46**2 - 0.0032) ** 0.5)


class Levied(PCC):
    levy: float = 0
    bonus: float = 0

    def build(self, m):
        super().build(m)
        m.cost(self.levy * m["import_mw"] - self.bonus * m["export_mw"], "levy")


def on_a_line(steps=1, mw=1, **assets):
    return case(steps, network=two_buses(4, 4), site=load(mw, bus=2), **assets)


@pytest.mark.parametrize(
    ("assets", "cost"),
    [
        ({"grid": Levied(bus=1, s_max_mva=5, price=10, levy=100)}, 110 * BOUGHT_MW),
        ({"grid": pcc(10, bus=1, co2_t_per_mwh=2), "tax": {"type": "carbon", "price": 50}}, 110 * BOUGHT_MW),
        ({"grid": pcc(10, bus=1, demand_charge_per_mw=100)}, 110 * BOUGHT_MW),
        # What is bought beyond the cap is still paid for.
        ({"grid": pcc(10, bus=1, co2_t_per_mwh=1), "tax": {"type": "carbon", "cap_t": 1}}, 10 * BOUGHT_MW),
    ],
)
def test_all_that_follows_the_exchange_is_priced_again(assets, cost):
    whole = on_a_line(**assets)
    result = hf.solve(whole, model="copperplate")
    checked = hf.validate(whole, result)
    assert (result.ac.realised_cost, checked.cost) == pytest.approx((cost, cost), rel=1e-5)
    assert checked.passed == ("cap_t" not in assets.get("tax", ()))


def test_a_subclass_cannot_earn_by_buying_and_selling_at_once():
    assert solve(1, grid=Levied(s_max_mva=5, price=10, bonus=30), site=load(1)).cost == pytest.approx(10)


def test_the_cost_of_an_hour_with_no_power_flow_is_unknown(tmp_path):
    whole = on_a_line(3, [1, 20, 1], grid=pcc(100, bus=1, s_max_mva=100), cell=battery(bus=2))
    checked = hf.validate(whole, pd.DataFrame({"cell.p_mw": [0, 0, 0]}))
    assert checked.summary["cost"] is None and checked.summary["cost_by_asset"] == {"grid": None, "cell": 0}
    checked.write(tmp_path)
    assert "not known" in str(hf.read_result(tmp_path))
    assert hf.validate(whole, tmp_path).summary["cost"] is None


@pytest.mark.parametrize("how", [{}, {"window": "1h", "lookahead": "1h"}])
def test_a_result_is_validated_and_repaired_from_its_own_start(how, tmp_path):
    whole = case(4, grid=pcc([10, 100, 50, 20]), cell=battery(efficiency=1))
    later = hf.solve(whole, start_from=hf.solve(whole), at="2026-01-05 01:00", measured={"cell.energy_mwh": 0.5}, **how)
    later.write(tmp_path, report=False)
    for given in (later, tmp_path, tmp_path / "schedule.csv"):
        checked = hf.validate(whole, given)
        assert checked.passed and checked.cost == pytest.approx(-50)
    assert hf.repair(whole, later).summary["moves"] == []
