"""The class that every asset type derives from."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import ConfigDict, ValidationInfo, field_validator

from hubframe.assets.checked import Checked
from hubframe.assets.fields import BinaryProfile, Bus, Carrier, is_number
from hubframe.errors import PluginError

if TYPE_CHECKING:
    from hubframe.assets.block import Block

Role = Literal["grid_connection", "network_load", "network_injection", "network_switch"]


class Asset(Checked):
    """One unit of an asset type. Declare its fields, give it a `type`, and write `build`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    type: ClassVar[str]
    """The name in case files. A class without one is a base for other types."""

    role: ClassVar[Role | None] = None
    """A job that the core needs done.

    A `grid_connection` supplies its feeder and calls `connect_grid`. A network's own loads become the
    `network_load` type (fields bus, p_mw, q_mvar, shed_cost), and its generators the `network_injection`
    type (bus, p_mw, q_mvar). A `network_switch` (between) is put on each switchable line, and on a faulted one.
    """

    spans_assets: ClassVar[bool] = False
    """Built after all other types, so that it can read their offers with `pool`."""

    step_dependent: ClassVar[str | None] = None
    """Why hourly and quarter-hourly steps may give different costs, if they may."""

    state_applies_between: ClassVar[tuple[str, str] | None] = None
    """Two `Moment` fields, such as an arrival and a departure. An earlier result's state counts only in that period."""

    gives_way: ClassVar[bool] = False
    """If another type claims the same name, that one is used. Built-in types that came after users' own set this."""

    bus: Bus | None = None
    """Where the unit is connected. Needed if it makes or uses power and the case has a network."""
    in_service: BinaryProfile = 1
    """0 during an outage or maintenance: the unit then gives and takes nothing."""
    connect: dict[Carrier, Carrier] | None = None
    """Joins carriers to named pools, as in {heat: north}. By default each carrier is one pool."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A method of this name is older than the field. pydantic would take it for the field's default.
        if "connect" in vars(cls) and "connect" not in inspect.get_annotations(cls):
            cls.__annotations__["connect"] = ClassVar

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        _register(cls)

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_value_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        # YAML reads yes, no, on and off as truth values, which pydantic would take for 1 and 0.
        if isinstance(value, bool) and is_number(cls.model_fields[str(info.field_name)]):
            raise ValueError("needs a number")
        return value

    def build(self, m: Block) -> None:
        """Add this type's variables, rules, injections and costs for all its units at once.

        Here every numeric field of `self` is a DataArray over the units, and over the steps if it is a profile.
        """
        raise NotImplementedError(f"{self.__class__.__name__} needs a method build(self, m)")


# Keyed by where a class is defined, so that running a notebook cell again replaces it.
defined_types: dict[tuple[str, str], type[Asset]] = {}


def _register(cls: type[Asset]) -> None:
    if "type" in cls.model_fields:
        raise PluginError(f'{cls.__name__}: write type = "name" without an annotation; it is not a field.')
    if "type" in vars(cls):
        if not isinstance(cls.type, str) or not cls.type.isidentifier():
            raise PluginError(f'{cls.__name__}: type must be one word such as "heat_pump", not {cls.type!r}.')
        defined_types[cls.__module__, cls.__qualname__] = cls


def pools_of(unit: Asset) -> dict[str, str]:
    """What `connect` says, unless the type has a field of its own by that name."""
    field = type(unit).model_fields.get("connect")
    is_ours = field is not None and field.annotation == Asset.model_fields["connect"].annotation
    return dict(unit.connect or {}) if is_ours else {}


def type_name(cls: type[Asset]) -> str:
    return getattr(cls, "type", cls.__name__)


def describe(name: str, unit: Asset) -> str:
    return f'{type_name(type(unit))} "{name}"'
