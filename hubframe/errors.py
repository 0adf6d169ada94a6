"""The errors that users see. Each message names the place and the remedy."""

import difflib
import re
from collections.abc import Iterable


class HubframeError(Exception):
    """Base of every error that hubframe raises on purpose."""


class InputError(HubframeError):
    """A case, a data file or an argument is wrong, or asks for what cannot be modelled."""


class PluginError(InputError):
    """An asset type cannot be loaded or built."""


class NoScheduleError(HubframeError):
    """The case is infeasible or unbounded, or no schedule was found in time."""


def suggest(wrong: object, valid: Iterable[object]) -> str:
    """A sentence that offers the nearest valid name, or else lists them."""
    names = {str(name).casefold(): str(name) for name in valid}
    if nearest := difflib.get_close_matches(str(wrong).casefold(), names, n=1):
        return f'Did you mean "{names[nearest[0]]}"?'
    return f"Choose from: {listing(names.values())}." if names else ""


def listing(items: Iterable[object], most: int = 40) -> str:
    """Items joined by commas, cut short where there are too many to read."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def quoted(names: Iterable[str]) -> str:
    return listing((f'"{name}"' for name in dict.fromkeys(names)), most=5)


def has_control_character(text: str) -> bool:
    """Such a name cannot be saved in a result."""
    return re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text) is not None
