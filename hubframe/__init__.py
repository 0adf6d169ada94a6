"""Schedules for multi-carrier microgrids that hold in AC, with a proven bound on their cost."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hubframe.assets.asset import Asset as Asset
    from hubframe.assets.block import Block as Block
    from hubframe.assets.fields import BinaryProfile as BinaryProfile
    from hubframe.assets.fields import Carrier as Carrier
    from hubframe.assets.fields import Efficiency as Efficiency
    from hubframe.assets.fields import Moment as Moment
    from hubframe.assets.fields import NonNegativeProfile as NonNegativeProfile
    from hubframe.assets.fields import NumberOrProfile as NumberOrProfile
    from hubframe.assets.fields import Polygon as Polygon
    from hubframe.assets.fields import PositiveProfile as PositiveProfile
    from hubframe.assets.fields import Profile as Profile
    from hubframe.assets.fields import Share as Share
    from hubframe.assets.fields import SwitchedBranch as SwitchedBranch
    from hubframe.assets.fields import TappedBranch as TappedBranch
    from hubframe.assets.registry import load_plugin as load_plugin
    from hubframe.case.case import Case as Case
    from hubframe.case.case_file import read_case as read_case
    from hubframe.case.time_axis import Time as Time
    from hubframe.errors import HubframeError as HubframeError
    from hubframe.errors import InputError as InputError
    from hubframe.errors import NoScheduleError as NoScheduleError
    from hubframe.errors import PluginError as PluginError
    from hubframe.model.model import Model as Model
    from hubframe.model.model import build as build
    from hubframe.network import Network as Network
    from hubframe.results import Result as Result
    from hubframe.results import compare as compare
    from hubframe.results import read_result as read_result
    from hubframe.studies.outages import outages as outages
    from hubframe.studies.stress.stress import stress as stress
    from hubframe.studies.study import Study as Study
    from hubframe.studies.sweep import sweep as sweep
    from hubframe.workflows.schedules.repair import repair as repair
    from hubframe.workflows.schedules.validate import validate as validate
    from hubframe.workflows.solve import solve as solve

# Loaded on first use, so that `hubframe --help` does not wait for linopy and pandas.
_HOMES = {
    "assets.asset": "Asset",
    "assets.block": "Block",
    "assets.fields": (
        "BinaryProfile Carrier Efficiency Moment NonNegativeProfile NumberOrProfile Polygon PositiveProfile "
        "Profile Share SwitchedBranch TappedBranch"
    ),
    "assets.registry": "load_plugin",
    "case.case": "Case",
    "case.case_file": "read_case",
    "case.time_axis": "Time",
    "errors": "HubframeError InputError NoScheduleError PluginError",
    "model.model": "Model build",
    "network": "Network",
    "results": "Result compare read_result",
    "workflows.schedules.repair": "repair",
    "workflows.schedules.validate": "validate",
    "workflows.solve": "solve",
    "studies.outages": "outages",
    "studies.stress.stress": "stress",
    "studies.study": "Study",
    "studies.sweep": "sweep",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_HOME_OF)
__version__ = "0.2.0"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'hubframe' has no attribute {name!r}")
        return getattr(import_module(f"hubframe.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
