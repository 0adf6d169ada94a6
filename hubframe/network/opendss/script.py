"""An OpenDSS file is a program. This keeps only what defines a circuit, and writes each such command anew.

The engine never sees the file's own text, nor a path. What is not listed here is refused.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from hubframe.errors import InputError, listing
from hubframe.io import read_text
from hubframe.network.opendss.engine import vocabulary
from hubframe.network.opendss.words import Word, find_path, lines_of, written_out

MOST_DEPTH, MOST_FILES, MOST_BYTES, MOST_LINES, _MOST_SOLVES = 20, 5000, 50 * 2**20, 500_000, 20


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CLASSES = _names(
    "linecode wiredata cndata tsdata linespacing linegeometry xfmrcode xycurve tcc_curve line vsource load transformer "
    "autotrans capacitor reactor generator pvsystem storage regcontrol capcontrol swtcontrol invcontrol expcontrol "
    "fuse relay recloser"
)
_UNITS = _names("load generator pvsystem storage")
# These play no part in one power flow.
_IDLE_CLASSES = _names(
    "loadshape tshape priceshape growthshape spectrum monitor energymeter sensor storagecontroller gendispatcher"
)
_SHAPES = _names("yearly daily duty")
_IDLE_PROPERTIES = _SHAPES | _names(
    "tyearly tdaily tduty growth cvrcurve spectrum controlsignal debugtrace eventlog userdata shaftdata dynadata"
)
_USER_MODELS = _names("usermodel shaftmodel dynadll dynamiceq")
_COUNTS = dict.fromkeys(_names("phases nphases nconds windings numsteps seasons shots"), 100) | {"npts": 10_000}
_OPTIONS = _names(
    "voltagebases defaultbasefrequency basefrequency frequency loadmult genmult controlmode earthmodel "
    "longlinecorrection"
)
_PLAIN_COMMANDS = _names("calcvoltagebases makebuslist setloadandgenkv reprocessbuses")
_OUTPUT_COMMANDS = _names(
    "show plot export save dump visualize summary help about panel ? get fileedit formedit di_plot top closedi sample "
    "reset voltages currents powers losses totals classes buscoords latlongcoords giscoords setbusxy interpolate uuids "
    "addbusmarker clearbusmarkers rotate relcalc buildy init cleanup quit exportoverloads exportvviolations"
)


class _Placed(InputError):
    """Already says in which file and line."""


class Script:
    def __init__(self, path: Path) -> None:
        self.commands: list[tuple[str, str]] = []
        """Each with its file and line."""
        self.shapes: dict[str, str] = {}
        """By "class.name", the load shape that it had."""
        self._opened: set[tuple[str, str]] = set()
        self._skipped, self._used = dict[str, None](), Counter[str]()
        self._variables: dict[str, Word] = {}
        self._folder, self._place, self._active, self._is_snapshot = path.parent, str(path), ("", ""), True
        self._read(path, 0)
        if not any(command.startswith('new "circuit.') for _, command in self.commands):
            raise InputError(f"{path} defines no circuit. Give the master file, which has `New Circuit`.")

    @property
    def notes(self) -> list[str]:
        skipped = f"Skipped in the OpenDSS file, as they define no circuit: {listing(self._skipped, 12)}."
        return [skipped] * bool(self._skipped)

    def _count(self, what: str, most: int, amount: int = 1) -> None:
        self._used[what] += amount
        if self._used[what] > most:
            raise InputError(f"the circuit's files have over {most:,} {what}, which is the limit. Cut them down.")

    def _read(self, path: Path, depth: int) -> None:
        text, self._folder = read_text(path, MOST_BYTES)[0], path.parent
        self._count("files", MOST_FILES)
        self._count("bytes", MOST_BYTES, len(text))
        self._count("lines", MOST_LINES, text.count("\n"))
        for number, words in lines_of(text):
            self._place = f"{path}:{number}"
            try:
                self._line([self._substituted(word) for word in words], depth)
            except _Placed:
                raise
            except InputError as error:
                raise _Placed(f"{path}:{number}: {error}") from None

    def _substituted(self, word: Word) -> Word:
        name, dot, rest = word.value.partition(".")
        if (known := self._variables.get(name.lower())) is None:
            return word
        self._count("bytes", MOST_BYTES, len(known.value))
        return Word(word.name, known.value + dot + rest, known.quote or word.quote)

    def _emit(self, *parts: str) -> None:
        self.commands.append((self._place, " ".join(parts)))

    def _line(self, words: list[Word], depth: int) -> None:
        first, *rest = words
        if first.name:
            target, _, name = first.name.rpartition(".")
            self._edit("edit", self._object(target) if target else self._active, [replace(first, name=name), *rest])
            return
        match command := written_out(first.value, vocabulary("commands"), "command"):
            case "redirect" | "compile":
                self._follow(_argument(rest, command), depth, comes_back=command == "redirect")
            case "cd":
                self._folder = find_path(self._folder, _argument(rest, command))
            case "clear" | "clearall":
                self.commands = [own for own in self.commands if own[1].startswith("set defaultbasefrequency")]
                self._opened.clear()
            case "var":
                self._variables |= {word.name: word for word in rest if word.name.startswith("@")}
            case "new" | "edit" | "batchedit":
                self._edit(command, self._object(_argument(rest, command)), rest[1:])
            case "more" | "m" | "~":
                self._edit("edit", self._active, rest)
            case "select":
                self._active = self._object(_argument(rest, command))
            case "enable" | "disable" | "open" | "close":
                kind, name = self._object(_argument(rest, command))
                if kind in _UNITS and (command in ("open", "close") or (kind, name) in self._opened):
                    self._switch_unit(command, (kind, name), rest[2:])
                elif kind in _CLASSES:
                    self._emit(command, f'"{kind}.{name}"', *map(_plain, rest[1:]))
            case "setkvbase":
                self._emit(command, *map(_plain, rest))
            case "set" | "solve":
                self._set(rest)
                if command == "solve" and self._is_snapshot:
                    self._count("Solve commands", _MOST_SOLVES)
                    self._emit("solve")
            case "doscmd":
                raise InputError("DOScmd runs a shell command, and reading a network runs none. Remove the line.")
            case _ if command in _PLAIN_COMMANDS:
                self._emit(command)
            case _ if command in _OUTPUT_COMMANDS:
                self._skipped[command.capitalize()] = None
            case _:
                remedy = "Remove it, or run the file in OpenDSS and give what `Save Circuit` writes."
                raise InputError(f'the command "{command}" is not run. {remedy}')

    def _switch_unit(self, command: str, unit: tuple[str, str], conductor: Sequence[Word]) -> None:
        """The engine reads unset memory for a load or generator that is open, so it is disabled instead."""
        if command in ("close", "enable") and unit in self._opened:
            raise InputError(f"{'.'.join(unit)} was opened earlier. Use Disable there, and Enable here.")
        if command == "open":
            if any(word.value.strip("0") for word in conductor):
                raise InputError(f"one conductor of {'.'.join(unit)} cannot be opened. Leave the conductor out.")
            self._opened.add(unit)
            self._emit("disable", '"{}.{}"'.format(*unit))

    def _follow(self, written: str, depth: int, *, comes_back: bool) -> None:
        if depth >= MOST_DEPTH:
            raise InputError(f"files name each other over {MOST_DEPTH} deep. Check whether they do so in a circle.")
        folder, path = self._folder, find_path(self._folder, written)
        self._read(path, depth + 1)
        self._folder = folder if comes_back else path.parent

    def _object(self, text: str) -> tuple[str, str]:
        kind, name = text.lower().split(".", 1) if "." in text else (self._active[0], text.lower())
        if kind not in _CLASSES | _IDLE_CLASSES | {"circuit"}:
            raise InputError(f'elements of the class "{kind}" cannot be modelled. Remove {text!r:.60}.')
        if not name.isprintable() or re.search(r'["@]', name):
            raise InputError(f"{text!r:.60} cannot name an element. Rename it.")
        return kind, name

    def _edit(self, command: str, target: tuple[str, str], words: Sequence[Word]) -> None:
        kind, name = target
        if not kind:
            raise InputError("this line goes on with an element, and none came before it. Begin with `New`.")
        self._active = ("vsource", "source") if kind == "circuit" else target
        if kind in _IDLE_CLASSES:
            self._skipped[f"{kind} elements"] = None
            return
        # A pattern with groups or many repeats can take for ever to match.
        if command == "batchedit" and ("(" in name or len(re.findall(r"[*+?{]", name)) > 3):
            raise InputError("this pattern is too involved. Use several BatchEdit lines with plain ones.")
        kept = []
        for key, word in _named(words, vocabulary(self._active[0]), f"property of a {kind}"):
            if key in _USER_MODELS and word.value:
                raise InputError(f"{key} loads a user model, which is code, and reading runs none. Remove it.")
            if key.endswith("file"):
                raise InputError(f"{key} reads another file. Write its values in its place.")
            if key in _COUNTS and not (re.fullmatch(r"[0-9]{1,6}", word.value) and int(word.value) <= _COUNTS[key]):
                raise InputError(f"{key} is {word.value!r:.20}. Give a whole number up to {_COUNTS[key]:,}.")
            if key in _SHAPES:
                self.shapes[f"{kind}.{name}"] = word.value
            if key not in _IDLE_PROPERTIES | _USER_MODELS:
                kept.append(f"{key}={_vetted(word)}")
        self._emit(command, '"{}.{}"'.format(*(target if command == "new" else self._active)), *kept)

    def _set(self, words: Sequence[Word]) -> None:
        for key, word in _named(words, vocabulary("options"), "option"):
            value = word.value.lower()
            if key in _OPTIONS:
                self._emit(f"set {key}={_vetted(word)}")
            elif key == "datapath":
                self._folder = find_path(self._folder, word.value)
            elif key in ("object", "element"):
                self._active = self._object(word.value)
            elif key == "year" and value.strip("0"):
                raise InputError("Year makes the loads grow, which is not read. Give the growth as LoadMult.")
            elif (key, value[:1]) in (("cktmodel", "p"), ("loadmodel", "a")):
                raise InputError(f"{key}={value} is no three-phase power flow. Remove it.")
            else:
                self._is_snapshot = value.startswith("s") if key == "mode" else self._is_snapshot
                self._skipped[f"Set {key}"] = None


def _argument(words: Sequence[Word], command: str) -> str:
    if not words or not words[0].value:
        raise InputError(f"{command} needs a name after it.")
    return words[0].value


def _named(words: Sequence[Word], known: Sequence[str], what: str) -> Iterator[tuple[str, Word]]:
    """A value without a name is for the property after the last."""
    at = -1
    for word in words:
        at = known.index(written_out(word.name, known, what)) if word.name else at + 1
        if at >= len(known):
            raise InputError(f"the value {word.value!r:.40} is for no {what}. Write it as name=value.")
        yield known[at], word


def _vetted(word: Word) -> str:
    """With = an array is read from a file, and with @ a value comes from the engine's own variables."""
    if re.search(r"[=@]", word.value) or (word.quote and word.spelt[-1] in word.value):
        raise InputError(f"{word.value!r:.60} reads a file, or a variable that is not set. Write the values there.")
    if not word.value.replace("\t", " ").isprintable():
        raise InputError(f"{word.value!r:.60} has a control character. Remove it.")
    return word.spelt


def _plain(word: Word) -> str:
    if word.name and not word.name.isalpha():
        raise InputError(f"{word.name!r:.40} is no parameter of this command. Remove it.")
    return f"{word.name}=" * bool(word.name) + _vetted(word)
