"""The testbench round mapped RTL. It plays a file of input vectors, and logs the outputs."""

import re
from dataclasses import dataclass, replace
from importlib.resources import files

import jinja2
import numpy as np

from cfo_cosim.mapped.hdl import BENCH, Hdl, Port
from cfo_cosim.mapped.map import Map, Pins
from cfo_model.iq import Flags, Ints
from cfo_model.spec.errors import InputError, ToolError
from cfo_vectors import Stimulus

_RESET_CLOCKS = 32
_SPELL = 200
"""The input changes between its full rate and random gaps after about so many samples."""


@dataclass(frozen=True)
class Log:
    """What left the RTL."""

    words: dict[str, list[int | None]]
    """Each field's unsigned bits in each result; None where one is X or Z."""
    clocks: Ints
    """When each result left."""
    taken: Ints
    """When each sample was taken."""
    faults: list[str]
    messages: list[str]
    """The warnings and errors that the simulation printed."""


class Bench:
    """Checks a map against the RTL's ports. Each `Pins` here counts in all inputs or outputs."""

    def __init__(self, hdl: Hdl, map_: Map) -> None:
        self._hdl, self._map = hdl, map_
        self._lows: dict[str, int] = {}
        self._widths = {True: 0, False: 0}
        for port in hdl.ports:
            self._lows[port.name] = self._widths[port.is_input]
            self._widths[port.is_input] += port.width
        self._drivers: dict[int, str] = {}
        source, sink = map_.input, map_.output
        if not map_.clock or not source.i:
            raise self._error(f"it needs {'input.i' if map_.clock else 'clock'}")
        flags = {
            "clock": (map_.clock, True),
            "reset": (map_.reset, True),
            "input.valid": (source.valid, True),
            "input.start": (source.start, True),
            "input.last": (source.last, True),
            "input.ready": (source.ready, False),
            "output.valid": (sink.valid, False),
            "output.start": (sink.start, False),
            "output.ready": (sink.ready, True),
        }
        self._flags = {k: self._find(k, text, way, 1) for k, (text, way) in flags.items() if text}
        self.i = [self._find("input.i", text, True) for text in source.i]
        self.q = [self._find("input.q", text, True, self.i[0].width) for text in source.q]
        self.step = self._find("input.step", source.step, True) if source.step else None
        self.fields = {
            name: self._find(f"fields.{name}.port", field.port or name, False)
            for name, field in map_.fields.items()
        }
        self._ties = [(self._find(f"tie.{text}", text, True), v) for text, v in map_.tie.items()]
        self._check()

    def run(
        self,
        stimulus: Stimulus,
        *,
        width: int,
        interval: int,
        results: range,
        seed: int,
        waves: bool = False,
    ) -> Log:
        """Send samples of `width` bits, `interval` or more clocks apart.

        `results` holds the count that should come. The stimulus has `last` at each frame's end.
        """
        hdl, sink = self._hdl, self._map.output
        first = self._write_steps(stimulus, width, interval, np.random.default_rng(seed))
        name = "bench.vhd.j2" if hdl.is_vhdl else "bench.sv.j2"
        template = jinja2.Template(
            (files(__package__) / name).read_text("utf-8"),
            trim_blocks=True,
            lstrip_blocks=True,
            undefined=jinja2.StrictUndefined,
        )
        text = template.render(
            bench=BENCH,
            hdl=hdl,
            lows=self._lows,
            inputs=self._widths[True],
            outputs=self._widths[False],
            flags=self._flags,
            first=first,
            reset_clocks=_RESET_CLOCKS,
            held=sink.held,
            stalls="input.ready" in self._flags,
            seed=seed % 65536,
            timeout=sink.timeout,
            results=results.start,
            most=results.stop + (sink.timeout if sink.start else 10),
            waves=waves,
        )
        return self._read_log(hdl.run(text, waves=waves), len(stimulus))

    def _check(self) -> None:
        source, sink = self._map.input, self._map.output
        for pins, value in self._ties:
            if not -(1 << _width(pins) - 1) <= value < 1 << _width(pins):
                raise self._error(f"tie.{pins.name} = {value} does not fit {pins.width} bits")
        driven = {pins.name for pins in (*self._flags.values(), *self.i, *self.q)}
        driven |= {pins.name for pins, _ in self._ties} | {self.step.name if self.step else ""}
        if loose := [p.name for p in self._hdl.ports if p.is_input and p.name not in driven]:
            raise self._error(
                f"nothing drives {', '.join(loose)}; give each a role or a [tie] value"
            )
        if not sink.valid and sink.latency is None and not sink.start:
            raise self._error("it needs output.valid, or else output.latency or output.start")
        if sink.valid and sink.latency is not None:
            raise self._error("give output.valid or output.latency, not both")
        if not sink.valid and (sink.ready or sink.held):
            raise self._error("output.ready and output.held need output.valid")
        if not source.valid and (source.frame_gap or source.early_start) and not source.start:
            raise self._error("idle clocks need input.valid or input.start")

    def _find(self, where: str, text: str, is_input: bool, width: int | None = None) -> Pins:
        pins = Pins.parse(text, f"{self._map.source}: {where}")
        name = pins.name.lower() if self._hdl.is_vhdl else pins.name
        port = next((port for port in self._hdl.ports if port.name == name), None)
        if port is None:
            raise self._error(f"{where} names {pins.name}, which is no port")
        if port.is_input != is_input:
            raise self._error(f"{where} must be an {'in' if is_input else 'out'}put, unlike {name}")
        count, low = pins.width or port.width, self._lows[name] + pins.low
        if pins.low + count > port.width:
            raise self._error(f"{where} = {text!r} lies outside its port")
        if width not in (None, count) or (where == "clock" and port.width > 1):
            raise self._error(f"{where} must have {width} bit{'s' * (width != 1)}, unlike {text}")
        for bit in range(low, low + count) if is_input else ():
            if bit in self._drivers:
                raise self._error(f"{self._drivers[bit]} and {where} both drive {name}")
            self._drivers[bit] = where
        return replace(pins, name=name, low=low, width=count)

    def _error(self, what: str) -> InputError:
        def listed(is_input: bool) -> str:
            ports = (_spelled(port) for port in self._hdl.ports if port.is_input == is_input)
            return ", ".join(ports) or "none"

        ports = f"{self._hdl.top} has the inputs {listed(True)} and the outputs {listed(False)}"
        return InputError(f"{self._map.source}: {what}; {ports}")

    def _write_steps(
        self, stimulus: Stimulus, width: int, interval: int, rng: np.random.Generator
    ) -> str:
        """A line for each step: its clocks (0 for a sample) and every input. Returns the first."""
        source, count = self._map.input, len(stimulus)
        after_frame = np.roll(stimulus.last, 1)
        idle = interval - 1 + source.frame_gap * after_frame
        if source.valid and source.gaps != "none":
            allowed = after_frame if source.gaps == "between-frames" else rng.random(count) < 0.3
            idle += rng.geometric(0.4, count) * (allowed & (np.arange(count) // _SPELL % 2 == 1))
        idle[0] = 4 if source.valid else 0
        early = stimulus.start & source.early_start
        # Each sample has three steps: idle clocks, an early start, and the sample itself.
        clocks = np.stack([np.maximum(idle - early, 0), early, np.ones(count, int)], axis=1)
        sample, phase = np.nonzero(clocks)
        sink = self._map.output
        tail = 1 + (0 if sink.valid else sink.timeout if sink.latency is None else sink.latency)
        clocks = np.r_[_RESET_CLOCKS, np.where(phase == 2, 0, clocks[sample, phase]), tail]
        sample, phase = np.r_[0, sample, count - 1], np.r_[-1, phase, 0]
        is_sample, bits = phase == 2, np.zeros((len(phase), self._widths[True]), np.uint8)

        def drive(pins: Pins | None, values: Ints | Flags | int) -> None:
            for bit in range(_width(pins)) if pins else ():
                assert pins
                shift = bit if isinstance(values, int) else min(bit, 63)
                bits[:, pins.low + bit] = values >> shift & 1 ^ pins.inverted

        for parts, values in ((self.i, stimulus.samples.re), (self.q, stimulus.samples.im)):
            for antenna, pins in enumerate(parts):
                half = 1 << width - 1
                if source.valid:  # Between samples the data is wrong on purpose.
                    other = rng.integers(-half, half, len(phase)) * (phase >= 0)
                else:
                    other = values[np.maximum(sample - 1, 0), antenna] * (phase >= 0)
                data = np.where(is_sample, values[sample, antenna], other)
                drive(pins, data + half * source.offset_binary)
        drive(self.step, stimulus.step[sample])
        drive(self._flags.get("reset"), phase < 0)
        drive(self._flags.get("input.valid"), is_sample)
        drive(self._flags.get("input.last"), is_sample & stimulus.last[sample])
        marked = phase == (1 if source.early_start else 2)
        drive(self._flags.get("input.start"), marked & stimulus.start[sample])
        for pins, value in self._ties:
            drive(pins, int(value))
        rows = np.ascontiguousarray(bits[:, ::-1] + ord("0"))
        with (self._hdl.folder / "steps.txt").open("wb") as file:
            file.writelines(
                b"%d %s\n" % (n, r.tobytes()) for n, r in zip(clocks, rows, strict=True)
            )
        return rows[0].tobytes().decode()

    def _read_log(self, printed: str, samples: int) -> Log:
        path = self._hdl.folder / "outputs.txt"
        lines = printed.strip().splitlines()
        if not path.exists():
            raise ToolError(f"{self._hdl.sim} did not start: {(lines or ['no message'])[0]}")
        words: dict[str, list[int | None]] = {name: [] for name in self.fields}
        valid, start = self._flags.get("output.valid"), self._flags.get("output.start")
        clocks: list[int] = []
        faults: list[str] = []
        taken, end = [], ""
        with path.open() as file:
            for line in (line for line in file if line.endswith("\n")):
                event, clock, *bits = line.split()
                if event == "taken":
                    taken.append(int(clock))
                elif event != "result":
                    end = event
                elif valid and _value(valid, bits[0]) is None:
                    if clocks and not faults:  # Before the first result it may be anything.
                        faults.append(f"{valid.name} is X or Z on clock {clock}")
                elif clocks or not start or _value(start, bits[0]):
                    clocks.append(int(clock))
                    for name, pins in self.fields.items():
                        words[name].append(_value(pins, bits[0]))
        if end == "hang":
            wait = f"{self._map.output.timeout:,} clocks (output.timeout)"
            faults.append(
                f"the RTL took {len(taken):,} of {samples:,} samples, then none in {wait}"
            )
        elif not end:
            faults.append(f"the simulation stopped early: {(lines or ['it printed nothing'])[0]}")
        messages = [line.strip() for line in lines if re.search("(?i)error|warning", line)]
        return Log(words, np.array(clocks, int), np.array(taken, int), faults, messages[:3])


def _width(pins: Pins) -> int:
    assert pins.width
    return pins.width


def _spelled(port: Port) -> str:
    return port.name + f"[{port.width - 1}:0]" * (port.width > 1)


def _value(pins: Pins, bits: str) -> int | None:
    end = len(bits) - pins.low
    digits = bits[end - _width(pins) : end]
    return int(digits, 2) ^ ((1 << len(digits)) - 1) * pins.inverted if digits.isdigit() else None
