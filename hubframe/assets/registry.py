"""Finds asset types: by entry point, by file, or because their class was defined."""

import hashlib
import importlib.metadata
import linecache
import sys
import traceback
import types
from functools import cache
from pathlib import Path

from hubframe.assets import asset
from hubframe.assets.asset import Asset
from hubframe.errors import InputError, PluginError, suggest

ENTRY_POINT_GROUP = "hubframe.plugins"

_plugin_files: dict[str, str] = {}


@cache
def broken_plugins() -> dict[str, str]:
    """Load the installed plugins, once. Returns why each one that failed did so."""
    failures = {}
    for entry in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except (Exception, SystemExit) as error:
            failures[f"{entry.name} ({entry.value})"] = f"{type(error).__name__}: {error}"
    return failures


def claims() -> dict[str, list[type[Asset]]]:
    """Each known type name, with the classes that claim it."""
    broken_plugins()
    found: dict[str, list[type[Asset]]] = {}
    for cls in asset.defined_types.values():
        found.setdefault(cls.type, []).append(cls)
    return {
        name: [cls for cls in rivals if not vars(cls).get("gives_way")] or rivals
        for name, rivals in sorted(found.items())
    }


def origin(cls: type[Asset]) -> str:
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return f"{cls.__qualname__} in {file if file in _plugin_files else cls.__module__}"


def find_type(name: str) -> type[Asset]:
    known = claims()
    if name not in known and len(alike := [own for own in known if own.casefold() == name.casefold()]) == 1:
        name = alike[0]
    if name not in known:
        failures = "".join(f" The plugin {plugin} did not load: {why}." for plugin, why in broken_plugins().items())
        raise InputError(
            f'there is no asset type "{name}". {suggest(name, known)} Load your own with --plugin FILE.py.{failures}'
        )
    if len(known[name]) > 1:
        rivals = " and ".join(origin(cls) for cls in known[name])
        raise PluginError(f'the type "{name}" is claimed by {rivals}. Give one of them another type name.')
    return known[name][0]


def find_role(role: str) -> type[Asset]:
    holders = [cls for classes in claims().values() for cls in classes if vars(cls).get("role") == role]
    if len(holders) != 1:
        found = " and ".join(origin(cls) for cls in holders) or "none does"
        raise PluginError(f'exactly one asset type must declare role = "{role}": {found}.')
    return holders[0]


def load_plugin(path: str | Path) -> None:
    """Run a Python file, so that case files can use the asset types it defines."""
    try:
        source = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: cannot read this plugin ({error}). Give the path of a Python file.") from None
    load_plugin_source(str(Path(path).resolve()), source)


def load_plugin_source(filename: str, source: str) -> None:
    """The same from text, for a worker that does not see the file."""
    if _plugin_files.get(filename) == source:
        return
    name = "hubframe_plugin_" + hashlib.sha256(filename.encode()).hexdigest()[:12]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = filename
    # Field docs and error messages quote the source.
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    _forget(name, filename)
    try:
        exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        _forget(name, filename)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise PluginError(f"{filename}:{line}: the plugin did not load: {type(error).__name__}: {error}") from error
    _plugin_files[filename] = source


def _forget(module: str, filename: str) -> None:
    _plugin_files.pop(filename, None)
    for key in [key for key in asset.defined_types if key[0] == module]:
        del asset.defined_types[key]


def plugin_sources() -> dict[str, str]:
    """The text of each plugin that was loaded from a file."""
    return dict(_plugin_files)
