"""A user's Verilog or VHDL under a simulator: its top level, its ports, and one run."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfo_cosim import simulators
from cfo_cosim.mapped.map import Parameter
from cfo_model.spec.errors import InputError, ToolError, suggest

BENCH = "ofdm_cfo_bench"

_VERILOG, _VHDL = (".v", ".sv"), (".vhd", ".vhdl")
_VERILATOR = ("verilator", "--timing", "-Wno-fatal", "-Wno-lint", "-Wno-style")
_VHDL_VALUE = re.compile(r'(\w+) => |("[^"]*"|\'.\'|-?\w+)|([()])')


@dataclass(frozen=True)
class Port:
    """A port of the top level, or an element of a VHDL record port, such as `sample.re`."""

    name: str
    is_input: bool
    width: int
    kind: str = "vector"
    """In VHDL also `bit`, `boolean`, `signed` or `unsigned`; the last two are integers."""


class Hdl:
    """Copies the sources into `folder`, and elaborates them to find the ports."""

    def __init__(
        self,
        paths: Sequence[Path],
        folder: Path,
        top: str | None,
        parameters: Mapping[str, Parameter],
        sim: str | None,
    ) -> None:
        self.folder, self.parameters = folder, parameters
        self.is_vhdl = any(path.suffix.lower() in _VHDL for path in paths)
        self.signals: dict[str, str] = {}
        """The type of each VHDL port."""
        self._includes = [f"-I{path.absolute().parent}" for path in paths]
        self._files = _copy(paths, folder, _VHDL if self.is_vhdl else _VERILOG)
        text = "\n".join((folder / name).read_text("latin-1") for name in self._files)
        comment = r"--[^\n]*" if self.is_vhdl else r"//[^\n]*"
        self._text = re.sub(rf'"[^"\n]*"|{comment}|/\*.*?\*/', " ", text, flags=re.DOTALL)
        self.top = self._find_top(top)
        errors = []
        for candidate in self._candidates(sim):
            self.sim, self._standard = candidate
            try:
                self.ports = list(getattr(self, f"_{self.sim}_ports")())
                return
            except InputError as error:
                errors.append(str(error))
        if self.is_vhdl and errors[0] != errors[1]:
            raise InputError(f"{errors[0]}; as VHDL-93, {errors[1]}")
        raise InputError(errors[0])

    @property
    def simulator(self) -> str:
        """Its name and version."""
        return f"{self.sim} {simulators.version(self.sim)}"

    @property
    def context(self) -> list[str]:
        """The `library` and `use` clauses before the top entity, which name its ports' types."""
        before = re.split(rf"(?i)\bentity\s+{self.top}\s+is\b", self._text)[0]
        since = re.split(r"(?i)\bend\b", before)[-1]
        return re.findall(r"(?i)\b(?:library|use|context)\s+[\w.,\s]+;", since)

    def literal(self, value: Parameter) -> str:
        """A parameter's value in the source language."""
        if isinstance(value, bool):
            return str(value).lower() if self.is_vhdl else str(int(value))
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"' if self.is_vhdl else json.dumps(value)
        return str(value)

    def initial(self, name: str) -> str:
        """The end of a VHDL signal's declaration. An integer's default would overflow any sum."""
        is_integer = any(port.name == name and port.kind == "signed" for port in self.ports)
        return " := 0" * is_integer

    def run(self, bench: str, *, waves: bool) -> str:
        """Build and run a testbench, and return what it printed."""
        name = BENCH + (".vhd" if self.is_vhdl else ".sv")
        (self.folder / name).write_text(bench, "utf-8")
        if self.sim == "ghdl":
            self._build(*self._ghdl("-i"), name)
            self._build(*self._ghdl("-m"), BENCH)
            command = [*self._ghdl("-r"), BENCH, "--ieee-asserts=disable"]
            command += ["--vcd=waves.vcd"] * waves
        elif self.sim == "icarus":
            self._build("iverilog", "-g2012", "-o", "bench", "-s", BENCH, name, *self._sources)
            command = ["vvp", "-n", "bench"]
        else:
            options = ["--binary", "-j", "0", "--top-module", BENCH, *["--trace"] * waves]
            self._build(*_VERILATOR, *options, name, *self._sources)
            command = [f"obj_dir/V{BENCH}"]
        return self._call(*command).stdout

    @property
    def _sources(self) -> list[str]:
        return [*self._includes, *self._files]

    def _candidates(self, sim: str | None) -> list[tuple[str, str]]:
        """Simulators and VHDL standards, to try in turn until one accepts the sources."""
        allowed = ("ghdl",) if self.is_vhdl else simulators.VERILOG_SIMULATORS
        if sim not in (None, *allowed):
            language = "VHDL" if self.is_vhdl else "Verilog"
            raise InputError(f"{language} with a map runs under {' or '.join(allowed)}, not {sim}")
        names = [sim] if sim else [*filter(simulators.is_installed, allowed)] or [allowed[0]]
        simulators.version(names[0])
        return [(name, std) for name in names for std in (("08", "93c") if self.is_vhdl else ("",))]

    def _find_top(self, top: str | None) -> str:
        if self.is_vhdl:
            text, top = self._text.lower(), top and top.lower()
            units, use = re.findall(r"\bentity\s+(\w+)\s+is\b", text), r"(?::|\.|component)\s*{}\b"
        else:
            text = re.sub(r"\bendmodule\s*:\s*\w+", "", self._text)
            declaration = r"\bmodule\s+(?:automatic\s+)?(\w+)"
            units, use = (
                re.findall(declaration, text),
                r"(?<![\w.]){}\s*(?:#|\s(?:\w+|\\\S+)\s*[(\[])",
            )
            text = re.sub(declaration, "", text)
        noun = "entity" if self.is_vhdl else "module"
        if not units:
            raise InputError(f"the RTL has no {noun}")
        if top and top not in units:
            raise InputError(f"the RTL has no {noun} {top}; {suggest(top, units)}")
        roots = [unit for unit in dict.fromkeys(units) if not re.search(use.format(unit), text)]
        if not top and len(roots) != 1:
            choices = ", ".join(roots or units)
            raise InputError(f'name the top {noun} in the map, as module = "NAME": {choices}')
        return top or roots[0]

    def _icarus_ports(self) -> Iterator[Port]:
        values = [f"-P{self.top}.{name}={self.literal(v)}" for name, v in self.parameters.items()]
        log = self._build(
            "iverilog", "-g2012", "-o", "top", "-s", self.top, *values, *self._sources
        )
        if unknown := re.search(r"parameter \S+ not found.*", log):  # Icarus 11 only warns.
            raise InputError(f"icarus could not build {self.top}: {unknown[0]}")
        scopes = (self.folder / "top").read_text("latin-1").split(" .scope ")
        root = next(s for s in scopes if re.match(rf'module, "{self.top}" "\w+" \d+ \d+;', s))
        for way, width, name in re.findall(r'\.port_info \d+ /(INPUT|OUTPUT) (\d+) "(.*)"', root):
            yield Port(name, way == "INPUT", int(width))

    def _verilator_ports(self) -> Iterator[Port]:
        values = [f"-G{name}={self.literal(value)}" for name, value in self.parameters.items()]
        options = ["--json-only", "--json-only-output", "top.json", "--top-module", self.top]
        self._build(*_VERILATOR, *options, *values, *self._sources)
        nodes: dict[str, Any] = {}
        text = (self.folder / "top.json").read_text("latin-1")
        tree = json.loads(text, object_hook=lambda n: nodes.setdefault(n.get("addr", ""), n))

        def width(node: Any) -> int:
            ends = re.findall(r"-?\d+", node.get("range") or node.get("declRange") or "0:0")
            count = abs(int(ends[0]) - int(ends[1])) + 1
            if node["type"] == "UNPACKARRAYDTYPE":
                raise InputError(f"{self.top} has an unpacked array as a port, which a map cannot")
            if node["type"] == "BASICDTYPE":
                return count
            if members := node.get("membersp"):
                return (max if node["type"] == "UNIONDTYPE" else sum)(map(width, members))
            return count * width(nodes.get(node.get("refDTypep")) or nodes[node["dtypep"]])

        for item in next(m for m in tree["modulesp"] if m["name"] == self.top)["stmtsp"]:
            if item["type"] == "VAR" and item.get("direction") in ("INPUT", "OUTPUT"):
                yield Port(item["name"], item["direction"] == "INPUT", width(nodes[item["dtypep"]]))

    def _ghdl_ports(self) -> Iterator[Port]:
        self._build(*self._ghdl("-i"), *self._files)
        self._build(*self._ghdl("-m"), self.top)
        values = [
            f"-g{name}={value if isinstance(value, str) else self.literal(value)}"
            for name, value in self.parameters.items()
        ]
        options = ["--disp-tree=port", "--dump-rti", "--stop-time=0ns"]
        log = self._call(*self._ghdl("-r"), self.top, *values, *options).stdout
        ways = dict(re.findall(r"^[+`]-(\w+) \[port (\w+)\]", log, re.MULTILINE))
        if not ways:
            why = _cause(log) if "error" in log.partition("DISP_RTI")[0] else "it has no ports"
            raise InputError(f"ghdl could not elaborate {self.top}: {why}")
        for name, type_, value in re.findall(
            r"^  ghdl_rtik_port,.*?; (\w+): (.*) := (.*)", log, re.M
        ):
            self.signals[name] = type_
            if ways[name] != "inout":
                yield from _elements(name, ways[name] == "in", type_, value)

    def _ghdl(self, command: str) -> list[str]:
        return ["ghdl", command, f"--std={self._standard}", "-fsynopsys", "-frelaxed"]

    def _build(self, *command: str) -> str:
        if (done := self._call(*command)).returncode:
            raise InputError(f"{self.sim} could not build {self.top}: {_cause(done.stdout)}")
        return done.stdout

    def _call(self, *command: str) -> "subprocess.CompletedProcess[str]":
        try:
            return subprocess.run(
                command,
                cwd=self.folder,
                env=os.environ | simulators.compiler_cache(),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
        except OSError as error:
            raise ToolError(f"cannot run {command[0]}: {error.strerror}") from None


def _copy(paths: Sequence[Path], folder: Path, suffixes: tuple[str, ...]) -> list[str]:
    """The names of the sources. Other files keep their names, so that the RTL finds them."""
    names: list[str] = []
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in _VERILOG + _VHDL and suffix not in suffixes:
            raise InputError("no open simulator runs Verilog and VHDL together; give one language")
        try:
            if suffix not in suffixes:
                shutil.copyfile(path, folder / path.name)
                continue
            name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem) + suffix
            while name in names:
                name = f"_{name}"
            (folder / name).write_bytes(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
            names.append(name)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not names:
        raise InputError("--map needs --rtl with .v, .sv, .vhd or .vhdl files")
    return names


def _elements(name: str, is_input: bool, type_: str, value: str) -> Iterator[Port]:
    """A VHDL port's scalars and vectors, told from how GHDL prints its value."""
    path, element = [], name
    value = re.sub(r"\((?:'.'(?:, )?)+\)", lambda bits: f'"{bits[0][2::5]}"', value)
    for label, leaf, bracket in _VHDL_VALUE.findall(value):
        if label:
            element = label
        elif bracket == "(":
            path.append(element)
            element = ""
        elif bracket:
            path.pop()
        elif not all([*path, element]):  # An array of vectors or integers.
            raise InputError(f"port {name} has the type {type_}, which a map cannot describe")
        else:
            yield Port(".".join([*path, element]), is_input, *_shape(name, type_, leaf))


def _shape(name: str, type_: str, value: str) -> tuple[int, str]:
    if value[0] in "\"'":
        return len(value) - 2, "vector" if value[0] == '"' else "bit"
    if value in ("true", "false"):
        return 1, "boolean"
    if not value.lstrip("-").isdigit():
        raise InputError(f"port {name} has the type {type_}, which a map cannot describe")
    ends = re.search(r"range (-?\d+) (?:down)?to (-?\d+)", type_)
    low, high = sorted(map(int, ends.groups())) if ends else (-(1 << 31), (1 << 31) - 1)
    if low >= 0:
        return max(high.bit_length(), 1), "unsigned"
    return max((~low).bit_length(), max(high, 0).bit_length()) + 1, "signed"


def _cause(log: str) -> str:
    """The line of a tool's output that best says why it failed."""
    lines = [line for line in log.splitlines() if line.strip() and "warning" not in line.lower()]
    errors = [line for line in lines if re.search(r"(?i)error|sorry|^\S+:\d+:", line)]
    return " ".join((errors or lines or ["it printed nothing"])[0].split())[:300]
