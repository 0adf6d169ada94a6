"""`hubframe new-plugin`: writes an installable package with one asset type, a case and its tests."""

import importlib.util
import keyword
import os
import re
import shlex
from argparse import Namespace
from importlib.resources import files
from pathlib import Path
from string import Template

from hubframe.assets.registry import claims, origin
from hubframe.errors import InputError, listing

_TEMPLATES = files("hubframe.cli") / "plugin_template"
_TARGETS = {
    "pyproject": "pyproject.toml",
    "readme": "README.md",
    "case": "case.yaml",
    "module": "src/$package/__init__.py",
    "test": "tests/test_$type.py",
}


def new_plugin(options: Namespace) -> None:
    words = _words(options.name)
    folder = Path(options.name if options.folder is None else options.folder)
    contents = {}
    for template, target in _TARGETS.items():
        text = (_TEMPLATES / f"{template}.txt").read_text(encoding="utf-8")
        contents[folder / Template(target).substitute(words)] = Template(text).substitute(words)
    if taken := [path for path in contents if os.path.lexists(path)]:
        raise InputError(
            f"Nothing was written, as it would overwrite {listing(taken)}. "
            f"Name another folder, as in `hubframe new-plugin {options.name} new_folder`."
        )
    _write_all_or_none(folder, contents)
    place = shlex.quote(str(folder if folder.is_absolute() else f".{os.sep}{folder}"))
    print(f"Wrote {listing(contents)}.\nNext: cd {place}\n      pip install -e '.[test]'\n      pytest")


def _words(name: str) -> dict[str, str]:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(?:[-_][A-Za-z0-9]+)*", name):
        raise InputError(f"{name!r} cannot name a plugin. Use letters, digits and single _ or -, as in biogas_plant.")
    kind = name.lower().replace("-", "_")
    package, distribution = f"hubframe_{kind}", f"hubframe-{kind.replace('_', '-')}"
    if rivals := claims().get(kind):
        raise InputError(f'The type "{kind}" is taken by {origin(rivals[0])}. Choose another name.')
    if importlib.util.find_spec(package):
        raise InputError(f"A package {package} is installed already. Choose another name.")
    cls = "".join(part.capitalize() for part in kind.split("_"))
    if keyword.iskeyword(cls) or cls in ("Asset", "Block", "Efficiency"):
        cls += "Unit"
    return {"type": kind, "package": package, "distribution": distribution, "cls": cls}


def _write_all_or_none(folder: Path, contents: dict[Path, str]) -> None:
    written = []
    try:
        for path, text in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink(missing_ok=True)
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Name another folder.") from None
