"""Yosys's Verilog of one module, less the numbered wires that only copy or are read once."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from graphlib import TopologicalSorter
from itertools import count

from cfo_rtl.verilog.expressions import (
    CONSTANT,
    IDENTIFIER,
    NAME,
    SIGNAL,
    Folder,
    constant,
    select,
)

_STATEMENT = re.compile(
    rf"  (?:(?:in|out)put .*;"
    rf"|(?P<kind>wire|reg) (?:\[(?P<high>-?\d+):0\] )?(?P<wire>{IDENTIFIER})"
    rf"(?: = (?P<initial>\S+))?;"
    rf"|assign (?P<target>{IDENTIFIER})(?:\[(?P<top>\d+)(?::(?P<low>\d+))?\])? = (?P<value>.*);"
    rf"|always @\((?P<edge>[^),]*)\)\n    (?P<register>{IDENTIFIER}) <= (?P<next>.*);"
    rf"|(?P<function>function (?s:.*?)endfunction)"
    rf"|(?P<module>{IDENTIFIER}) (?P<instance>{IDENTIFIER}) "
    rf"\((?P<connections>(?:\n    \..*)*)\n  \);"
    rf"|(?P<other>.*(?:\n(?:   |  end).*)*))\n"
)


def is_temporary(wire: str) -> bool:
    return bool(re.fullmatch(r"_\d+_", wire))


class Statements:
    """The parts of a module's `body`. `outputs` has those of each module that it instantiates."""

    def __init__(self, body: str, outputs: Mapping[str, set[str]]) -> None:
        self.widths: dict[str, int] = {}
        self.registers: dict[str, str | None] = {}
        """With their initial values."""
        self.assigns: dict[str, str] = {}
        self.updates: dict[str, dict[str, str]] = {}
        """By clock edge, each register's next value."""
        self.functions: dict[str, str] = {}
        self._calls: dict[str, str] = {}
        self.instances: list[tuple[str, str, dict[str, str]]] = []
        self.others: list[str] = []
        self._outputs = outputs
        self._spare = (f"_{number}_" for number in count(len(body)))  # Above Yosys's own numbers.
        self._read(body.replace("{0{1'b0}}", "1'h0"))
        self._remove_copies()
        self._remove_unread()
        self._fold()
        self._remove_unread()

    def spelling(self, name: str) -> str:
        """Yosys escapes a name that is a keyword."""
        return name if name in self.widths else f"\\{name} "

    def readers(self) -> Iterator[str]:
        """Every expression but those of `assigns`."""
        for edge, updates in self.updates.items():
            yield from (edge, *updates.values())
        for module, _, connections in self.instances:
            outputs = self._outputs.get(module, ())
            yield from (value for port, value in connections.items() if port not in outputs)
        yield from self.others

    def _read(self, body: str) -> None:
        parts: dict[str, dict[int, tuple[int, str]]] = {}
        for m in _STATEMENT.finditer(body):
            if m["wire"] and m["high"] != "-1":
                self.widths[m["wire"]] = int(m["high"] or 0) + 1
                if m["kind"] == "reg":
                    self.registers[m["wire"]] = m["initial"]
            elif m["top"]:
                low = int(m["low"] or m["top"])
                parts.setdefault(m["target"], {})[low] = int(m["top"]) + 1 - low, m["value"]
            elif m["target"]:
                self.assigns[m["target"]] = m["value"]
            elif m["register"]:
                self.updates.setdefault(m["edge"], {})[m["register"]] = m["next"]
            elif m["function"]:
                self._add_function(m[0])
            elif m["module"]:
                connections = dict(re.findall(r"\.([^(]+)\((.*)\)", m["connections"]))
                self.instances.append((m["module"], m["instance"], connections))
            elif m["other"]:
                self.others.append(m[0])
        for wire, pieces in parts.items():
            assert sum(width for width, _ in pieces.values()) == self.widths[wire], wire
            names = [self._add_wire(*piece) for _, piece in sorted(pieces.items(), reverse=True)]
            self.assigns[wire] = f"{{ {', '.join(names)} }}"

    def _add_function(self, text: str) -> None:
        """Yosys writes a function for each one-hot multiplexer. Those of one size can share it."""
        high, number = re.findall(r"function \[(\d+):0\] (\w+);", text)[0]
        ways = int(re.findall(r"input \[(\d+):0\] s;", text)[0]) + 1
        self._calls[number] = name = f"select_{ways}_by_{int(high) + 1}"
        self.functions[name] = text.replace(number, name).replace(":\n        ", ": ")

    def _add_wire(self, width: int, value: str) -> str:
        wire = next(self._spare)
        self.widths[wire], self.assigns[wire] = width, value
        return wire

    def _rewrite_readers(self, function: Callable[[str], str]) -> None:
        for updates in self.updates.values():
            updates |= {register: function(value) for register, value in updates.items()}
        for _, _, connections in self.instances:
            connections |= {port: function(value) for port, value in connections.items()}

    def _remove_copies(self) -> None:
        width = Folder(self.widths).width
        copies = {
            wire: value
            for wire, value in self.assigns.items()
            if is_temporary(wire) and (SIGNAL.fullmatch(value) or CONSTANT.fullmatch(value))
            if width(value) == self.widths[wire]
        }

        def original(signal: re.Match[str]) -> str:
            wire, high, low = signal.groups()
            if wire not in copies:
                return self._calls.get(wire, signal[0])
            source = SIGNAL.sub(original, copies[wire])
            if not high:
                return source
            top, bottom = int(high), int(low or high)
            if number := CONSTANT.fullmatch(source):
                return constant(int(number[2], 16) >> bottom, top - bottom + 1)
            wire, high, low = SIGNAL.findall(source)[0]
            first = int(low or high or 0)
            return select(wire, first + top, first + bottom)

        self.assigns = {wire: SIGNAL.sub(original, value) for wire, value in self.assigns.items()}
        self._rewrite_readers(lambda value: SIGNAL.sub(original, value))

    def _remove_unread(self) -> None:
        """Of the numbered wires."""
        wanted = [wire for wire in self.assigns if not is_temporary(wire)]
        wanted += [wire for text in self.readers() for wire in NAME.findall(text)]
        read = set()
        while wanted:
            if (wire := wanted.pop()) not in read:
                read.add(wire)
                wanted += NAME.findall(self.assigns.get(wire, ""))
        for wire in self.assigns.keys() - read:
            del self.assigns[wire], self.widths[wire]

    def _fold(self) -> None:
        folder = Folder(self.widths)
        for wire, value in list(self.assigns.items()):  # A shift's high bits are dropped apart.
            if (width := folder.shifted_width(value)) > self.widths[wire]:
                self.assigns[wire] = select(self._add_wire(width, value), self.widths[wire] - 1, 0)
        texts = [*self.assigns.values(), *self.readers()]
        reads = Counter(wire for text in texts for wire in NAME.findall(text))
        once = {wire for wire in self.assigns if is_temporary(wire) and reads[wire] == 1}
        graph = {w: once.intersection(NAME.findall(value)) for w, value in self.assigns.items()}
        for wire in TopologicalSorter(graph).static_order():
            folded = folder.fold(self.assigns[wire], self.widths[wire])
            self.assigns[wire] = folded.text
            if wire in once:
                folder.movable[wire] = folded
        for updates in self.updates.values():
            updates |= {r: folder.fold(value, self.widths[r]).text for r, value in updates.items()}
        for _, _, connections in self.instances:
            connections |= {p: folder.connection(value) for p, value in connections.items()}
