"""The `network:` section of a case."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from hubframe.assets.checked import Checked


def bus_text(value: object) -> str:
    """A bus as text, so that 18, 18.0 and "18" are one bus."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def _bus(value: object) -> str:
    if value is None or isinstance(value, bool | Mapping | list | tuple) or not bus_text(value):
        raise ValueError("a bus is a number or a name; put names such as NO or ON in quotes")
    return bus_text(value)


def _several(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _all_or_pairs(value: Any) -> Any:
    is_list = isinstance(value, list | tuple) and all(isinstance(p, list | tuple) and len(p) == 2 for p in value)
    if not is_list and not (isinstance(value, str) and value == "all"):
        raise ValueError("give all, or a list of pairs of buses, as in [[7, 8], [21, 8]]")
    return value


def is_pandapower_net(value: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


BusName = Annotated[str, BeforeValidator(_bus), WithJsonSchema({"type": ["integer", "string"]})]
Label = Annotated[str, BeforeValidator(bus_text)]
FilePath = Annotated[str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)]


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False, serialize_by_alias=True
    )


class _Ends(_Section):
    from_bus: BusName = Field(alias="from")
    """The bus at one end; for a transformer, on its high-voltage side."""
    to_bus: BusName = Field(alias="to")
    """The bus at the other end."""


class LineChange(_Ends):
    """A change to every line between two buses, named in either direction."""

    in_service: bool | None = None
    """False opens the line, or the transformer or switch, between the buses. True closes it and its switches."""
    max_i_ka: PositiveFloat | None = None
    """A new current rating."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.in_service is None and self.max_i_ka is None:
            raise ValueError("give in_service or max_i_ka")
        return self


class Selection(_Section):
    """Picks the elements that meet every condition given; with none, all of them."""

    buses: Annotated[tuple[BusName, ...], BeforeValidator(_several)] | None = None
    """Elements at these buses."""
    group: Label | None = None
    """Elements with this group, type or profile in the file, or whose bus is in this zone."""
    name: Label | None = None
    """Elements with this name in the file; * stands for any text."""
    scaling: NonNegativeFloat | None = None
    """Replaces the scaling factor that the file gives them."""


class LoadRule(Selection):
    """A profile for some of the network's loads."""

    profile: Any
    """Scales their active and reactive power, in place of load_profile."""


class InjectionRule(Selection):
    """Rescales or drops some of the network's generators or storage units, or makes assets of them."""

    profile: Any = None
    """Scales their active and reactive power."""
    drop: bool = False
    """Leaves them out, so that assets can take their place."""
    as_: dict[str, Any] | None = Field(None, alias="as")
    """Makes each an asset of this `type`, with its bus, ratings and profile, and with any further fields given here."""

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if self.drop == any(given is not None for given in (self.profile, self.scaling, self.as_)):
            raise ValueError("give either drop: true, or a profile or scaling, or `as`")
        if self.as_ is not None and self.as_.get("type") is None:
            raise ValueError("`as` needs a type, as in as: {type: ...}. `hubframe types` lists them")
        return self


class Bus(_Section):
    """A bus written in the case."""

    name: BusName
    """The number or name that lines and assets know it by."""
    vn_kv: PositiveFloat | None = None
    """Nominal line-to-line voltage; by default the network's vn_kv."""
    p_mw: float = 0.0
    """Active power of its load."""
    q_mvar: float = 0.0
    """Reactive power of its load."""
    group: Label | None = None
    """The group of its load, for load_profiles."""
    shunt_mvar: float = 0.0
    """Reactive power that a capacitor supplies at nominal voltage; negative for a reactor."""
    v_min_pu: PositiveFloat | None = None
    """Its lowest voltage, where the network sets none."""
    v_max_pu: PositiveFloat | None = None
    """Its highest voltage, where the network sets none."""


class Line(_Ends):
    """A line written in the case: give r_ohm and x_ohm, or a length with values per km or a standard type."""

    r_ohm: NonNegativeFloat | None = None
    """Resistance of the whole line."""
    x_ohm: float | None = None
    """Reactance of the whole line."""
    c_nf: NonNegativeFloat | None = None
    """Capacitance of the whole line."""
    length_km: PositiveFloat | None = None
    """Length, which multiplies the values per km."""
    r_ohm_per_km: NonNegativeFloat | None = None
    """Resistance per km."""
    x_ohm_per_km: float | None = None
    """Reactance per km."""
    c_nf_per_km: NonNegativeFloat | None = None
    """Capacitance per km."""
    std_type: str | None = None
    """One of pandapower's standard line types, such as "NAYY 4x150 SE"."""
    max_i_ka: PositiveFloat | None = None
    """Current rating of one circuit."""
    parallel: PositiveInt = 1
    """Number of equal circuits."""
    in_service: bool = True
    """False for an open line."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        ways = [
            ({"r_ohm", "x_ohm"}, {"c_nf"}),
            ({"length_km", "r_ohm_per_km", "x_ohm_per_km"}, {"c_nf_per_km"}),
            ({"length_km", "std_type"}, set()),
        ]
        given = {key for needed, optional in ways for key in needed | optional if getattr(self, key) is not None}
        if not any(needed <= given <= needed | optional for needed, optional in ways):
            raise ValueError(
                "give r_ohm and x_ohm; or length_km, r_ohm_per_km and x_ohm_per_km; or length_km and std_type"
            )
        return self


class Transformer(_Ends):
    """A two-winding transformer written in the case."""

    sn_mva: PositiveFloat
    """Rated power."""
    vk_percent: PositiveFloat
    """Short-circuit voltage."""
    vkr_percent: NonNegativeFloat
    """Real part of the short-circuit voltage: the copper losses as a share of the rating."""
    pfe_kw: NonNegativeFloat = 0.0
    """Iron losses."""
    i0_percent: NonNegativeFloat = 0.0
    """No-load current."""
    vn_hv_kv: PositiveFloat | None = None
    """Rated voltage of the high-voltage winding; by default that of its bus."""
    vn_lv_kv: PositiveFloat | None = None
    """Rated voltage of the low-voltage winding; by default that of its bus."""
    tap_percent: float = Field(default=0.0, gt=-100)
    """Fixed tap on the high-voltage winding; -2.5 raises the low voltage by about 2.5 %."""
    shift_degree: float = 0.0
    """Phase shift."""
    parallel: PositiveInt = 1
    """Number of equal units."""
    in_service: bool = True
    """False for a transformer that is switched off."""


class Table(_Section):
    """A bus or line table in a CSV or Excel file."""

    file: FilePath
    """Path, relative to the case file."""
    sheet: Label | None = None
    """The sheet, where more than one could be meant."""
    columns: dict[str, Label | None] = Field(default_factory=dict)
    """Headers that are not recognised, by meaning, as in {r: Widerstand}; null ignores a column that is."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: object) -> object:
        if hasattr(value, "to_dict") and hasattr(value, "columns"):
            raise ValueError(
                'this takes a file, not a DataFrame. In Python, give lines=frame.to_dict("records"), with columns '
                "named as the fields of a line (from, to, r_ohm, x_ohm), and likewise buses (name, p_mw, q_mvar)"
            )
        return {"file": value} if isinstance(value, str | os.PathLike) else value


class Units(_Section):
    """Units of table columns whose headers give none."""

    impedance: Literal["ohm", "ohm/km", "ohm/m", "ohm/mile", "ohm/kft", "pu"] | None = None
    """Of resistance and reactance; pu needs base_mva."""
    power: Literal["W", "kW", "MW", "pu"] | None = None
    """Of loads, generation and capacitors; reactive power is in the matching unit."""
    susceptance: Literal["S", "uS", "S/km", "uS/km", "pu"] | None = None
    """Of line charging."""
    length: Literal["m", "km", "ft", "kft", "mile"] | None = None
    """Of line lengths."""
    rating: Literal["A", "kA", "kVA", "MVA"] | None = None
    """Of line ratings."""


class Network(_Section, Checked):
    """A network: where it comes from, and what the case changes in it."""

    source: Annotated[Any, WithJsonSchema({"type": ["string", "null"]})] = None
    """A built-in such as ieee33, simbench:CODE, a pandapower, MATPOWER, OpenDSS or table file, or a pandapower net."""
    v_min_pu: PositiveFloat | None = None
    """Lowest voltage at every bus; by default each bus's own limit in the file, else 0.9."""
    v_max_pu: PositiveFloat | None = None
    """Highest voltage at every bus; by default each bus's own limit in the file, else 1.1."""
    unbalance_max_percent: PositiveFloat | None = None
    """On an OpenDSS feeder, the highest negative-sequence voltage, as a percentage of the positive."""
    load_profile: Any = 1.0
    """A profile that scales the network's own loads."""
    load_profiles: tuple[LoadRule, ...] = ()
    """Profiles for loads by bus, group or name. A load follows the first that picks it, else load_profile."""
    shed_cost: NonNegativeFloat | None = None
    """Price per MWh of shedding the network's own loads; without it they must be served."""
    impedance_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the network's own loads that follows V²."""
    cost_losses: Any = None
    """A profile: the price per MWh of the network's losses, on top of what the power itself costs."""
    generators: tuple[InjectionRule, ...] = ()
    """Rescales or drops the file's generators, which are otherwise fixed injections."""
    storage: tuple[InjectionRule, ...] = ()
    """Rescales or drops the file's storage units, which are otherwise fixed injections."""
    change_lines: tuple[LineChange, ...] = ()
    """Lines to open, close or rate anew."""
    switchable: Annotated[Literal["all"] | tuple[tuple[BusName, BusName], ...], BeforeValidator(_all_or_pairs)] = ()
    """Pairs of buses, or `all` for every line: each gets a switch that may open or close at no cost."""
    bus_table: Table | None = None
    """A table of buses and their loads, to go with line_table."""
    line_table: Table | None = None
    """A table of lines, in place of source. Without bus_table, the buses are looked for in the same file."""
    units: Units = Units()
    """Units of table columns whose headers give none."""
    vn_kv: PositiveFloat | None = None
    """Nominal line-to-line voltage of the buses, in tables or written here, that give none."""
    base_mva: PositiveFloat | None = None
    """The base of table columns in per unit."""
    frequency_hz: PositiveFloat | None = None
    """Frequency, needed for capacitances where no pandapower source gives it."""
    buses: tuple[Bus, ...] = ()
    """Buses written here, added to those of any source."""
    lines: tuple[Line, ...] = ()
    """Lines written here, added to those of any source."""
    transformers: tuple[Transformer, ...] = ()
    """Transformers written here, added to those of any source."""

    @field_validator("source")
    @classmethod
    def _name_path_or_net(cls, source: object) -> object:
        if isinstance(source, os.PathLike):
            return os.fspath(source)
        if source is None or (isinstance(source, str) and source.strip()) or is_pandapower_net(source):
            return source
        raise ValueError("give the name of a built-in network, the path of a file, or a pandapower net")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.source is not None and (self.line_table or self.bus_table):
            raise ValueError("give either source, or line_table and bus_table")
        if self.bus_table and not self.line_table:
            raise ValueError("bus_table needs a line_table")
        if self.source is None and not (self.line_table or self.buses or self.lines or self.transformers):
            raise ValueError("give a source, a line_table, or buses and lines; leave the section out for a single bus")
        if self.v_min_pu is not None and self.v_max_pu is not None and self.v_min_pu > self.v_max_pu:
            raise ValueError(f"v_min_pu ({self.v_min_pu:g}) is above v_max_pu ({self.v_max_pu:g})")
        return self
