"""Each RAM and ROM as a module of its own, in the form that synthesis tools infer memories from.

The attributes are those of AMD's Vivado synthesis guide (`ram_style`, `rom_style`), of Quartus
(`ramstyle`), of Synplify (`syn_ramstyle`, `syn_romstyle`) and of Yosys (`no_rw_check`). Quartus
names a block RAM by the device family, as M9K or M20K, so that choice is left to it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

from amaranth.hdl import Instance

from cfo_rtl.amaranth_adapter import Storage
from cfo_rtl.verilog.comments import clocks, comment
from cfo_rtl.verilog.layout import Declared, module_head
from cfo_rtl.verilog.outline import plain

_DEEPEST_SYNTHESIZED_CLEARING = 512
_BLOCK_ROM_WORDS, _BLOCK_ROM_BITS = 512, 9 * 1024
"""A ROM of this depth that fills half a block RAM asks for one."""
_WORDS_PER_BLOCK = 256
"""Yosys takes time with the square of the length of an `initial` block."""
_WORDS = {"en": "enable", "addr": "address", "data": "data"}
_CLEARING = """\
  initial begin : clear
    integer word;
    for (word = 0; word < {}; word = word + 1) memory[word] = 0;
  end
"""
_SIMULATION_ONLY = """\
`ifndef SYNTHESIS
  // synthesis translate_off
{}  // synthesis translate_on
`endif
"""


@dataclass(frozen=True)
class MemoryModule:
    """`storage` as the module `name`."""

    name: str
    storage: Storage
    case_roms: bool

    @property
    def parent(self) -> tuple[str, ...]:
        """The path of the module that holds it."""
        return tuple(map(plain, self.storage.path[:-1]))

    @property
    def port_names(self) -> list[str]:
        return [name for name, _, _ in self._ports()]

    @property
    def outputs(self) -> set[str]:
        return {f"{name}data" for name, _ in self._readers()}

    def instance(self) -> Instance:
        """What takes the memory's place in its parent."""
        ports = [("i" if is_input else "o", name, value) for name, is_input, value in self._ports()]
        return Instance(self.name, *ports)

    def text(self) -> str:
        storage = self.storage
        is_case = not storage.writers and self.case_roms
        registers = {
            f"{name}data" for name, port in self._readers() if is_case or port["clk"] is not None
        }
        # The attributes of a case statement's ROM belong to its output.
        attribute = {name: self._attributes() for name in registers if is_case}
        ports = [
            Declared(
                name, is_input, len(value), name in registers, attributes=attribute.get(name, "")
            )
            for name, is_input, value in self._ports()
        ]
        body = self._cases() if is_case else self._array()
        return (
            comment(*self._header()) + module_head(self.name, ports) + "".join(body) + "endmodule\n"
        )

    def _header(self) -> list[str]:
        storage, kind = self.storage, "RAM" if self.storage.writers else "ROM"
        latency = " or ".join(sorted({clocks(int(p["clk"] is not None)) for p in storage.readers}))
        lines = [
            f"{self.name} ({kind}): A macro with the same ports and timing can replace it.",
            "",
            f"Latency: {latency or 'none'} from a read address to its data."
            + " The data holds while the read enable is low." * ("1" in latency),
            f"Formats: {len(storage.words)} words of {storage.width} bits.",
        ]
        if self._ignores_collisions() and not any(storage.words):
            lines.append(
                "Its contents at power-up do not matter. Nor does the data that is read from an "
                "address on the clock that writes it."
                if "1" in latency
                else "Its contents at power-up do not matter."
            )
        return lines

    def _writers(self) -> list[tuple[str, dict[str, Any]]]:
        return _lettered("write", self.storage.writers)

    def _readers(self) -> list[tuple[str, dict[str, Any]]]:
        return _lettered("read", self.storage.readers)

    def _clock(self, port: dict[str, Any]) -> str:
        """`clk`, or in a memory with several clocks the signal's own name."""
        ports = [*self.storage.writers, *self.storage.readers]
        is_alone = all(each["clk"] is None or each["clk"] is port["clk"] for each in ports)
        return "clk" if is_alone else port["clk"].name

    def _ports(self) -> list[tuple[str, bool, Any]]:
        """The name of each, whether it is an input, and what it connects to."""
        every = [*self._writers(), *self._readers()]
        found = {self._clock(p): (True, p["clk"]) for _, p in every if p["clk"] is not None}
        for name, port in every:
            for key, word in _WORDS.items():
                if len(port[key]) and not (key == "en" and port["clk"] is None):
                    found[name + word] = key != "data" or name.startswith("write"), port[key]
        return [(name, is_input, value) for name, (is_input, value) in found.items()]

    def _ignores_collisions(self) -> bool:
        storage = self.storage
        return bool(storage.writers) and not any(p["transparent_for"] for p in storage.readers)

    def _attributes(self) -> str:
        storage, found = self.storage, dict(self.storage.attributes)
        style, depth = found.pop("ram_style", None), len(storage.words)
        if not storage.writers:
            is_large = depth >= _BLOCK_ROM_WORDS and depth * storage.width >= _BLOCK_ROM_BITS
            if is_large and all(port["clk"] is not None for port in storage.readers):
                style = style or "block"
            found |= {"rom_style": style, "syn_romstyle": "block_rom" * (style == "block")}
        else:
            # Yosys obeys the first of these that names a resource, and that is `ram_style`.
            unchecked = ["no_rw_check"] * self._ignores_collisions()
            found |= {
                "ram_style": style,
                "ramstyle": ", ".join(["MLAB"] * (style == "distributed") + unchecked),
                "syn_ramstyle": ",".join(["block_ram"] * (style == "block") + unchecked),
                "no_rw_check": len(unchecked),
            }
        pairs = [
            f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value}"
            for key, value in found.items()
            if value
        ]
        return f"  (* {', '.join(pairs)} *)\n" if pairs else ""

    def _array(self) -> Iterator[str]:
        storage = self.storage
        yield self._attributes()
        yield f"  reg [{storage.width - 1}:0] memory [0:{len(storage.words) - 1}];\n"
        for name, port in self._writers():
            yield f"\n  always @(posedge {self._clock(port)})"
            yield _block(
                f"if ({enable}) memory[{_address(name, port)}]{bits} <= {name}data{bits};"
                for enable, bits in _lanes(name, port)
            )
        for name, port in self._readers():
            word = f"memory[{_address(name, port)}]"
            if port["clk"] is None:
                yield f"\n  assign {name}data = {word};\n"
                continue
            lines = [f"if ({name}enable) {name}data <= {word};"]
            for other, writer in (self._writers()[each] for each in port["transparent_for"]):
                same = f"{name}enable && {_address(name, port)} == {_address(other, writer)}"
                lines += [
                    f"if ({same} && {enable}) {name}data{bits} <= {other}data{bits};"
                    for enable, bits in _lanes(other, writer)
                ]
            yield f"\n  always @(posedge {self._clock(port)})" + _block(iter(lines))
        yield from self._contents()

    def _contents(self) -> Iterator[str]:
        """No result depends on a blank RAM's contents, but its zeros keep X out of simulations.

        That includes a netlist's LUT RAMs. Synthesis does not see the loop of a deep RAM, since
        Yosys would take time with the square of the depth.
        """
        words = self.storage.words
        if any(words) or not self.storage.writers:
            place = len(f"memory[{len(words) - 1}]")
            rows = [
                f"{f'memory[{at}]':{place}} = {word};" for at, word in enumerate(self._literals())
            ]
            for first in range(0, len(rows), _WORDS_PER_BLOCK):
                yield "\n  initial begin\n"
                yield from _rows(rows[first : first + _WORDS_PER_BLOCK], "    ")
                yield "  end\n"
        else:
            loop, is_deep = _CLEARING.format(len(words)), len(words) > _DEEPEST_SYNTHESIZED_CLEARING
            yield "\n" + (_SIMULATION_ONLY.format(loop) if is_deep else loop)

    def _cases(self) -> Iterator[str]:
        for name, port in self._readers():
            bits, is_clocked = max(len(port["addr"]), 1), port["clk"] is not None
            gets = f"{name}data {'<=' if is_clocked else '='}"
            if is_clocked:
                yield f"\n  always @(posedge {self._clock(port)}) if ({name}enable)\n"
            else:
                yield "\n  always @*\n"
            yield f"    case ({_address(name, port)})\n"
            labels = [f"{bits}'h{at:0{-(-bits // 4)}x}" for at in range(len(self.storage.words))]
            pairs = zip(labels, self._literals(), strict=True)
            yield from _rows([f"{label}: {gets} {word};" for label, word in pairs], "      ")
            if len(labels) < 1 << bits:
                yield f"      default: {gets} {self.storage.width}'h0;\n"
            yield "    endcase\n"

    def _literals(self) -> list[str]:
        width = self.storage.width
        return [f"{width}'h{word:0{-(-width // 4)}x}" for word in self.storage.words]


def _lettered(role: str, ports: list[dict[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    """Each port with the start of its names: `read_`, or `read_a_` and `read_b_`."""
    if len(ports) == 1:
        return [(f"{role}_", ports[0])]
    letters = ascii_lowercase if len(ports) <= len(ascii_lowercase) else range(len(ports))
    return [(f"{role}_{letter}_", port) for letter, port in zip(letters, ports, strict=False)]


def _address(name: str, port: dict[str, Any]) -> str:
    return f"{name}address" if len(port["addr"]) else "1'h0"


def _lanes(name: str, port: dict[str, Any]) -> list[tuple[str, str]]:
    """Each enable of a write port, and the bits that it writes."""
    count = len(port["en"])
    size = len(port["data"]) // count
    if count == 1:
        return [(f"{name}enable", "")]
    return [(f"{name}enable[{n}]", f"[{n * size + size - 1}:{n * size}]") for n in range(count)]


def _block(statements: Iterator[str]) -> str:
    lines = [f"    {statement}\n" for statement in statements]
    return f"\n{lines[0]}" if len(lines) == 1 else f" begin\n{''.join(lines)}  end\n"


def _rows(entries: list[str], indent: str) -> Iterator[str]:
    """A table's entries, a power of two of them to a line."""
    fitting = max((112 - len(indent)) // (len(entries[0]) + 1), 1)
    step = 1 << fitting.bit_length() - 1
    for first in range(0, len(entries), step):
        yield indent + " ".join(entries[first : first + step]) + "\n"
