"""Describes an asset type from its class: its equations and a row for each field."""

import inspect
import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from hubframe.assets.asset import Asset
from hubframe.assets.fields import Instant, Varies, marker
from hubframe.errors import PluginError

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
_WORDS = {"string": "text", "boolean": "true or false", "integer": "whole number", "object": "mapping"}


class _Lenient(GenerateJsonSchema):
    """A field that only Python can fill, such as a function, must not cost a type its description."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> dict[str, Any]:
        return {}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(cls: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    """References to nested models read `#/$defs/<prefix><name>`."""
    try:
        return cls.model_json_schema(schema_generator=_Lenient, ref_template=f"#/$defs/{prefix}{{model}}")
    except Exception as error:
        cause = str(error).splitlines()[0]
        raise PluginError(f"the fields of {cls.__qualname__} in {cls.__module__} cannot be read: {cause}") from error


@dataclass(frozen=True)
class Row:
    name: str
    takes: str
    default: str
    meaning: str


def description(cls: type) -> str:
    """Its own docstring; Python's help would show the parent's where there is none."""
    return inspect.cleandoc(vars(cls).get("__doc__") or "")


def summary(cls: type) -> str:
    return " ".join(description(cls).partition("\n\n")[0].split())


def bases(cls: type[Asset]) -> list[type[Asset]]:
    """The classes above it that have no type of their own, and so are described nowhere else."""
    return [base for base in cls.__mro__[1:] if issubclass(base, Asset) and not hasattr(base, "type")][:-1]


def rows(cls: type[Asset]) -> list[Row]:
    """Required fields first, and those of every asset last. A field with one possible value is left out."""
    schema = json_schema(cls)
    markers = {field.alias or name: marker(field) for name, field in cls.model_fields.items()}
    found = []
    for name, field in schema["properties"].items():
        if "const" not in field or "default" not in field:
            found.append(_rows(name, field, name in schema.get("required", ()), schema, markers.get(name)))
    found.sort(key=lambda group: (group[0].name in Asset.model_fields, group[0].default != "required"))
    return [row for group in found for row in group]


def _rows(name: str, field: Any, required: bool, root: Any, kind: Varies | Instant | None = None) -> list[Row]:
    """The field's own row, then those of the fields inside it."""
    options = [_follow(option, root) for option in field.get("anyOf", [field]) if option.get("type") != "null"]
    if isinstance(kind, Varies):
        takes = ", ".join(filter(None, ["profile", kind.requirement]))
    else:
        takes = "date and time" if kind else " or ".join(_takes(option, root) for option in options)
    default = "required" if required else "" if field.get("default") is None else _literal(field["default"])
    found = [Row(name, takes, default, " ".join(field.get("description", "").split()))]
    for option in options if name.count(".") < 2 else ():
        for key, inner in option.get("properties", {}).items():
            found += _rows(f"{name}.{key}", inner, key in option.get("required", ()), root)
    return found


def _follow(field: Any, root: Any) -> Any:
    return root["$defs"][field["$ref"].rpartition("/")[2]] if "$ref" in field else field


def _literal(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _takes(field: Any, root: Any) -> str:
    field = _follow(field, root)
    if "enum" in field or "const" in field:
        return " or ".join(map(_literal, field.get("enum") or [field["const"]]))
    if "prefixItems" in field:
        return "pair" if len(field["prefixItems"]) == 2 else f"list of {len(field['prefixItems'])}"
    kind = field.get("type", "anything")
    if kind == "array":
        item = _takes(field.get("items", {}), root)
        return f"list of {item}s" if item in ("pair", "number") else f"list, each {item}"
    word = _WORDS.get(kind, kind) if isinstance(kind, str) else " or ".join(_WORDS.get(one, one) for one in kind)
    return f"{word} {', '.join(f'{sign} {field[key]:g}' for key, sign in _BOUNDS.items() if key in field)}".strip()
