"""The AC check. pandapower's power flow judges a schedule from its injections alone."""

from hubframe.validation.base import BaseFlow, base_flow
from hubframe.validation.check import check_ac, solved_net
from hubframe.validation.dispatch import Connection, Dispatch, Former
from hubframe.validation.outcome import AcFlow, Violation

__all__ = [
    "AcFlow",
    "BaseFlow",
    "Connection",
    "Dispatch",
    "Former",
    "Violation",
    "base_flow",
    "check_ac",
    "solved_net",
]
