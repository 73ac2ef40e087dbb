"""Signal names from the Python source, which is the same under every version of Python.

Amaranth reads the name of `x = Signal()` from the bytecode, so its names change with the
interpreter, and it finds none in `x, y = Signal(), Signal()`.
"""

import ast
import linecache
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from itertools import islice
from typing import Any

from cfo_rtl.amaranth_adapter import signals_named_by


def names_from_source() -> AbstractContextManager[Any]:
    """While this is entered, a signal with no name takes that of the variable that holds it."""
    return signals_named_by(_variable)


def _variable(from_bytecode: Callable[..., Any], depth: int = 2, **fallback: Any) -> Any:
    frame = sys._getframe(depth)
    _, line, _, column = next(islice(frame.f_code.co_positions(), frame.f_lasti // 2, None))
    names = _names(frame.f_code.co_filename)
    if line is None or column is None or names is None:
        return from_bytecode(depth + 1, **fallback)
    if name := names.get((line, column)):
        return name
    return fallback["default"] if fallback else from_bytecode(depth + 1)


@cache
def _names(file: str) -> dict[tuple[int | None, int | None], str] | None:
    """The variable that each call's result goes to, by the line and column where the call ends."""
    try:
        tree = ast.parse("".join(linecache.getlines(file)))
    except SyntaxError:
        return None
    names = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.NamedExpr) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for name, call in _calls(target, node.value):
                names[call.end_lineno, call.end_col_offset] = name
    return names if tree.body else None


def _calls(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.Call]]:
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        for pair in zip(target.elts, value.elts, strict=False):
            yield from _calls(*pair)
    elif isinstance(target, ast.Name | ast.Attribute):
        name = target.id if isinstance(target, ast.Name) else target.attr
        for call in ast.walk(value):
            if isinstance(call, ast.Call):
                yield name, call
