"""How a case names a column of a file."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, FiniteFloat, field_validator, model_validator

from hubframe.case.time_axis import parse_zone
from hubframe.errors import InputError, suggest
from hubframe.io import DecimalMark


class Column(BaseModel):
    """A profile in a column of a file."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    file: Path
    """Relative to the case file."""
    column: str
    """The heading, matched whole, ignoring case and outer spaces. With a `layout` it may be left out."""
    where: dict[str, str | tuple[str, ...]] = {}
    """Keeps only the rows with this value, or one of these values, in each of these columns."""
    time: str | tuple[str, ...] | None = None
    """The stamp column, or the columns that make a stamp together. Found from the file if left out."""
    zone: str | None = None
    """The zone of stamps that carry none. Left out, it is what the file says, or else the case's zone."""
    stamp: Literal["start", "end", "within"] | None = None
    """Where in its interval a stamp lies. Left out, it is what the file says, or else the start."""
    scale: FiniteFloat = 1.0
    """Multiplies every value."""
    sheet: str | None = None
    """The sheet, in a workbook that has several."""
    dayfirst: bool | None = None
    """Whether 01/02/2026 is in February, where the file leaves that open."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves that open."""
    cumulative: bool = False
    """The column is a meter's register, and the profile is its rise per hour."""
    typical_year: bool = False
    """The file's years are replaced by the horizon's."""
    layout: Literal["day_per_row", "day_per_column", "series_per_row"] | None = None
    """Where the times of day run across, or the days do. It is found from the file if `column` shows it."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f'A file column has no key "{key}". {suggest(key, cls.model_fields)}')
        if isinstance(given, dict) and given.get("column") in (None, ""):
            if not given.get("layout"):
                raise ValueError(
                    "A file column needs `column`, as in {file: prices.csv, column: price}, or a `layout`."
                )
            return given | {"column": ""}
        return given

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given

        def text(value: Any) -> Any:
            return "" if value is None else str(value) if isinstance(value, bool) else value

        return {
            name: list(map(text, own)) if isinstance(own, list | tuple) else text(own) for name, own in given.items()
        }

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else str(parse_zone(name))
        except InputError as error:
            raise ValueError(str(error)) from None

    def __hash__(self) -> int:
        return hash((self.file, self.column, frozenset(self.where.items())))
