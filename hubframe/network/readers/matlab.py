"""Interprets the small part of MATLAB that MATPOWER cases use: assignments of numbers, matrices and arithmetic.

Nothing in the file is executed. Any other statement is refused with its line.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from hubframe.errors import InputError
from hubframe.network.feeder import Floats

MAX_CELLS = 50_000_000
"""Cells that a whole file may compute, so that a few lines cannot fill the memory."""
MAX_DEPTH = 40

# A cell array of strings is a list; every number is a matrix.
Value = Floats | str | list[Any]

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|[%\#][^\n]*|\.\.\.[^\n]*\n?)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      | (?P<text>(?<![\w)\]}'.])'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<sign>\.[*/^']|.|\n)""",
    re.VERBOSE,
)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ENDS_STATEMENT = (";", ",", "\n", "")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    spaced: bool
    """Inside brackets, a space before a token can separate two cells."""


def _without_block_comments(lines: list[str]) -> Iterator[str]:
    depth = 0
    for line in lines:
        depth += line.strip() == "%{"
        yield "" if depth else line
        depth -= depth > 0 and line.strip() == "%}"


def _tokens(text: str) -> Iterator[_Token]:
    line, spaced = 1, False
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "space":
            yield _Token(match.lastgroup or "", match[0], line, spaced)
        spaced = match.lastgroup == "space"
        line += match[0].endswith("\n")
    while True:
        yield _Token("sign", "", line, spaced)


class Script:
    """Runs a file's assignments. `constants` holds what each function such as idx_bus returns, in order."""

    def __init__(self, origin: str, text: str, constants: Mapping[str, Mapping[str, int]]) -> None:
        self.variables: dict[str, Value] = {}
        """By their full name, such as mpc.bus."""
        self.outputs: list[str] = []
        """The variables that the file's function returns."""
        self._origin, self._constants = origin, constants
        self._lines = re.split(r"\r\n|\r|\n", text)
        self._stream = _tokens("\n".join(_without_block_comments(self._lines)))
        self._token, self._following = next(self._stream), next(self._stream)
        self._cells = self._depth = 0
        self._ends: list[int] = []
        with np.errstate(all="ignore"):
            self._run()

    def _fail(self, fault: str = "this statement is not supported", line: int | None = None) -> NoReturn:
        line = min(line or self._token.line, len(self._lines))
        raise InputError(
            f'{self._origin}:{line}: {fault}: "{self._lines[line - 1].strip()[:80]}". Only assignments of numbers, '
            "matrices and arithmetic are read. Correct it, or run the file in MATPOWER and use savecase."
        )

    def _take(self, expected: str | None = None) -> _Token:
        token = self._token
        if expected is not None and token.text != expected:
            self._fail()
        self._token, self._following = self._following, next(self._stream)
        return token

    def _accept(self, *texts: str) -> str:
        return self._take().text if self._token.text in texts else ""

    def _spend(self, cells: float) -> None:
        if not self._cells + cells <= MAX_CELLS:
            self._fail(f"the file computes more than {MAX_CELLS:,} numbers")
        self._cells += int(cells)

    def _run(self) -> None:
        self._skip_separators()
        if self._accept("function"):
            self.outputs = self._names() if self._token.text == "[" else [self._take().text]
            self._take("=")
            while self._token.text not in ("\n", ";", ""):
                self._take()
        while self._skip_separators() and not self._accept("return"):
            if self._accept("end", "endfunction"):
                if self._skip_separators():
                    self._fail()
                return
            self._statement()
            if self._token.text not in _ENDS_STATEMENT:
                self._fail()

    def _skip_separators(self) -> bool:
        """Whether anything is left."""
        while self._accept(";", ",", "\n"):
            pass
        return bool(self._token.text)

    def _names(self) -> list[str]:
        self._take("[")
        names = []
        while self._token.kind == "name" or self._token.text == "~":
            names.append(self._take().text)
            self._accept(",")
        self._take("]")
        return names

    def _statement(self) -> None:
        if self._accept("define_constants"):
            for constants in self._constants.values():
                self.variables |= {name: np.array([[value]], float) for name, value in constants.items()}
        elif self._token.text == "[":
            names = self._names()
            self._take("=")
            values = list(self._constants.get(self._token.text, {}).values())
            if not 0 < len(names) <= len(values):
                self._fail()
            self._take()
            self.variables |= {name: np.array([[value]], float) for name, value in zip(names, values, strict=False)}
        elif self._token.kind == "name" and self._following.text == "=":
            name = self._take().text
            self._take("=")
            if any(known.startswith(f"{name}.") for known in self.variables):
                self._fail("a whole structure cannot be replaced")
            self.variables[name] = self._expression()
        elif self._token.text in self.variables and self._following.text == "(":
            self._assign_part()
        else:
            self._fail()

    def _assign_part(self) -> None:
        name = self._take().text
        target = self._matrix(self.variables[name]).copy()
        self._spend(target.size)
        part = self._subscripts(target)
        self._take("=")
        value, shape = self._matrix(self._expression()), target[part].shape
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            self._fail("the two sides differ in size")
        target[part] = value if value.size == 1 else value.reshape(shape)
        self.variables[name] = target

    def _matrix(self, value: Value) -> Floats:
        if not isinstance(value, np.ndarray):
            self._fail("text stands where a number is needed")
        return value

    def _subscripts(self, matrix: Floats) -> tuple[Any, ...]:
        """Rows and columns, as in (:, [PD QD])."""
        self._take("(")
        picks = []
        for size, closer in zip(matrix.shape, ",)", strict=True):
            if self._token.text == ":" and self._following.text == closer:
                self._take()
                picks.append(np.arange(size))
            else:
                self._ends.append(size)
                index = self._matrix(self._expression()).ravel(order="F")
                self._ends.pop()
                if not ((index >= 1) & (index <= size) & (index == np.floor(index))).all():
                    self._fail("an index is outside the matrix")
                picks.append(index.astype(int) - 1)
            self._take(closer)
        self._spend(len(picks[0]) * len(picks[1]))
        return np.ix_(*picks)

    def _expression(self, in_cell: bool = False) -> Value:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(f"brackets are nested more than {MAX_DEPTH} deep")
        parts = [self._sum(in_cell)]
        while self._accept(":"):
            parts.append(self._sum(in_cell))
        self._depth -= 1
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 3 or any(self._matrix(part).size != 1 for part in parts):
            self._fail()
        first, *middle, last = (self._matrix(part)[0, 0] for part in parts)
        step = middle[0] if middle else 1.0
        count = np.maximum(np.floor((last - first) / step + 1e-10) + 1, 0)
        self._spend(count)
        return np.array(first + step * np.arange(count), float, ndmin=2)

    def _sum(self, in_cell: bool) -> Value:
        value = self._product(in_cell)
        # In a matrix, [1 -2] has two cells and [1 - 2] has one.
        while self._token.text in ("+", "-") and not (in_cell and self._token.spaced and not self._following.spaced):
            value = self._apply(self._take().text, value, self._product(in_cell))
        return value

    def _product(self, in_cell: bool) -> Value:
        value = self._signed(self._power, in_cell)
        while operator := self._accept("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(self._power, in_cell))
        return value

    def _signed(self, operand: Callable[[bool], Value], in_cell: bool) -> Value:
        negative = False
        while sign := self._accept("+", "-"):
            negative ^= sign == "-"
        value = operand(in_cell)
        return self._apply("*", value, np.array([[-1.0]])) if negative else value

    def _power(self, in_cell: bool) -> Value:
        value = self._primary(in_cell)
        while operator := self._accept("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                value = value if isinstance(value, list) else self._matrix(value).T
            else:
                value = self._apply(operator, value, self._signed(self._primary, in_cell))
        return value

    def _apply(self, operator: str, first: Value, second: Value) -> Floats:
        left, right = self._matrix(first), self._matrix(second)
        by_cell = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
        if not by_cell.get(operator, True):
            self._fail("matrix algebra is not supported")
        if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
            self._fail("the two sides differ in size")
        self._spend(max(len(left), len(right)) * max(left.shape[1], right.shape[1]))
        result: Floats = _OPERATORS[operator[-1]](left, right)
        return result

    def _primary(self, in_cell: bool) -> Value:
        token = self._token
        if token.text in ("[", "{"):
            return self._brackets()
        if token.text == "(":
            return self._parenthesis()
        if token.kind == "sign":
            self._fail()
        self._take()
        if token.kind == "number":
            return np.array([[float(token.text.lower().replace("d", "e"))]])
        if token.kind == "text":
            return token.text[1:-1].replace("''", "'")
        called = self._token.text == "(" and not (in_cell and self._token.spaced)
        if token.text in self.variables:
            value = self.variables[token.text]
            return self._matrix(value)[self._subscripts(self._matrix(value))] if called else value
        if called and token.text in _FUNCTIONS:
            argument = self._matrix(self._parenthesis())
            self._spend(argument.size)
            return _FUNCTIONS[token.text](argument)
        if not called and (token.text in _CONSTANTS or (token.text == "end" and self._ends)):
            return np.array([[self._ends[-1] if token.text == "end" else _CONSTANTS[token.text]]], float)
        return self._fail(f'"{token.text[:40]}" is not known', token.line)

    def _parenthesis(self) -> Value:
        self._take("(")
        value = self._expression()
        self._take(")")
        return value

    def _brackets(self) -> Value:
        opener = self._take()
        closer = "]" if opener.text == "[" else "}"
        rows: list[tuple[int, list[Value]]] = []
        while self._skip_separators() and self._token.text != closer:
            rows.append((self._token.line, []))
            while self._token.text not in (";", "\n", closer, ""):
                rows[-1][1].append(self._expression(in_cell=True))
                if not (self._accept(",") or self._token.spaced or self._token.text in (";", "\n", closer, "")):
                    self._fail("this is not a number")
        if not self._accept(closer):
            self._fail("this bracket is never closed", opener.line)
        if closer == "}":
            return [cell for _, row in rows for cell in row]
        blocks: list[Floats] = []
        for line, row in rows:
            if cells := [matrix for matrix in map(self._matrix, row) if matrix.size]:
                self._spend(sum(cell.size for cell in cells))
                width = sum(cell.shape[1] for cell in cells)
                if len({len(cell) for cell in cells}) > 1 or (blocks and width != blocks[0].shape[1]):
                    self._fail("this row differs in length from the first", line)
                blocks.append(np.concatenate(cells, axis=1))
        return np.concatenate(blocks) if blocks else np.empty((0, 0))
