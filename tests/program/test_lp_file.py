import math

import pytest
from cases import BOX, battery, case, generator, load, pcc, two_buses

import hubframe as hf


def scips_optimum(model, tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    model.to_file(tmp_path / "day.lp")
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "day.lp"))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal()


@pytest.mark.parametrize("price", [10, -10])
def test_a_line_is_written_as_an_equation(price, tmp_path):
    model = hf.build(case(1, network=two_buses(x_ohm=1e-6), grid=pcc(price, bus=1), site=load(1, bus=2)))
    assert scips_optimum(model, tmp_path) == pytest.approx(price * (1 - math.sqrt(1 - 0.08)) / 0.04, rel=1e-5)


def test_integers_circles_squares_constants_and_added_rules_are_written(tmp_path):
    # The unit's 0.6 Mvar leave it 0.8 MW of its 1 MVA, for 8 + 5; the CHP gives 1.5 MW, for 10 * 1.5²; 0.2 MW is shed.
    assets = {
        "unit": generator(p_min_mw=0, cost_power=10, cost_on=5, s_max_mva=1),
        "chp": {"type": "chp", "region": BOX, "cost_quadratic": {"power": 10}},
        "site": load(2.5, shed_cost=100),
        "coil": load(0, q_mvar=0.6),
        "fee": generator(must_run=True, p_min_mw=0, p_max_mw=1e-9, cost_on=7),
    }
    model = hf.build(case(1, **assets))
    model.linopy.add_constraints(model["chp.p_mw"] <= 1.5, name="permit")
    model.linopy.add_constraints(model["chp.q_mvar"] == 0, name="unity")
    assert scips_optimum(model, tmp_path) == pytest.approx(13 + 22.5 + 20 + 7, abs=1e-3)


def test_any_asset_name_is_safe_in_the_file(tmp_path):
    model = hf.build(case(2, grid=pcc([10, 100]), **{"\\ End <= 3: ü [x]": battery()}))
    assert scips_optimum(model, tmp_path) == pytest.approx(10 - 81)
    assert "battery_charge_mw_End_3_x_1" in (tmp_path / "day.lp").read_text()


@pytest.mark.parametrize(("name", "says"), [("day.mps", r"ends in \.lp"), ("absent/day.lp", "Cannot write")])
def test_a_bad_path_is_refused(tmp_path, name, says):
    with pytest.raises(hf.InputError, match=says):
        hf.build(case(1, grid=pcc(10))).to_file(tmp_path / name)
