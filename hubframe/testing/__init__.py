"""Tests for asset types: `check_asset` finds the usual mistakes, and `check_optimum` holds a hand calculation."""

from hubframe.testing.checks import check_asset
from hubframe.testing.tiny import check_optimum, tiny_case

__all__ = ["check_asset", "check_optimum", "tiny_case"]
