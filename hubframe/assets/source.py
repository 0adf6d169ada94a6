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
_UNIT_NAMES = ("self", "unit", "own")
_VARIABLE_METHODS = ("var", "binary", "integer", "peak")


@dataclass(frozen=True)
class Site:
    """The line of a plugin that called a method of `Block`."""

    filename: str
    line: int
    caller: "Site | None" = None
    """Where that line's method was called, if by the plugin too."""

    @classmethod
    def of_caller(cls) -> "Site":
        frame = sys._getframe(1)
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_FRAMEWORK):
            frame = frame.f_back
        outer = frame.f_back
        is_plugin = outer is not None and not outer.f_code.co_filename.startswith(_FRAMEWORK)
        caller = cls(outer.f_code.co_filename, outer.f_lineno) if outer and is_plugin else None
        return cls(frame.f_code.co_filename, frame.f_lineno, caller)

    def __str__(self) -> str:
        return f"{Path(self.filename).name}:{self.line}"

    def attributes(self, keyword: str | None = None, *, passed_in: bool = False) -> list[str]:
        """The attributes of `self` behind the call here, or behind one keyword of it, from left to right.

        With `passed_in`, those that reach it through the arguments of the method that it is in.
        """
        function, calls = self._code()
        if function is None or not calls:
            return []
        roots: list[ast.AST] = [given.value for call in calls for given in call.keywords if given.arg == keyword]
        attributes, names = _trace(roots if keyword else [calls[0]], function, self.line)
        if not passed_in:
            return attributes
        return self.caller._arguments(function, names) if self.caller else []

    def _arguments(self, method: ast.FunctionDef, parameters: set[str]) -> list[str]:
        function, calls = self._code()
        for call in calls:
            if function and isinstance(call.func, ast.Attribute) and call.func.attr == method.name:
                given = dict(zip((parameter.arg for parameter in method.args.args[1:]), call.args, strict=False))
                given |= {keyword.arg: keyword.value for keyword in call.keywords if keyword.arg}
                return _trace([node for name, node in given.items() if name in parameters], function, self.line)[0]
        return []

    def _code(self) -> tuple[ast.FunctionDef | None, list[ast.Call]]:
        """The innermost function here, and the calls that cover this line."""
        functions = [node for node in _functions("".join(linecache.getlines(self.filename))) if self._within(node)]
        nodes = ast.walk(functions[-1]) if functions else ()
        calls = [node for node in nodes if isinstance(node, ast.Call) and self._within(node)]
        return functions[-1] if functions else None, calls

    def _within(self, node: ast.FunctionDef | ast.Call) -> bool:
        return node.lineno <= self.line <= (node.end_lineno or node.lineno)


@lru_cache(maxsize=64)
def _functions(source: str) -> list[ast.FunctionDef]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    except SyntaxError:
        return []


def _trace(roots: list[ast.AST], function: ast.FunctionDef, line: int) -> tuple[list[str], set[str]]:
    """The attributes of `self` and the local names that some expressions are made of.

    Follows local names back to their assignments, but not into variables, whose bounds are their own.
    """
    assigned: dict[str, list[ast.AST]] = {}
    for node in ast.walk(function):
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None and node.lineno < line:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                both_tuples = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
                pairs = zip(target.elts, node.value.elts, strict=False) if both_tuples else [(target, node.value)]  # type: ignore[attr-defined]
                for name, value in pairs:
                    if isinstance(name, ast.Name) and not _makes_variable(value):
                        assigned.setdefault(name.id, []).append(value)
    found: dict[str, None] = {}
    names: set[str] = set()

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in _UNIT_NAMES:
            found[node.attr] = None
        elif isinstance(node, ast.Name):
            names.add(node.id)
            for value in assigned.pop(node.id, []):
                visit(value)
        else:
            # The condition of a choice is no part of its value.
            for child in (node.body, node.orelse) if isinstance(node, ast.IfExp) else ast.iter_child_nodes(node):
                visit(child)

    for root in roots:
        visit(root)
    return list(found), names


def _makes_variable(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _VARIABLE_METHODS
