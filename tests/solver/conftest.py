import pytest
from cases import BOX, battery, case, pcc


@pytest.fixture(scope="session")
def commitment_day():
    """Prices near the units' cost on the 33-bus feeder: rounding the LP is far from the best."""
    unit = {"type": "chp", "region": BOX, "cost_on": 15, "cost_power": 45, "cost_start": 10}
    return case(
        6,
        network={"source": "ieee33", "v_min_pu": 0.95, "v_max_pu": 1.05, "shed_cost": 1000},
        grid=pcc([20, 38, 47, 60, 49, 30], bus=1),
        cell=battery(bus=26, charge_max_mw=0.2),
        **{f"unit_{bus}": unit | {"bus": bus} for bus in (8, 14, 30)},
    )
