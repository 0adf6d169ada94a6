"""Every built-in type passes the check that a stranger's would get."""

import hubframe_plugins as library
import pytest

from hubframe.testing import check_asset

STORE = {"capacity_mwh": 2, "charge_max_mw": 1.5, "efficiency": 0.9, "soe_start": 0.2, "soe_min": 0.2}
COMMITMENT = {"cost_on": 5, "cost_power": 50, "cost_start": 12, "cost_stop": 3, "min_up_h": 2, "min_down_h": 2}
DEMAND = {"mw": [1, 2, 0, 1, 3, 1], "shed_cost": 50}
ENGINE = {"engine": library.Generator(p_min_mw=1, p_max_mw=2, cost_power=50, co2_t_per_mwh=0.5)}


class ExactGenerator(library.Generator):
    """Without ramps, and with minimum times in whole hours, the step length must not matter."""

    step_dependent = None


class ExactCHP(library.CHP):
    step_dependent = None


UNITS = [
    library.AbsorptionChiller(cooling_max_mw=1, cop=0.7),
    library.Appliance(p_mw=1, run_h=2, earliest_start="2026-01-05 01:00", latest_end="2026-01-05 06:00"),
    library.Battery(**STORE, s_max_mva=1.2, grid_forming=True, reserve_h=1, cost_wear=4),
    library.Carbon(price=40),
    ExactCHP(
        region=[[2, 0], [1.6, 1.2], [0.8, 0.5], [0.2, 0.6], [0.35, 0]],
        fuel={"idle_mw": 0.1, "per_power": 0.5},
        cost_quadratic={"power": 3, "heat": 2, "cross": 1},
        **COMMITMENT,
    ),
    library.CombinationalLoad(mw=DEMAND["mw"]),
    library.Converter(
        input="gas", output="steam", efficiency=0.6, output_max_mw=1, byproduct="power", byproduct_efficiency=0.3
    ),
    library.CoolingLoad(**DEMAND),
    library.Demand(carrier="steam", **DEMAND),
    library.ElectricBoiler(heat_max_mw=1, efficiency=0.98),
    library.ElectricChiller(cooling_max_mw=1, cop=4),
    library.Electrolyser(p_max_mw=1, efficiency=0.6, heat_efficiency=0.2),
    library.EVCharger(
        arrival="2026-01-05 00:30", departure="2026-01-05 05:15", energy_due_mwh=2, charge_max_mw=1, shed_cost=900
    ),
    library.FixedInjection(p_mw=[1, -1, 0, 2, 1, 1], q_mvar=0.2),
    library.FuelCell(p_max_mw=1, efficiency=0.5, heat_efficiency=0.3, s_max_mva=1.1),
    library.GasBoiler(efficiency=0.9, heat_max_mw=2),
    library.GasSupply(price=40, max_mw=2),
    ExactGenerator(p_min_mw=1, p_max_mw=2, hours_in_state=1, **COMMITMENT),
    library.Generator(p_min_mw=1, p_max_mw=3, ramp_mw_per_h=0.5, initially_on=True, initial_p_mw=2, cost_power=50),
    library.HeatDump(heat_max_mw=1, cost_heat=2),
    library.HeatLoad(**DEMAND),
    library.HeatPump(heat_max_mw=2, cop=[3, 3, 2.5, 4, 3, 3]),
    library.HeatStore(**STORE, standing_loss_per_h=0.05),
    library.HydrogenLoad(**DEMAND),
    library.HydrogenStore(**STORE | {"soe_start": 0.1}),
    library.Load(p_mw=DEMAND["mw"], q_mvar=0.3, shed_cost=100),
    library.PCC(s_max_mva=2, price=50, export_price=40, demand_charge_per_mw=30, peak_so_far_mw=0.5),
    library.Pipe(input="heat", output="north", input_max_mw=1, efficiency=0.9, delay_h=1),
    library.PV(available_mw=[0, 0.5, 1.3, 1, 0.4, 0], s_max_mva=1.1),
    library.Reserve(mw=0.5),
    library.ShiftableLoad(p_mw=1, p_max_mw=2.5, delay_max_h=2, advance_max_h=1, cost_shift=3, shed_cost=500),
    library.Store(carrier="cooling", **STORE, soe_end="free"),
    library.Supply(carrier="hydrogen", price=40, max_mw=2),
    library.WindTurbine(wind_speed_m_per_s=[2, 6, 12, 30, 8, 9], power_curve=[[3, 0], [12, 2], [25, 2]]),
]


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: type(unit).__name__)
def test_has_none_of_the_usual_mistakes(unit):
    check_asset(unit, others=ENGINE if unit.spans_assets else None)


def test_no_type_is_left_out():
    exported = {getattr(getattr(library, name), "type", None) for name in library.__all__}
    # These act on a network, and are tested against enumeration.
    assert {unit.type for unit in UNITS} == exported - {None, "switch", "tap_changer", "capacitor_bank"}
