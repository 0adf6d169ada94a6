"""The bound where wasting power pays."""

import numpy as np
import pytest
from cases import battery, case, load, pcc, solve, two_buses
from hypothesis import example, given
from hypothesis import strategies as st
from random_cases import solved

import hubframe as hf


@given(p=st.floats(0, 2), q=st.floats(-1, 1), s_max=st.floats(0.2, 2), wind=st.floats(0, 3), x_ohm=st.floats(0.1, 3))
@example(p=0, q=0, s_max=0.2, wind=1.3, x_ohm=1.9)  # the first LP lands beyond voltage collapse
def test_no_ac_solution_costs_less_than_the_bound(p, q, s_max, wind, x_ohm):
    assets = {
        "grid": pcc(-10, bus=1, s_max_mva=20),
        "site": load(p, q_mvar=q, bus=2),
        "inverter": battery(bus=2, charge_max_mw=0, s_max_mva=s_max),
        "wind": {"type": "wind_turbine", "bus": 2, "available_mw": wind},
    }
    result, bound = solved(case(1, network=two_buses(x_ohm=x_ohm, v_min_pu=0.7, v_max_pu=1.3), **assets))

    # Every choice on a grid, by the closed form of a line fed at 1 pu.
    net_p, net_q = np.meshgrid(np.linspace(p - wind, p, 21), np.linspace(q - s_max, q + s_max, 21))
    r, x, squared = 0.02, x_ohm / 100, net_p**2 + net_q**2
    half = 0.5 - (r * net_p + x * net_q)
    best = -10 * (net_p + r * squared / (half + np.sqrt(half**2 - (r * r + x * x) * squared))).max()
    assert bound <= best + 1e-6
    assert bound >= best - 0.02 * 10 * (wind**2 + 4 * s_max**2)
    assert result.passed


def test_where_the_bound_may_still_count_on_losses_the_result_says_so():
    # The voltage limits stop the inverter inside its range, where the ceiling lies above the true loss.
    assets = {"site": load(1, bus=2), "inverter": battery(bus=2, charge_max_mw=0, s_max_mva=2)}
    network = two_buses(x_ohm=2, v_min_pu=0.97, v_max_pu=1.01)
    result = solve(1, network=network, grid=pcc(-100, bus=1), **assets)
    assert (result.status, result.passed) == ("feasible", True)
    assert result.bound < result.cost
    assert "line losses that cannot occur" in result.summary["reason"]


def test_a_surplus_that_no_line_could_lose_is_proven_infeasible():
    wind = {"type": "wind_turbine", "bus": 2, "available_mw": 3, "curtailable": False}
    with pytest.raises(hf.NoScheduleError, match=r"^No schedule: .*export_max_mw"):
        solve(1, network=two_buses(), grid=pcc(10, bus=1, export_max_mw=2.7), wind=wind)
