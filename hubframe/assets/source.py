"""Reads a plugin's source to learn which fields a bound or rule was made of.

That is how a diagnosis can name the field in the way, with no help from the plugin's author.
"""

import ast
import linecache
import sys
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

_FRAMEWORK = str(Path(__file__).parent)
_VARIABLE_VERBS = ("var", "binary", "peak")


@dataclass(frozen=True)
class Site:
    """The line of a plugin that called a verb."""

    filename: str
    line: int

    @classmethod
    def of_caller(cls) -> "Site":
        frame = sys._getframe(1)
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_FRAMEWORK):
            frame = frame.f_back
        return cls(frame.f_code.co_filename, frame.f_lineno)

    def __str__(self) -> str:
        return f"{Path(self.filename).name}:{self.line}"

    def attributes(self, keyword: str | None = None) -> list[str]:
        """The attributes of `self` behind the call here, or behind one keyword of it, nearest first."""
        functions = [node for node in _functions("".join(linecache.getlines(self.filename))) if self._within(node)]
        if not functions:
            return []
        calls = [node for node in ast.walk(functions[-1]) if isinstance(node, ast.Call) and self._within(node)]
        if not calls:
            return []
        roots: list[ast.AST] = [given.value for call in calls for given in call.keywords if given.arg == keyword]
        return _trace(roots if keyword else [calls[0]], functions[-1], self.line)

    def _within(self, node: ast.FunctionDef | ast.Call) -> bool:
        return node.lineno <= self.line <= (node.end_lineno or node.lineno)


@lru_cache(maxsize=64)
def _functions(source: str) -> list[ast.FunctionDef]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    except SyntaxError:
        return []


def _trace(pending: list[ast.AST], function: ast.FunctionDef, line: int) -> list[str]:
    """Follows local names back to their assignments, but not into variables, whose bounds are their own."""
    assigned: dict[str, list[ast.AST]] = {}
    for node in ast.walk(function):
        if isinstance(node, ast.Assign) and node.lineno < line:
            for target in node.targets:
                both_tuples = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
                pairs = zip(target.elts, node.value.elts, strict=False) if both_tuples else [(target, node.value)]  # type: ignore[attr-defined]
                for name, value in pairs:
                    if isinstance(name, ast.Name) and not _makes_variable(value):
                        assigned.setdefault(name.id, []).append(value)
    found: dict[str, None] = {}
    while pending:
        named = (node for node in ast.walk(pending.pop(0)) if isinstance(node, ast.Attribute | ast.Name))
        for node in sorted(named, key=lambda node: (node.lineno, node.col_offset)):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "self":
                found[node.attr] = None
            elif isinstance(node, ast.Name):
                pending += assigned.pop(node.id, [])
    return list(found)


def _makes_variable(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _VARIABLE_VERBS
