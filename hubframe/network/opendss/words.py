"""Splits an OpenDSS file into lines and words, as OpenDSS does, and finds the files that it names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hubframe.errors import InputError, suggest

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(rf"\{start}[^\{end}]*\{end}?" for start, end in _CLOSERS.items())
_WORD = re.compile(rf"[\s,]*(?:(!|//|$)|({_QUOTED}|(?:[^\s,=!/]|/(?!/))*)(\s*=)?)")


@dataclass(frozen=True)
class Word:
    """`name=value`, or a value alone."""

    name: str
    value: str
    quote: str = ""

    @property
    def spelt(self) -> str:
        """OpenDSS does the arithmetic in a value only if it is quoted."""
        quote = self.quote or '"' * (not self.value)
        return f"{quote}{self.value}{_CLOSERS.get(quote, '')}"


def lines_of(text: str) -> Iterator[tuple[int, list[Word]]]:
    """The number and the words of each line that has some."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif words := list(_words(re.sub(r"^\s*~", "~ ", line))):
            yield number, words


def _words(line: str) -> Iterator[Word]:
    name, at = "", 0
    while (found := _WORD.match(line, at)) and found[1] is None:
        token, at = found[2], found.end()
        quote = token[0] if token[:1] in _CLOSERS else ""
        value = token[1:].removesuffix(_CLOSERS[quote]) if quote else token
        if found[3] and not name:
            name = value or "="
        else:
            yield Word(name.lower(), value, quote)
            name = ""


def written_out(word: str, known: Sequence[str], what: str) -> str:
    """An abbreviation stands for the first name that begins with it."""
    word = word.lower()
    if word in known:
        return word
    if word and (found := next((name for name in known if name.startswith(word)), None)):
        return found
    raise InputError(f'there is no {what} "{word}". {suggest(word, known)}')


def find_path(folder: Path, written: str) -> Path:
    """As Windows would: with either slash, in any case, and with or without ".dss"."""
    if re.match(r"[A-Za-z]:|[\\/]{2}", written):
        raise InputError(f"{written} is a path on another machine. Write it relative to this file.")
    parts = Path(written.replace("\\", "/")).parts
    try:
        for part in parts:
            if not (folder / part).exists() and folder.is_dir():
                wanted = (part.casefold(), f"{part.casefold()}.dss")
                part = min((own.name for own in folder.iterdir() if own.name.casefold() in wanted), default=part)
            folder /= part
    except (OSError, ValueError) as error:
        raise InputError(f"{written!r:.80} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return folder
