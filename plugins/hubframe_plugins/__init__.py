"""The built-in asset types. They use only hubframe's public API, and load like anyone else's.

`CommittedUnit`, `Inverter` and `Storage` are bases for types of your own.
"""

from hubframe_plugins.absorption_chiller import AbsorptionChiller
from hubframe_plugins.appliance import Appliance
from hubframe_plugins.battery import Battery
from hubframe_plugins.capacitor_bank import CapacitorBank
from hubframe_plugins.carbon import Carbon
from hubframe_plugins.chp import CHP
from hubframe_plugins.combinational_load import CombinationalLoad
from hubframe_plugins.committed_unit import CommittedUnit
from hubframe_plugins.converter import Converter
from hubframe_plugins.cooling_load import CoolingLoad
from hubframe_plugins.demand import Demand
from hubframe_plugins.electric_boiler import ElectricBoiler
from hubframe_plugins.electric_chiller import ElectricChiller
from hubframe_plugins.electrolyser import Electrolyser
from hubframe_plugins.ev_charger import EVCharger
from hubframe_plugins.fixed_injection import FixedInjection
from hubframe_plugins.fuel_cell import FuelCell
from hubframe_plugins.gas_boiler import GasBoiler
from hubframe_plugins.gas_supply import GasSupply
from hubframe_plugins.generator import Generator
from hubframe_plugins.heat_dump import HeatDump
from hubframe_plugins.heat_load import HeatLoad
from hubframe_plugins.heat_pump import HeatPump
from hubframe_plugins.heat_store import HeatStore
from hubframe_plugins.hydrogen_load import HydrogenLoad
from hubframe_plugins.hydrogen_store import HydrogenStore
from hubframe_plugins.inverter import Inverter
from hubframe_plugins.load import Load
from hubframe_plugins.pcc import PCC
from hubframe_plugins.pipe import Pipe
from hubframe_plugins.pv import PV
from hubframe_plugins.reserve import Reserve
from hubframe_plugins.shiftable_load import ShiftableLoad
from hubframe_plugins.storage import Storage
from hubframe_plugins.store import Store
from hubframe_plugins.supply import Supply
from hubframe_plugins.switch import Switch
from hubframe_plugins.tap_changer import TapChanger
from hubframe_plugins.wind_turbine import WindTurbine

__all__ = [
    "CHP",
    "PCC",
    "PV",
    "AbsorptionChiller",
    "Appliance",
    "Battery",
    "CapacitorBank",
    "Carbon",
    "CombinationalLoad",
    "CommittedUnit",
    "Converter",
    "CoolingLoad",
    "Demand",
    "EVCharger",
    "ElectricBoiler",
    "ElectricChiller",
    "Electrolyser",
    "FixedInjection",
    "FuelCell",
    "GasBoiler",
    "GasSupply",
    "Generator",
    "HeatDump",
    "HeatLoad",
    "HeatPump",
    "HeatStore",
    "HydrogenLoad",
    "HydrogenStore",
    "Inverter",
    "Load",
    "Pipe",
    "Reserve",
    "ShiftableLoad",
    "Storage",
    "Store",
    "Supply",
    "Switch",
    "TapChanger",
    "WindTurbine",
]
