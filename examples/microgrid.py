"""The paper's microgrid, which `hubframe init ieee33` writes, and variants of it. The profiles are synthetic."""

from importlib.resources import files

import hubframe as hf

CASE_FILE = str(files("hubframe") / "cli/starters/ieee33/case.yaml")
DUAL_LOADS = ("dual_3", "dual_7", "dual_20", "dual_24")
TURBINES = ("wind_14", "wind_16", "wind_31")


def paper_case(number: int) -> hf.Case:
    """Cases 1, 2 and 3 differ in what may supply the combinational loads."""
    supply = {1: "electricity", 2: "heat", 3: "either"}[number]
    return hf.read_case(CASE_FILE, {f"assets.{name}.supply": supply for name in DUAL_LOADS})


def windy_day() -> hf.Case:
    """Five times the wind and a light load, which push the feeder's ends to their upper voltage limit."""
    values = {f"assets.{name}.available_mw.scale": 5.0 for name in TURBINES}
    values |= {f"assets.{name}.mw.scale": 0.3 for name in DUAL_LOADS}
    return hf.read_case(CASE_FILE, values | {"network.load_profile.scale": 0.5})
