"""Turns pages that read well as plain files into those of the site."""

import re
from typing import Any

from latex2mathml.converter import convert

import hubframe

_EQUATION = re.compile(r"^```math\n(.*?)^```", re.DOTALL | re.MULTILINE)
_SOURCE_LINK = re.compile(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)")


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    # As MathML, equations need no script from elsewhere.
    markdown = _EQUATION.sub(lambda found: f"<div>{convert(found[1].strip(), display='block')}</div>", markdown)
    # The site holds no source files, so a link to one becomes its path.
    markdown = _SOURCE_LINK.sub(r'<abbr title="\2">\1</abbr>', markdown)
    return markdown + _signatures() if page.file.src_uri == "api.md" else markdown


def _signatures() -> str:
    public = {name: getattr(hubframe, name) for name in hubframe.__all__}
    own = (f"{it.__module__}.{name}" for name, it in public.items() if getattr(it, "__qualname__", "") == name)
    return "\n## Signatures\n\n" + "".join(f"::: {path}\n\n" for path in own)
