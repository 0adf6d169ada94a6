"""`hubframe schema`: a JSON Schema of the case file, for editors."""

import json
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from hubframe.assets.asset import Asset
from hubframe.assets.fields import PROFILE_SCHEMA
from hubframe.assets.sizing import Sizing
from hubframe.case.asset_tables import AssetTable
from hubframe.case.case_file import FORMAT
from hubframe.case.scenarios import Entry, RiskSection
from hubframe.case.series.column import Column
from hubframe.case.time_axis import Time
from hubframe.cli.reference import json_schema, summary
from hubframe.cli.types import usable_types
from hubframe.network import Network

_PROFILE = {"$ref": "#/$defs/profile"}
_VALUE = {"type": ["number", "boolean"]}
_LABEL = {"type": ["string", "number"]}
# What the models' validators accept beyond their annotations, by model and field.
_ALSO: dict[str, dict[str, Any]] = {
    "Column": {
        "column": _LABEL,
        "sheet": _LABEL,
        "where": {"type": "object", "additionalProperties": {"type": ["string", "number", "boolean", "null", "array"]}},
    },
    "Table": {"sheet": _LABEL, "columns": {"type": "object", "additionalProperties": _LABEL}},
    "Bus": {"group": _LABEL},
    "LoadRule": {"buses": _LABEL, "group": _LABEL, "name": _LABEL},
    "InjectionRule": {"buses": _LABEL, "group": _LABEL, "name": _LABEL},
    "Network": {"bus_table": {"type": "string"}, "line_table": {"type": "string"}},
}
_NETWORK_PROFILES = (
    ("Network", "load_profile"),
    ("Network", "cost_losses"),
    ("LoadRule", "profile"),
    ("InjectionRule", "profile"),
)


def schema(options: Namespace) -> None:
    print(json.dumps(case_schema(usable_types()), indent=2))


def case_schema(types: Mapping[str, type[Asset]]) -> dict[str, Any]:
    definitions: dict[str, Any] = {
        "profile": {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}, {"$ref": "#/$defs/Column"}]}
    }
    for section in (Time, Network, Column, Entry, RiskSection, Sizing, AssetTable):
        definitions |= _definitions(section, section.__name__, "")
    definitions["Column"] |= {"required": ["file"], "anyOf": [{"required": [key]} for key in ("column", "layout")]}
    for model, field in _NETWORK_PROFILES:
        definitions[model]["properties"][field] |= _PROFILE
    for model, fields in _ALSO.items():
        for field, also in fields.items():
            own = definitions[model]["properties"][field]
            notes = {key: own.pop(key) for key in ("description", "default") if key in own}
            definitions[model]["properties"][field] = {"anyOf": [own, also], **notes}
    for name, cls in types.items():
        definitions |= _definitions(cls, f"asset.{name}", f"asset.{name}.")
        definitions[f"asset.{name}"]["properties"]["type"] = {"const": name, "description": summary(cls)}

    # With if and then, an editor reports the field at fault, not that the asset is none of thirty types.
    by_type = [
        {
            "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
            "then": {"$ref": f"#/$defs/asset.{name}"},
        }
        for name in types
    ]
    asset = {"type": "object", "required": ["type"], "properties": {"type": {"enum": list(types)}}, "allOf": by_type}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hubframe case",
        "type": "object",
        "required": ["format", "time"],
        "additionalProperties": False,
        "properties": {
            "format": {"type": "integer", "minimum": 1, "maximum": FORMAT},
            "time": {"$ref": "#/$defs/Time"},
            "network": {"anyOf": [{"$ref": "#/$defs/Network"}, {"type": ["string", "null"]}]},
            "assets": {"type": ["object", "null"], "additionalProperties": asset},
            "asset_tables": {"type": ["array", "null"], "items": {"$ref": "#/$defs/AssetTable"}},
            "scenarios": {"type": ["object", "null"], "additionalProperties": _or_null("Entry")},
            "risk": _or_null("RiskSection"),
            "sizing": {"type": ["object", "null"], "additionalProperties": _or_null("Sizing")},
        },
        "$defs": definitions,
    }


def _or_null(name: str) -> dict[str, Any]:
    return {"anyOf": [{"$ref": f"#/$defs/{name}"}, {"type": "null"}]}


def _definitions(cls: type[BaseModel], name: str, prefix: str) -> dict[str, Any]:
    """The model and those inside it. The prefix keeps two plugins' models of the same name apart."""
    own = _with_profiles(json_schema(cls, prefix))
    return {f"{prefix}{inner}": model for inner, model in own.pop("$defs", {}).items()} | {name: own}


def _with_profiles(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_profiles(item) for item in node]
    if not isinstance(node, dict):
        return node
    if PROFILE_SCHEMA.items() <= node.items():
        return {key: value for key, value in node.items() if key not in PROFILE_SCHEMA} | _PROFILE
    return {key: _with_profiles(value) for key, value in node.items()}
