"""Reads YAML as plain data, remembering the line of every key.

The data is built here from the parser's events. That keeps the speed of libyaml without its unbounded recursion, and
leaves no way for a tag to make an object. Scalars follow YAML 1.2: 1e3 is a number, 010 is ten, and `no`, 12:30 and
time stamps are text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from hubframe.errors import InputError
from hubframe.io import read_text

MAX_BYTES = 20 * 2**20
MAX_DEPTH = 50
MAX_VALUES = 2_000_000
"""Counted with every alias written out."""

_TOO_DEEP = f"lists and mappings are nested over the limit of {MAX_DEPTH} levels."
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"[-+]?(?:([0-9]{1,100})|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_CONSTANTS = {
    spelling: value
    for word, value in {"": None, "~": None, "null": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
} | {
    spelling: float(word.replace(".", ""))
    for word in (".inf", "+.inf", "-.inf", ".nan")
    for spelling in (word, word.title(), word.upper(), word.replace("nan", "NaN"))
}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {None, "!", *(_TAG + name for name in ("str", "int", "float", "bool", "null", "seq", "map"))}


@dataclass(slots=True)
class _Node:
    value: Any
    """Of a scalar."""
    line: int
    children: Any = None
    """The nodes of a list or mapping, under the same keys; each has the line of its key."""
    size: int = 1
    depth: int = 0

    def data(self) -> Any:
        if isinstance(self.children, dict):
            return {key: child.data() for key, child in self.children.items()}
        return self.value if self.children is None else [child.data() for child in self.children]


@dataclass(frozen=True)
class YamlFile:
    """A YAML file's content."""

    path: Path
    data: Any
    """Dicts, lists, text, numbers, booleans and None. No two places share an object."""
    _root: _Node = field(repr=False, compare=False)

    def line_of(self, keys: Sequence[str | int]) -> int:
        """The line of the deepest key of that path that exists."""
        node = self._root
        for key in keys:
            children = node.children
            if isinstance(children, dict):
                child = children.get(key) or next((children[k] for k in children if str(k) == str(key)), None)
            else:
                child = children[key] if children and isinstance(key, int) and 0 <= key < len(children) else None
            if child is None:
                break
            node = child
        return node.line


def read_yaml(path: Path | str) -> YamlFile:
    """Reads one YAML document in any usual encoding. Raises InputError with the file and line."""
    path = Path(path)
    text, _ = read_text(path, MAX_BYTES)
    try:
        root = _Builder(text).document()
    except _Fault as fault:
        raise InputError(f"{path}:{fault.line}: {fault.problem}") from None
    return YamlFile(path, root.data(), root)


def parse_value(text: str) -> Any:
    """A value written on the command line, read as it would be in a case file."""
    try:
        return _Builder(text).document().data()
    except _Fault as fault:
        raise InputError(f'The value "{text}" cannot be read: {fault.problem}') from None


def _with_plain_spaces(text: str) -> str:
    """Text that was pasted from a page has no-break spaces. Those inside a name or a value stay."""

    def plain(run: re.Match[str]) -> str:
        before, after = text[max(run.start() - 1, 0) : run.start()], text[run.end() : run.end() + 1]
        return " " * len(run[0]) if before in "\n:,-[{" or after in "\n:,]}#" else run[0]

    return re.sub("[ \xa0\u202f]+", plain, text) if "\xa0" in text or "\u202f" in text else text


@dataclass
class _Fault(Exception):
    line: int
    problem: str


class _Builder:
    def __init__(self, text: str) -> None:
        self.text = _with_plain_spaces(text)
        self.events: Any = yaml.parse(self.text, _LOADER)
        self.anchors: dict[str, _Node] = {}
        self.values = 0

    def document(self) -> _Node:
        root = None
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    node = self.node(next(self.events), 0)
                    if node.value is None and node.children is None:
                        continue
                    if root is not None:
                        raise _Fault(node.line, "a second document begins here. Remove the --- above it.")
                    root = node
        except yaml.MarkedYAMLError as error:
            raise self.syntax_fault(error) from None
        except (yaml.YAMLError, UnicodeError):
            found = yaml.reader.Reader.NON_PRINTABLE.search(self.text)
            line = self.text.count("\n", 0, found.start() if found else 0) + 1
            raise _Fault(line, "there is a control character or an invalid escape here. Remove it.") from None
        return root or _Node(None, 1)

    def syntax_fault(self, error: yaml.MarkedYAMLError) -> _Fault:
        lines = self.text.rstrip("\n").split("\n")
        line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may have a limit of its own
            return _Fault(line, _TOO_DEEP)
        problem = f"this is not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            problem += f" ({error.context} from line {min(error.context_mark.line + 1, len(lines))})"
        for at in (at for at in (line, line - 1) if at and re.match(r" *\t\s*\S", lines[at - 1])):
            return _Fault(at, "there is a tab in the indentation. Indent with spaces, not tabs.")
        if "escape" in problem or "hexdecimal" in problem or "hexadecimal" in problem:
            remedy = "Write paths with / or in single quotes."
        else:
            remedy = "Check the indentation and brackets, and put quotes round text with any of : , [ ] { } #"
        return _Fault(line, f"{problem}. {remedy}")

    def node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor is None or (original := self.anchors.get(event.anchor)) is None:
                raise _Fault(line, f"*{event.anchor} refers to no finished &{event.anchor} above it.")
            self.count(original.size, depth + original.depth, line)
            return replace(original, line=line)
        if event.tag not in _PLAIN_TAGS:
            raise _Fault(line, f"the tag {event.tag.replace(_TAG, '!!')} is not allowed in plain data. Remove it.")
        before = self.values
        self.count(1, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(_scalar(event), line)
        else:
            if isinstance(event, yaml.SequenceStartEvent):
                parts = self.items(depth + 1)
                node = _Node(None, line, parts)
            else:
                entries = self.entries(depth + 1)
                parts = list(entries.values())
                node = _Node(None, line, entries)
            node.size, node.depth = self.values - before, 1 + max((part.depth for part in parts), default=0)
        if event.anchor is not None:
            self.anchors[event.anchor] = node
        return node

    def count(self, values: int, depth: int, line: int) -> None:
        self.values += values
        if depth > MAX_DEPTH:
            raise _Fault(line, _TOO_DEEP)
        if self.values > MAX_VALUES:
            raise _Fault(
                line, f"with aliases written out, this is over the limit of {MAX_VALUES:,} values. Use CSV files."
            )

    def items(self, depth: int) -> list[_Node]:
        items = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth))
        return items

    def entries(self, depth: int) -> dict[Any, _Node]:
        own: dict[Any, _Node] = {}
        merged: dict[Any, _Node] = {}
        lines: dict[Any, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, depth)
            if key.children is not None:
                raise _Fault(key.line, "a key must be a name, not a list or a mapping. Check the brackets.")
            # 1 and "1" name the same thing in a case.
            for same in (key.value, str(key.value)):
                if same in lines:
                    raise _Fault(key.line, f'"{key.value}" is repeated: it is also on line {lines[same]}. Keep one.')
            lines[key.value] = lines[str(key.value)] = key.line
            value = self.node(next(self.events), depth)
            if key.value != "<<" or getattr(event, "style", None):
                value.line = key.line
                own[key.value] = value
                continue
            for source in value.children if isinstance(value.children, list) else [value]:
                if not isinstance(source.children, dict):
                    raise _Fault(key.line, "<< merges a mapping or a list of mappings, as in `<<: *defaults`.")
                for name, part in source.children.items():
                    merged.setdefault(name, part)
        return merged | own


def _scalar(event: Any) -> Any:
    text = event.value
    if event.tag in ("!", _TAG + "str") or (event.style and event.tag is None):
        return text
    if number := _NUMBER.fullmatch(text):
        return int(text) if number[1] else float(text)
    return _CONSTANTS.get(text, text)
