"""A directed test: streams of samples, register accesses and counter loads, one after another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cfo_cosim import handshake
from cfo_cosim.job import INDEX_STREAM, Job, Traffic
from cfo_cosim.lanes import expected_transfers
from cfo_cosim.verdict import Expected
from cfo_model.spec.design import Design
from cfo_model.spec.ports import REGISTER_WIDTH, Bus, Field, packed
from cfo_vectors.transfers import transfers

ALL_BITS = (1 << REGISTER_WIDTH) - 1
ALL_BYTES = (1 << REGISTER_WIDTH // 8) - 1

_READ = packed(("rdata", REGISTER_WIDTH, ""), ("rresp", 2, ""))
_WRITTEN = Bus(2, (Field("bresp", 0, 2, False, ""),))
_SETTLE = 8
"""Clocks for a register's new value to reach the datapath."""


class Script:
    """Builds a job. A step begins when every step of another sort before it has ended."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self._design, self._rng = design, rng
        self._traffic: dict[str, Traffic] = defaultdict(lambda: Traffic([], []))
        self._waits: dict[str, list[int]] = defaultdict(list)
        self._sort = ""
        self._source, *sinks = design.plan.streams
        self.outputs = {s.prefix: expected_transfers(s, []) for s in sinks}
        if design.plan.registers:
            self.outputs["s_axi_r"] = Expected("register read", _READ, [])
            self.outputs["s_axi_b"] = Expected("register write", _WRITTEN, [])

    def stream(self, name: str, words: Mapping[str, list[int]]) -> None:
        """Send the words of whole streams, and expect the others."""
        plan = self._design.plan
        sent = transfers(self._source, words["input"])
        gaps = handshake.core_gaps(self._rng, plan, sent.ends, steady=False, interval=None)
        self._begin("stream", name, {self._source.prefix: (sent.words, gaps)})
        for sink in plan.streams[1:]:
            given = transfers(sink, words[sink.name]).words
            self._add(sink.prefix, name, given, self._pauses(len(given)))

    def write(self, name: str, address: int, value: int, strobes: int = ALL_BYTES) -> None:
        """An AXI4-Lite write, whose address and data come in either order."""
        word = strobes << REGISTER_WIDTH | value & ALL_BITS
        sent = {"s_axi_aw": ([address], self._pauses(1)), "s_axi_w": ([word], self._pauses(1))}
        self._begin("write", name, sent)
        self._add("s_axi_b", name, [0], self._pauses(1))

    def read(self, name: str, address: int, value: int, known: int = ALL_BITS) -> None:
        """An AXI4-Lite read. The bits that are not in `known` may have any value."""
        self._begin("read", name, {"s_axi_ar": ([address], self._pauses(1))})
        replies = self._traffic["s_axi_r"]
        replies.ignored[len(replies.words)] = ALL_BITS & ~known
        self._add("s_axi_r", name, [value & known], self._pauses(1))

    def advance_index(self, name: str, count: int) -> None:
        """Add to the core's sample counter, through the backdoor."""
        self._begin("index", name, {INDEX_STREAM: ([count], [0])})

    def job(self, resettable: Sequence[str] = ()) -> tuple[Job, dict[str, Expected]]:
        """The job, and what its outputs must give."""
        every = {name: self._traffic[name] for name in (self._source.prefix, *self.outputs)}
        every = {
            name: Traffic(t.words, self._waits[name], t.cases, t.after, t.ignored)
            for name, t in (every | self._traffic).items()
        }
        job = Job(
            inputs={name: traffic for name, traffic in every.items() if name not in self.outputs},
            outputs={name: every[name] for name in self.outputs},
            patience=self._design.plan.timing.flush + 4 * _SETTLE,
            resettable=tuple(resettable),
        )
        return job, {
            name: Expected(each.label, each.bus, every[name].words)
            for name, each in self.outputs.items()
        }

    def _begin(self, sort: str, name: str, sent: dict[str, tuple[list[int], list[int]]]) -> None:
        counts = {prefix: len(traffic.words) for prefix, traffic in self._traffic.items()}
        # After its last output, a core may still reject candidates before it resets itself.
        rest = self._design.plan.timing.flush if self._sort == "stream" else _SETTLE
        for prefix, (words, waits) in sent.items():
            if sort != self._sort or sort == "stream":
                self._traffic[prefix].after[counts.get(prefix, 0)] = counts
                waits = [waits[0] + rest, *waits[1:]]
            self._add(prefix, name, words, waits)
        self._sort = sort

    def _add(self, prefix: str, name: str, words: list[int], waits: list[int]) -> None:
        traffic = self._traffic[prefix]
        traffic.cases.append((len(traffic.words), name))
        traffic.words.extend(words)
        self._waits[prefix] += waits

    def _pauses(self, count: int) -> list[int]:
        return handshake.waits(self._rng, count, 0.5 if count == 1 else 0.1, 6)
