"""Profiles: one value per step, from a number, a list, a pandas Series or a column of a file."""

from hubframe.case.series.column import Column
from hubframe.case.series.resolve import resolve_profile
from hubframe.case.series.tables import list_columns

__all__ = ["Column", "list_columns", "resolve_profile"]
