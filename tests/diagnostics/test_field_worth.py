"""The worth given for a field is what a second solve with that field changed saves."""

import numpy as np
import pytest
from cases import battery, case, generator, load, pcc, solve, two_buses

import hubframe as hf


def of(kind, **fields):
    return {"type": kind} | fields


def needs(carrier, mw=1):
    return {"need": of("demand", carrier=carrier, mw=mw), "dear": of("supply", carrier=carrier, price=900)}


GRID, GAS = {"grid": pcc([10, 100])}, {"gas": of("gas_supply", price=20)}
STORE = {"capacity_mwh": 2, "charge_max_mw": 3, "efficiency": 0.9, "soe_start": 0.3, "soe_min": 0.1, "soe_end": "free"}
STAY = {"arrival": "2026-01-05 00:00", "departure": "2026-01-05 02:00", "energy_due_mwh": 0.4}
CHEAP_AT_FIRST = {"need": of("heat_load", mw=4), "plant": of("supply", carrier="heat", price=[10, 100])}
CASES = {
    "s_max_mva": {"unit": pcc(10, s_max_mva=1), "site": load(2, shed_cost=100)},
    "export_max_mw": {"unit": pcc(100, export_max_mw=0.5), "engine": generator(p_min_mw=0)},
    "p_max_mw": GRID | {"unit": generator(p_min_mw=0.2)},
    "p_max_mw with reserve": {"grid": pcc([60, 100]), "unit": generator(p_min_mw=0), "r": of("reserve", mw=[0.5, 0])},
    "p_min_mw": GRID | {"unit": generator(must_run=True)},
    "ramp_mw_per_h": {"grid": pcc(100), "unit": generator(p_min_mw=0.1, ramp_mw_per_h=0.3)},
    "mw": {"grid": pcc(100), "engine": generator(), "unit": of("reserve", mw=0.5)},
    "cap_t": {"grid": pcc(100), "engine": generator(p_min_mw=0, co2_t_per_mwh=0.5), "unit": of("carbon", cap_t=1.2)},
    "soe_min": GRID | {"unit": battery(**STORE)},
    "soe_max": CHEAP_AT_FIRST | {"unit": of("heat_store", soe_max=0.8, **STORE)},
    "charge_max_mw": GRID | {"unit": battery(**STORE | {"charge_max_mw": 0.3})},
    "s_max_mva of a battery": GRID | {"unit": battery(s_max_mva=0.3, **STORE)},
    "charge_max_mw of a car": GRID | {"unit": of("ev_charger", charge_max_mw=0.3, **STAY)},
    "p_max_mw of a shiftable load": GRID | {"unit": of("shiftable_load", p_mw=1, p_max_mw=1.5, advance_max_h=2)},
    "available_mw": {"grid": pcc([-50, 80]), "unit": of("pv", available_mw=0.5)},
    "available_mw of wind": {"grid": pcc([-50, 80]), "unit": of("wind_turbine", available_mw=0.5)},
    "heat_max_mw": GAS | needs("heat") | {"unit": of("gas_boiler", efficiency=0.9, heat_max_mw=0.5)},
    "heat_max_mw of a pump": GRID | needs("heat") | {"unit": of("heat_pump", cop=3, heat_max_mw=0.5)},
    "max_mw": needs("heat") | {"unit": of("supply", carrier="heat", price=10, max_mw=0.5)},
    "p_max_mw of an electrolyser": GRID | needs("hydrogen") | {"unit": of("electrolyser", p_max_mw=1, efficiency=0.6)},
    "p_max_mw of a fuel cell": GRID
    | {"truck": of("supply", carrier="hydrogen", price=20), "unit": of("fuel_cell", p_max_mw=1, efficiency=0.5)},
    "output_max_mw": GAS
    | GRID
    | {"unit": of("converter", input="gas", output="power", efficiency=0.5, output_max_mw=1)},
}


@pytest.mark.parametrize(("name", "model"), [*((name, "exact") for name in CASES), ("s_max_mva of a battery", "paper")])
def test_each_worth_is_that_of_a_second_solve(name, model):
    whole = case(2, **CASES[name])
    result = hf.solve(whole, gap=1e-9, model=model)
    rows = {(row["element"], row["limit"]): row["worth"] for row in result.summary["binding_limits"]}
    assert ("unit", name.split()[0]) in rows
    for (element, field), worth in rows.items():
        if field in type(whole.assets[element]).model_fields:
            value = np.array(getattr(whole.assets[element], field))
            step = -0.01 if "min" in field or field == "mw" else 0.01
            if field == "soe_max" and value == 1:
                continue
            changed = whole.with_values({f"assets.{element}.{field}": np.maximum(value + step, 0).tolist()})
            saved = result.cost - hf.solve(changed, gap=1e-9, model=model).cost
            assert worth == pytest.approx(100 * saved, rel=0.01), (element, field)


def test_a_worth_on_a_feeder_counts_the_price_at_its_own_bus():
    def run(mw):
        sun = of("pv", available_mw=mw, bus=2)
        return solve(2, network=two_buses(), grid=pcc([-50, 80], bus=1), site=load(2, bus=2), sun=sun)

    [row] = (row for row in run(0.5).summary["binding_limits"] if row["element"] == "sun")
    assert row["worth"] == pytest.approx((run(0.49).cost - run(0.51).cost) / 0.02, rel=1e-3)


def test_more_sun_is_worth_nothing_while_all_of_it_is_curtailed():
    assert solve(1, grid=pcc(-50), site=load(1), sun=of("pv", available_mw=0.5)).summary["binding_limits"] == []


@pytest.mark.parametrize(("first", "second"), [(1, 9), (9, 1), (1, 1)])
def test_a_diagnosis_names_only_the_fields_in_the_way(first, second):
    class Boiler(hf.Asset):
        first_mw: float
        second_mw: float

        def limit(self):
            return np.minimum(self.first_mw, self.second_mw)

        def build(self, m):
            m.inject("heat", m.var("heat_mw", upper=self.limit()))

    with pytest.raises(hf.NoScheduleError) as raised:
        solve(1, boiler=Boiler(first_mw=first, second_mw=second), rooms=of("heat_load", mw=2))
    assert ["first_mw" in str(raised.value), "second_mw" in str(raised.value)] == [first == 1, second == 1]
