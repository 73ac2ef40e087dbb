"""A stand-alone block: the stream interface that the kinds share."""

from collections.abc import Iterable, Sequence
from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.block import BlockPlan, Word
from cfo_model.spec.design import Design
from cfo_model.spec.timing.block import FIFO_SLACK
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.chains import ChainPorts
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, iq_layout, shape
from cfo_rtl.pipeline import Pipe, interval_elapsed, join, register, strobe


class Chain(ChainPorts):
    """A kind's `datapath` between the streams `i` and `o`. A complex word is `samples[0]`.

    It takes an input every `timing.input_interval` clocks, with any gaps. A frame that `last` cuts
    short is padded, and `i.ready` is low meanwhile. An output FIFO takes all that is in flight when
    `o` stalls. With valid-only ports a register holds each result instead, and a stream that never
    waits is `always_ready`. No output depends on an input of the same clock.

    A `datapath` takes its plan, a pipe of the input words by name, and a strobe that moves a frame
    on. It returns the output words, at most one set for each strobe, and cannot be stalled.
    """

    def __init__(self, design: Design) -> None:
        self._plan = plan = BlockPlan.of(design).datapath
        self._datapath = find_module("cfo_rtl.standalone", design.kind).datapath
        self._timing = design.plan.timing
        self._interval = self._timing.input_interval
        self._stalls = design.hardware.ports == "axis"
        waits = self._stalls or self._interval > 1 or plan.frame > 1
        i = stream.Signature(_layout(plan.inputs + plan.carried), always_ready=not waits)
        o = stream.Signature(_layout(plan.outputs + plan.carried), always_ready=not self._stalls)
        super().__init__({"i": In(i), "o": Out(o)})

    @property
    def streams(self) -> Sequence[Any]:
        return self.i, self.o

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        has_room, slot = Signal(init=1), Signal(init=not self._stalls)
        words, step = self._frames(m, slot)
        m.d.sync += slot.eq(has_room & interval_elapsed(m, step, self._interval))

        words = words.register()
        results = self._datapath(plan, words, strobe(m, step, name="step"))
        if carried := [word.name for word in plan.carried if word.name not in results.value]:
            both = join(own=results, inputs=words.map(lambda w: {n: w[n] for n in carried}))
            results = results.then(both.value["own"] | both.value["inputs"])
        if plan.outputs[0].complex:
            named = dict(results.value)
            results = results.then({"samples": [named.pop(plan.outputs[0].name)]} | named)
        if not self._stalls:
            with m.If(results.valid):
                held = register(m, results.value, name="result")
            results.then(held, 1).drive(self.o)
            return m

        # `almost_full` and `slot` each take a clock to stop the input.
        in_flight = -(-(results.latency + 2) // self._interval)
        depth = 1 << (in_flight + FIFO_SLACK - 1).bit_length()
        m.submodules.fifo = fifo = Fifo(self.o.p.shape(), depth=depth, level=depth - in_flight)
        results.drive(fifo.i)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        m.d.comb += has_room.eq(~fifo.almost_full)
        return m

    def _frames(self, m: Module, slot: Value) -> tuple[Pipe, Value]:
        """The input in whole frames, and the strobe that moves the datapath on."""
        plan, payload = self._plan, self.i.payload
        words = {
            word.name: IQ.of(payload.samples[0]) if word.complex else payload[word.name]
            for word in plan.inputs + plan.carried
        }
        if plan.frame == 1:
            if not self.i.signature.always_ready:
                m.d.comb += self.i.ready.eq(slot)
            valid = self.i.ready & self.i.valid
            return Pipe(m, words, valid, interval=self._interval), valid

        padding, between_frames = Signal(), Signal(init=1)
        valid, last = slot & (self.i.valid | padding), payload.last | padding
        _, frame_ends = counter(m, plan.frame, valid, name="sample")
        with m.If(valid):
            m.d.sync += [padding.eq(last & ~frame_ends), between_frames.eq(frame_ends)]
        m.d.comb += self.i.ready.eq(slot & ~padding)

        def padded(value: Value) -> Value:
            return Mux(padding, Const(plan.padding, value.shape()), value)

        sample = words["sample"]
        words["sample"] = sample.map(padded) if isinstance(sample, IQ) else padded(sample)
        # A frame of several outputs drains while no other is coming in.
        step = valid | slot & between_frames if plan.frame_outputs > 1 else valid
        return Pipe(m, words | {"last": last}, valid, interval=self._interval), step


def _layout(words: Iterable[Word]) -> data.StructLayout:
    members: dict[str, Any] = {}
    for word in words:
        if word.complex:
            members["samples"] = data.ArrayLayout(iq_layout(word.format), 1)
        else:
            members[word.name] = shape(word.format)
    return data.StructLayout(members)
