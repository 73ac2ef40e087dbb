"""The text of a module: an ANSI port list, and Yosys's statements in an order that can be read."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from cfo_rtl.taps import tap_name
from cfo_rtl.verilog.comments import WIDTH, comment, remark
from cfo_rtl.verilog.expressions import CONSTANT, NAME, SIGNAL, select
from cfo_rtl.verilog.statements import Statements, is_temporary

_LIMIT = re.compile(rf"{CONSTANT.pattern}\s+([<>]=?)\s|\s([<>]=?)\s+{CONSTANT.pattern}")


@dataclass(frozen=True)
class Declared:
    """A port of the list. `above` and `attributes` are whole lines that stand before it."""

    name: str
    is_input: bool
    width: int
    is_register: bool = False
    initial: str = ""
    note: str = ""
    above: str = ""
    attributes: str = ""


def module_head(name: str, ports: Sequence[Declared]) -> str:
    ranges = max((len(_range(port.width)) for port in ports), default=0)
    lines = [
        f"  {'input ' if port.is_input else 'output'} {'reg ' if port.is_register else 'wire'} "
        f"{_range(port.width):{ranges}}{port.name}{port.initial}{',' * (number < len(ports))}"
        for number, port in enumerate(ports, 1)
    ]
    column = max((len(line) for line, p in zip(lines, ports, strict=True) if p.note), default=0)
    text = "".join(
        port.above
        + port.attributes
        + (f"{line:{column}}  {remark(port.note)}\n" if port.note else f"{line}\n")
        for line, port in zip(lines, ports, strict=True)
    )
    return f"module {name} (\n{text});\n"


def module_text(
    name: str,
    ports: Sequence[Declared],
    found: Statements,
    interfaces: Mapping[str, Sequence[str]],
) -> str:
    """From `module` to `endmodule`. `interfaces` has each module's ports, all in order."""
    initial = {
        register: f" = {value}" if value else "" for register, value in found.registers.items()
    }
    declared = {found.spelling(port.name): port for port in ports}
    head = [
        replace(port, name=wire, is_register=wire in initial, initial=initial.get(wire, ""))
        for wire, port in declared.items()
    ]
    taps = [wire for wire in found.assigns if wire.startswith(tap_name(""))]
    order, early = _in_order(found, [*declared], taps)
    taps = [wire for wire in taps if wire not in order]

    def assignment(wire: str) -> str:
        is_declared = wire in declared or wire in early
        start = "assign " if is_declared else f"wire {_range(found.widths[wire])}"
        return _statement(f"{start}{wire} =", found.assigns[wire], "  ")

    rank = {module: number for number, module in enumerate(interfaces)}
    instances = [
        (module, instance, {port: wires[port] for port in interfaces.get(module, wires)})
        for module, instance, wires in sorted(found.instances, key=lambda i: rank.get(i[0], 0))
    ]
    # Registers in the order of the source, then what each instance drives.
    driven = [register for updates in found.updates.values() for register in updates]
    driven += [wire for _, _, wires in instances for wire in wires.values() if wire in found.widths]
    ahead = [wire for wire in dict.fromkeys([*driven, *found.widths]) if wire not in declared]
    ahead = [wire for wire in ahead if wire not in found.assigns or wire in early]
    inputs = [wire for wire, port in declared.items() if port.is_input]
    sections = [
        [f"  reg {_range(found.widths[r])}{r}{initial[r]};\n" for r in ahead if r in initial],
        [f"  wire {_range(found.widths[w])}{w};\n" for w in ahead if w not in initial],
        _waived(
            [*found.functions.values()],
            "CASEOVERLAP",
            "At most one select of a multiplexer is high.",
        ),
        [_without_constant_warnings(assignment(wire)) for wire in order],
        *_processes(found),
        *([_instance(*each)] for each in instances),
        found.others,
        _waived(
            [assignment(wire) for wire in taps],
            "UNUSEDSIGNAL",
            "Taps: the model's nodes, for testbenches. Synthesis removes them.",
        ),
        _unread(found, [*inputs, *ahead, *order], [*declared.keys() - inputs, *taps]),
    ]
    body = "\n".join("".join(section) for section in sections if section)
    return module_head(name, head) + _renumbered(body) + "endmodule\n"


def _range(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def _in_order(found: Statements, ports: list[str], taps: list[str]) -> tuple[list[str], set[str]]:
    """Each assigned wire after those that it reads, and the wires that a cycle needs earlier."""
    order: dict[str, None] = {}
    early: set[str] = set()
    roots = [wire for text in found.readers() for wire in NAME.findall(text)] + ports
    roots += [wire for tap in taps for wire in NAME.findall(found.assigns[tap])]
    stack, begun = [(wire, False) for wire in reversed(roots)], set()
    while stack:
        wire, is_ready = stack.pop()
        if is_ready:
            order[wire] = None
        elif wire in begun:
            early.update({wire} - order.keys())
        elif wire in found.assigns:
            begun.add(wire)
            stack.append((wire, True))
            stack += [(each, False) for each in reversed(NAME.findall(found.assigns[wire]))]
    return list(order), early


def _processes(found: Statements) -> Iterator[list[str]]:
    for edge, updates in found.updates.items():
        lines = (_statement(f"{name} <=", value, "    ") for name, value in updates.items())
        yield [f"  always @({edge}) begin\n", *map(_without_constant_warnings, lines), "  end\n"]


def _instance(module: str, name: str, connections: dict[str, str]) -> str:
    lines = [_wrapped(f".{port}({value})", "    ") for port, value in connections.items()]
    return f"  {module} {name} (\n" + ",\n".join(lines) + "\n  );\n"


def _statement(start: str, value: str, indent: str) -> str:
    """On one line if it fits; or else with a line for each choice."""
    if len(line := f"{indent}{start} {value};") <= WIDTH:
        return line + "\n"
    lines, depth = [""], 0
    for piece in re.split(r"([(){}]| : )", value):
        depth += (piece in ("(", "{")) - (piece in (")", "}"))
        lines[-1] += piece
        if piece == " : " and not depth:
            lines.append("")
    lines[-1] += ";"
    return f"{indent}{start}\n" + "".join(_wrapped(line, indent + "    ") + "\n" for line in lines)


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _waived(lines: list[str], warning: str, reason: str) -> list[str]:
    if not lines:
        return []
    off, on = (f"  // verilator lint_{state} {warning}\n" for state in ("off", "on"))
    return [comment(reason, indent="  "), off, *lines, on]


def _without_constant_warnings(statement: str) -> str:
    """Some word lengths make a limit check constant, as `x >= 0` is."""
    warnings = set()
    for limit in _LIMIT.finditer(statement.partition("=")[2]):
        width, value = int(limit[1] or limit[5]), int(limit[2] or limit[6], 16)
        is_upper = limit[3] in ("<", ">=") or limit[4] in (">", "<=")
        if value == ((1 << width) - 1) * is_upper:
            warnings.add("CMPCONST" if is_upper else "UNSIGNED")
    for warning in sorted(warnings):
        statement = "".join(_waived([statement], warning, "This limit is out of reach."))
    return statement


def _unread(found: Statements, wires: list[str], observed: list[str]) -> list[str]:
    """One wire that reads every bit which nothing else does, so that lint reports only new ones."""
    read = dict.fromkeys(found.widths, 0) | dict.fromkeys(observed, -1)
    assigned = (found.assigns.get(wire, "") for wire in (*wires, *observed))
    for text in (*assigned, *found.readers()):
        for wire, high, low in SIGNAL.findall(text):
            if wire in read:
                read[wire] |= (2 << int(high)) - (1 << int(low or high)) if high else -1
    parts = []
    for wire in dict.fromkeys(wires):
        width = found.widths[wire]
        for run in re.finditer("0+", f"{read[wire] % (1 << width):0{width}b}"):
            high, low = width - 1 - run.start(), width - run.end()
            parts.append(select(wire, high, low) if high - low + 1 < width else wire)
    if not parts:
        return []
    reason = comment("Bits that nothing reads, such as those that rounding drops.", indent="  ")
    return [reason, _statement("wire unused_bits =", f"&{{1'h0, {', '.join(parts)}}}", "  ")]


def _renumbered(body: str) -> str:
    """Yosys's own wires, counted from the top of the module."""
    numbers: dict[str, str] = {}
    return NAME.sub(
        lambda m: numbers.setdefault(m[0], f"_{len(numbers) + 1}_") if is_temporary(m[0]) else m[0],
        body,
    )
