"""Access to a core's registers by hierarchical name, for what no stimulus reaches in good time.

The wrapper can fill every register that has a reset with random bits, and check that one clock of
reset clears it. It can advance the sample counter. And it notes which queues were ever full.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cfo_cosim.job import FULL_PORT, INDEX_STREAM, SCRAMBLE_PORT, UNCLEARED_PORT
from cfo_cosim.wrapper import Extra, hierarchical
from cfo_rtl.verilog import Port

_MODULE = re.compile(r"^module (\w+)\s*\((.*?)^endmodule", re.M | re.S)
_INSTANCE = re.compile(r"^\s*(\w+) \\?(\w+) +\(", re.M)
_REGISTER = re.compile(r"^\s*(output )?reg +(?:\[(\d+):0\] +)?(\w+)", re.M)
_RESET = re.compile(r"^    (\w+) <=\s+rst \? (\d+'\w+) :", re.M)
_FULL = ("almost_full", "full")
_INDEX = "sample_index"

Place = tuple[str, ...]
"""The instances that lead to a register from the top, and its name."""


@dataclass(frozen=True)
class Backdoor:
    """What can be reached in one Verilog text."""

    resets: dict[Place, tuple[int, str]]
    """The width and the reset value of each register that has a reset."""
    out_of_reach: int
    """How many more of those the generated core has."""
    queues: tuple[Place, ...]
    index: Place | None

    @classmethod
    def find(cls, top: str, generated: str, actual: str) -> "Backdoor":
        """Of the generated text's registers, those in modules where `actual` declares the same."""
        theirs = dict(_instances(dict(_MODULE.findall(actual)), top, ()))
        resets: dict[Place, tuple[int, str]] = {}
        queues, index, missed = [], None, 0
        for path, body in _instances(dict(_MODULE.findall(generated)), top, ()):
            own, declared = _resets(body), _REGISTER.findall(body)
            if _REGISTER.findall(theirs.get(path, "")) != declared:
                missed += len(own)
                continue
            resets |= {(*path, name): value for name, value in own.items()}
            queues += [(*path, name) for is_port, _, name in declared if is_port and name in _FULL]
            index = (*path, _INDEX) if _INDEX in own else index
        return cls(resets, missed, tuple(queues), index)

    def without_access(self) -> "Backdoor":
        return Backdoor({}, self.out_of_reach + len(self.resets), (), None)

    @property
    def extra(self) -> Extra:
        """What it adds to the wrapper."""
        ports = {
            SCRAMBLE_PORT: Port(1, True),
            f"{INDEX_STREAM}_tvalid": Port(1, True),
            f"{INDEX_STREAM}_tdata": Port(32, True),
            UNCLEARED_PORT: Port(32, False),
            FULL_PORT: Port(len(self.queues) + 1, False),
        }
        return Extra(self._text(), ports)

    def _text(self) -> str:
        """Registers are written on the falling edge, and only when that is asked."""
        checks, writes = [], []
        for number, (place, (width, value)) in enumerate(self.resets.items(), 1):
            name, words = hierarchical(place), ", ".join(["$random"] * -(-width // 32))
            checks.append(f"      if ({name} !== {value}) uncleared = {number};\n")
            writes.append(f"      {name} <= {{{words}}};\n")
        counter = hierarchical(self.index) if self.index else None
        advance = f"{counter} <= {counter} + {INDEX_STREAM}_tdata" if counter else ""
        flags = ", ".join(["1'b0", *map(hierarchical, reversed(self.queues))])
        return f"""
  integer uncleared = 0;
  reg scrambled = 0;
  reg [{len(self.queues)}:0] was_full = 0;
  assign {UNCLEARED_PORT} = uncleared;
  assign {FULL_PORT} = was_full;
  always @(posedge aclk) if (aresetn === 1'b1) was_full <= was_full | {{{flags}}};
  wire writing = !aclk && ({SCRAMBLE_PORT} === 1'b1 || {INDEX_STREAM}_tvalid === 1'b1);
  always @(posedge writing) if ({SCRAMBLE_PORT}) begin
    if (scrambled && uncleared == 0) begin
{"".join(checks)}    end
    begin
{"".join(writes)}    end
    scrambled = 1;
  end else {advance};
"""


def _instances(modules: dict[str, str], name: str, path: Place) -> Iterator[tuple[Place, str]]:
    yield path, modules.get(name, "")
    for module, instance in _INSTANCE.findall(modules.get(name, "")):
        if module in modules and module != name:
            yield from _instances(modules, module, (*path, instance))


def _resets(body: str) -> dict[str, tuple[int, str]]:
    """The registers whose next value is written as `rst ? constant : ...`."""
    widths = {name: int(high or 0) + 1 for _, high, name in _REGISTER.findall(body)}
    return {name: (widths[name], value) for name, value in _RESET.findall(body)}
