"""The AC check. pandapower's power flow judges a schedule from its injections alone."""

from hubframe.ac_check.base import BaseFlow, base_flow
from hubframe.ac_check.check import check_ac
from hubframe.ac_check.dispatch import Connection, Dispatch, GridFormingUnit, VoltageResponse
from hubframe.ac_check.loops import loops
from hubframe.ac_check.outcome import AcFlow, Violation
from hubframe.ac_check.to_net import solved_net

__all__ = [
    "AcFlow",
    "BaseFlow",
    "Connection",
    "Dispatch",
    "GridFormingUnit",
    "Violation",
    "VoltageResponse",
    "base_flow",
    "check_ac",
    "loops",
    "solved_net",
]
