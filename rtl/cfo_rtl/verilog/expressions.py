"""Yosys's expressions, which have one operator each: their widths, and where they may be moved.

Replacing a wire by its expression changes nothing as long as Verilog gives the expression the same
width and sign in its new place. So only an unsigned expression that sets its own width moves into
another, and only to a place that adds no width. Operands that are too narrow are extended just as
Verilog would extend them, which is what lint asks for.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby

IDENTIFIER = r"(?:\\\S+ |[A-Za-z_]\w*)"
NAME = re.compile(rf"(?<![\w'$]){IDENTIFIER}")
SIGNAL = re.compile(rf"(?<![\w'$])({IDENTIFIER})(?:\[(\d+)(?::(\d+))?\])?")
"""A wire, and the high and low bit of any part select."""
CONSTANT = re.compile(r"(\d+)'h([0-9a-f]+)")

_ATOM = rf"(?:\{{[^{{}}]*\}}|\d+'\w+|{IDENTIFIER}(?:\[[\d:]+\])?)"
_OPERAND = rf"(\$signed\({_ATOM}\)|{_ATOM})"
_UNARY = re.compile(rf"([-~!&|^]) {_OPERAND}")
_BINARY = re.compile(rf"{_OPERAND} (\S+) {_OPERAND}")
_CHOICE = re.compile(rf"({_ATOM}) \? ({_ATOM}) : ({_ATOM})")
_CALL = re.compile(rf"(\w+)\(({_ATOM}), ({_ATOM}), ({_ATOM})\)")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LONGEST_OPERAND = 48


class Form(Enum):
    PRIMARY = auto()
    UNARY = auto()
    BINARY = auto()
    CHOICE = auto()
    CONTEXTUAL = auto()
    """Its value depends on the width or the sign of what surrounds it."""


@dataclass(frozen=True)
class Expression:
    text: str
    form: Form
    operator: str = ""


def select(wire: str, high: int, low: int) -> str:
    return f"{wire}[{high}:{low}]" if high > low else f"{wire}[{low}]"


def constant(value: int, width: int) -> str:
    return f"{width}'h{value % (1 << width):0{-(-width // 4)}x}"


class Folder:
    """Rewrites expressions. The wires in `movable` are read once, and are replaced if possible."""

    def __init__(self, widths: Mapping[str, int]) -> None:
        self._widths = widths
        self.movable: dict[str, Expression] = {}

    def width(self, operand: str) -> int:
        atom = _unsigned(operand)
        if atom.startswith("{"):
            return sum(map(self.width, _elements(atom)))
        if not (signal := SIGNAL.fullmatch(atom)):
            return int(atom.partition("'")[0])
        wire, high, low = signal.groups()
        return int(high) - int(low or high) + 1 if high else self._widths[wire]

    def shifted_width(self, text: str) -> int:
        """That of the operand of a right shift; 0 for any other expression."""
        found = _BINARY.fullmatch(text)
        return self.width(found[1]) if found and found[2] in (">>", ">>>") else 0

    def fold(self, text: str, width: int) -> Expression:
        """`text` is assigned to `width` bits."""
        if re.fullmatch(_ATOM, text):
            if self.width(text) != width:
                return Expression(text, Form.CONTEXTUAL)
            return self.movable.get(text) or Expression(self._operand(text), Form.PRIMARY)
        if found := _CHOICE.fullmatch(text):
            if self.width(found[2]) == self.width(found[3]) == width:
                return self._choice(*found.groups())
        elif found := _CALL.fullmatch(text):
            arguments = ", ".join(map(self._operand, found.groups()[1:]))
            return Expression(f"{found[1]}({arguments})", Form.PRIMARY)
        elif found := _UNARY.fullmatch(text):
            return self._unary(found[1], found[2], width)
        elif found := _BINARY.fullmatch(text):
            return self._binary(found[1], found[2], found[3], width)
        return Expression(text, Form.CONTEXTUAL)

    def connection(self, atom: str) -> str:
        """What an instance's port is connected to."""
        found = self.movable.get(atom)
        is_short = found and found.form != Form.CONTEXTUAL and len(found.text) <= _LONGEST_OPERAND
        return found.text if found and is_short else self._operand(atom)

    def _choice(self, condition: str, first: str, second: str) -> Expression:
        rest = self.movable.get(second)
        last = rest.text if rest and rest.form == Form.CHOICE else self._operand(second)
        return Expression(
            f"{self._operand(condition)} ? {self._operand(first)} : {last}", Form.CHOICE
        )

    def _unary(self, operator: str, operand: str, width: int) -> Expression:
        own = self.width(operand)
        if operator == "!" and own > 1:
            return self._binary(_unsigned(operand), "==", constant(0, own), width)
        if operator in "-~":
            own = max(own, width - (operator == "-"))
            is_exact = own == width and operand == _unsigned(operand)
            inner = self._operand(operand, own, in_context=not is_exact)
        else:
            is_exact, inner = width == 1, self._operand(operand)
        text = operator + (f"({inner})" if inner[0] in "-~!&|^" else inner)
        return Expression(text, Form.UNARY if is_exact else Form.CONTEXTUAL)

    def _binary(self, left: str, operator: str, right: str, width: int) -> Expression:
        widest, signs = (
            max(map(self.width, (left, right))),
            {x != _unsigned(x) for x in (left, right)},
        )
        sizes, is_exact = (0, 0), False
        if operator in ("<<", ">>", "<<<", ">>>"):
            sizes = width, 0
        elif len(signs) == 1 and operator in _COMPARISONS:
            sizes, is_exact = (widest, widest), width == 1
        elif len(signs) == 1 and operator in ("+", "-", "&", "|", "^"):
            widest = max(widest, width - (operator in "+-"))  # A sum may keep its carry.
            sizes, is_exact = (widest, widest), widest == width and signs == {False}
        words = [
            self._operand(operand, size, in_context=not is_exact, beside=operator)
            for operand, size in zip((left, right), sizes, strict=True)
        ]
        form = Form.BINARY if is_exact else Form.CONTEXTUAL
        return Expression(f" {operator} ".join(words), form, operator)

    def _operand(
        self, operand: str, size: int = 0, *, in_context: bool = False, beside: str = ""
    ) -> str:
        """At least `size` bits wide. `in_context` says that its surroundings may widen it."""
        atom, missing = _unsigned(operand), max(size - self.width(operand), 0)
        is_signed, elements = atom != operand, _elements(atom)
        if missing and (number := CONSTANT.fullmatch(atom)):
            own, value = int(number[1]), int(number[2], 16)
            elements = [constant(value - (value >> own - 1 << own) * is_signed, size)]
        elif missing and is_signed:
            self.movable.pop(elements[0], None)  # Its top bit is read as well.
            elements[:0] = [self._top_bit(elements[0])] * missing
        elif missing:
            elements.insert(0, constant(0, missing))
        if len(elements) > 1:
            runs = [(self._moved(each), len(list(same))) for each, same in groupby(elements)]
            parts = [f"{{{count}{{{each}}}}}" if count > 1 else each for each, count in runs]
            text = parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"
        else:
            text = self._moved(elements[0], in_context and not is_signed, beside)
        return f"$signed({text})" if is_signed else text

    def _moved(self, element: str, in_context: bool = False, beside: str = "") -> str:
        found = self.movable.get(element)
        if not found or found.form == Form.CONTEXTUAL or len(found.text) > _LONGEST_OPERAND:
            return element
        if found.form == Form.PRIMARY:
            return found.text
        if in_context:
            return element
        if found.form == Form.UNARY and not (beside and found.text[0] in "-&|^"):
            return found.text
        # A chain of one bitwise operator needs no parentheses.
        is_chain = beside in ("&", "|", "^") and found.operator == beside
        return found.text if is_chain else f"({found.text})"

    def _top_bit(self, element: str) -> str:
        if number := CONSTANT.fullmatch(element):
            return constant(int(number[2], 16) >> int(number[1]) - 1, 1)
        signal = SIGNAL.fullmatch(element)
        assert signal, element
        wire, high, _ = signal.groups()
        return f"{wire}[{high or self._widths[wire] - 1}]" if self._widths[wire] > 1 else wire


def _unsigned(operand: str) -> str:
    return operand[len("$signed(") : -1] if operand.startswith("$signed(") else operand


def _elements(atom: str) -> list[str]:
    return atom[2:-2].split(", ") if atom.startswith("{") else [atom]
