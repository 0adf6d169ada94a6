"""From bytes to text, and from text to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from hubframe.errors import InputError, suggest
from hubframe.io.cells import kind_of
from hubframe.io.files_read import note_read

MAX_FILE_BYTES = 200 * 2**20
LEGACY_ENCODING = "Windows-1252"

# UTF-32 comes first, as its mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
]
_ONE_COLUMN = "\0"
# In order of trust: a comma or a space may also stand inside a number.
_SEPARATORS = ["\t", ";", ",", "|", _ONE_COLUMN, " "]
_SAMPLE_LINES = 200


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The content of an ordinary file of limited size."""
    try:
        if not path.exists():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{path}: there is no such file. {suggest(path.name, sorted(beside))}".strip())
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name the file itself.")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} has {size / 2**20:.0f} MB, over the limit of {max_bytes / 2**20:.0f} MB. "
                "Cut it down to what the case needs."
            )
        note_read(path)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> tuple[str, str]:
    """The text of a file in any usual encoding, with plain line ends, and the name of that encoding."""
    return decode(read_bytes(path, max_bytes), path)


def decode(content: bytes, path: Path) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "UTF-16-LE" if head[1::2].count(0) > head[::2].count(0) else "UTF-16-BE"
    try:
        text, encoding = content.decode(encoding or "UTF-8"), encoding or "UTF-8"
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is not readable as {encoding} text. Save it again as UTF-8.") from None
        text, encoding = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "surrogateescape"), LEGACY_ENCODING
        text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), encoding


def find_separator(text: str) -> str | None:
    """The separator that leaves the most digits in whole numbers and stamps; None for a single column."""
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*\n', text):
        return declared[1]
    lines = [line for line in text[: 2**20].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    lines = [line[:1000] for line in lines if not line.startswith("#")]
    scores = {separator: sum(_clean_share(line, separator) for line in lines) for separator in _SEPARATORS}
    if max(scores[separator] for separator in "\t;,|") > 0.2 * scores[" "]:
        scores[" "] = 0  # spaces also set free the digits in names
    if not (best := max(scores.values())):
        return max(",;\t", key=lambda separator: sum(separator in line for line in lines))
    found = next(separator for separator, score in scores.items() if score >= 0.6 * best)
    if found == "," and scores[_ONE_COLUMN] >= 0.6 * best:
        # "1,5" is one number or two; the heading above it tells.
        first = next(at for at, line in enumerate(lines) if _clean_share(line, _ONE_COLUMN))
        if first and len(_split(lines[first - 1], ",")) == 1:
            return None
    return None if found == _ONE_COLUMN else found


def split_rows(text: str, separator: str | None, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells, without outer spaces."""
    # A stray quote in a comment would swallow the rows after it.
    lines = (line.replace('"', "”") if line[0] == "#" and line.count('"') % 2 else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator or _ONE_COLUMN, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > 20:
                raise csv.Error
            yield line, list(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {line}: a cell does not end. Look for a quote that is never closed.") from None


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _clean_share(line: str, separator: str) -> float:
    """The share of a line's digits that lie in numbers or stamps once it is split."""
    cells = _split(line, separator)
    if len(cells) < 2 and separator != _ONE_COLUMN:
        return 0.0
    digits = [sum(map(str.isdigit, cell)) for cell in cells]
    clean = sum(count for count, cell in zip(digits, cells, strict=True) if count and kind_of(cell.strip()) != "text")
    return clean / max(sum(digits), 1)
