"""The built-in asset types. They use only hubframe's public API, and load like anyone else's."""

from hubframe_plugins.battery import Battery
from hubframe_plugins.chp import CHP
from hubframe_plugins.combinational_load import CombinationalLoad
from hubframe_plugins.fixed_injection import FixedInjection
from hubframe_plugins.gas_boiler import GasBoiler
from hubframe_plugins.gas_supply import GasSupply
from hubframe_plugins.generator import Generator
from hubframe_plugins.heat_load import HeatLoad
from hubframe_plugins.heat_store import HeatStore
from hubframe_plugins.load import Load
from hubframe_plugins.pcc import PCC
from hubframe_plugins.reserve import Reserve
from hubframe_plugins.wind_turbine import WindTurbine

__all__ = [
    "CHP",
    "PCC",
    "Battery",
    "CombinationalLoad",
    "FixedInjection",
    "GasBoiler",
    "GasSupply",
    "Generator",
    "HeatLoad",
    "HeatStore",
    "Load",
    "Reserve",
    "WindTurbine",
]
