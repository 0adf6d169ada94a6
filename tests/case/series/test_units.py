"""A heading in another unit than its field's gets a note, and is never converted."""

import pytest

import hubframe as hf
from hubframe.case.series import resolve_profile
from hubframe.case.time_axis import Time

TIME = {"start": "2026-01-05 00:00", "steps": 1}


def column(folder, heading):
    rows = "".join(f"2026-01-05 00:{minute:02},15\n" for minute in (0, 15, 30, 45))
    (folder / "m.csv").write_text(f"time,{heading}\n{rows}", encoding="utf-8")
    return {"file": str(folder / "m.csv"), "column": heading.split("\n")[0]}


@pytest.mark.parametrize(
    ("heading", "field", "scale"),
    [
        ("Wind (kW)", "available_mw", "0.001"),
        ("Wind\n,kW", "available_mw", "0.001"),
        ("load_w", "p_mw", "1e-06"),
        ("Load GW", "p_mw", "1000"),
        ("Q [kvar]", "q_mvar", "0.001"),
        ("Meter kWh", "p_mw", "0.004"),
        ("Meter MWh", "p_mw", "4"),
        ("EUR/kWh", "export_price", "1000"),
        ("Tariff (ct/kWh)", "price", "10"),
        ("USD per kWh", "price", "1000"),
        ("Wind (MW)", "available_mw", None),
        ("Load MWh/h", "p_mw", None),
        ("Price (GBP/MWh)", "price", None),
        ("Zone W", "p_mw", None),
        ("Sun (W/m2)", "irradiance", None),
        ("Yield (kW/kWp)", "available_mw", None),
    ],
)
def test_the_note_gives_the_scale(tmp_path, heading, field, scale):
    values, note = resolve_profile(column(tmp_path, heading), Time(**TIME), tmp_path, field=field)
    assert list(values) == [15]
    assert f"Add `scale: {scale}`" in note if scale else "`scale" not in note


@pytest.mark.parametrize("given", [{}, {"scale": 1}, {"scale": 0.001}])
def test_a_case_is_warned_unless_it_gives_a_scale(tmp_path, given):
    assets = {
        "grid": {"type": "pcc", "s_max_mva": 1, "price": 50},
        "wind": {"type": "wind_turbine", "available_mw": column(tmp_path, "Wind (kW)") | given},
    }
    case = hf.Case(time=TIME, assets=assets).with_values({"assets.grid.price": 60})
    notes = " ".join(hf.solve(case).summary["notes"])
    assert ("the heading says kW, but available_mw is in MW" in notes) == (not given)
