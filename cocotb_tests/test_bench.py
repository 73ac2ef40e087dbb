"""The bench passes a right block, and fails each way in which one can be wrong."""

import numpy as np
import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_cosim import Mismatch, check_block
from cfo_model.iq import IQ
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace
from cfo_rtl import iq
from cfo_rtl.taps import Taps

SIMS = ["icarus", pytest.param("verilator", marks=pytest.mark.slow)]
WIDE, NARROW = Format(20, 19), Format(8, 8)
NODE = Planner().scope("lanes").word("cut", WIDE, NARROW, complex=True, doc="")


class Cut(wiring.Component):
    """Narrows two complex lanes, in a submodule whose name is a Verilog keyword."""

    i: In(iq.flow(data.ArrayLayout(iq.iq_layout(WIDE), 2)))
    o: Out(iq.flow(data.ArrayLayout(iq.iq_layout(NARROW), 2)))
    overflow: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.input = inner = Module()
        taps = Taps(inner)
        lanes, valid = taps.cast(NODE, [iq.IQ.of(lane) for lane in self.i.payload], self.i.valid)
        m.d.comb += [self.o.payload[k].eq(lane.packed()) for k, lane in enumerate(lanes)]
        m.d.comb += [self.o.valid.eq(valid), self.overflow.eq(taps.overflow())]
        return m


class Total(wiring.Component):
    """A running sum on streams that can stall, with a fault if one is named."""

    i: In(stream.Signature(8))
    o: Out(stream.Signature(16))

    def __init__(self, fault=None):
        self.fault = fault
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        total = Signal(16, reset_less=self.fault == "no reset")
        free = ~self.o.valid | self.o.ready | (self.fault == "deaf")
        m.d.comb += self.i.ready.eq(free & ((total < 200) | (self.fault != "hang")))
        m.d.comb += self.o.payload.eq(total)
        with m.If(free):
            m.d.sync += self.o.valid.eq(self.i.valid & self.i.ready)
        with m.If(self.i.ready & (self.i.valid | (self.fault == "ignores valid"))):
            m.d.sync += total.eq(total + self.i.payload)
        return m


CUT, TOTAL, TERMS = Cut(), Total(), np.arange(1, 61)


def cut_by_model(seed=1):
    values = IQ(*np.random.default_rng(seed).integers(WIDE.min, WIDE.max, (2, 40, 2)))
    trace = Trace(record=True)
    return values, trace.cast(NODE, values), trace


@pytest.mark.parametrize("sim", SIMS)
def test_a_right_block_passes_and_is_timed(sim):
    values, cut, trace = cut_by_model()
    timing = check_block(CUT, values, cut, trace=trace, sim=sim, interval=3, reset_after=7)
    assert (timing.latency, timing.interval, set(timing.latencies)) == (1, 3, {1})
    assert set(timing.overflows) < set(timing.outputs)


@pytest.mark.parametrize("sim", SIMS)
def test_gaps_fall_between_frames_and_stalls_hold_the_input_back(sim):
    timing = check_block(TOTAL, TERMS, TERMS.cumsum(), sim=sim, gaps=1, frame=6)
    steps = np.diff(timing.inputs, prepend=0).reshape(-1, 6)
    assert (steps[:, 0] > 1).all() and (steps[:, 1:] == 1).all()
    timing = check_block(TOTAL, TERMS, TERMS.cumsum(), sim=sim, stalls=0.5, reset_after=9)
    assert timing.interval > 4


@pytest.mark.parametrize("sim", SIMS)
def test_a_mismatch_names_the_word_and_the_node_and_leaves_a_waveform(sim):
    values, cut, trace = cut_by_model()
    values.im[5, 1] = 3 << NODE.shift
    with pytest.raises(Mismatch) as caught:
        check_block(CUT, values, cut, trace=trace, sim=sim)
    port, node = caught.value.lines
    assert port.startswith(f"o word 5 differs: 1.im is 3, the model has {cut.im[5, 1]} ")
    assert node.startswith(
        f"node lanes.cut, value 11 differs: im is 3, the model has {cut.im[5, 1]}"
    )
    assert caught.value.waveform.stat().st_size > 500


def test_a_wrong_node_fails_though_the_ports_are_right():
    values, cut, _ = cut_by_model()
    with pytest.raises(Mismatch, match=r"^node lanes\.cut"):
        check_block(CUT, values, cut, trace=cut_by_model(seed=2)[2])


def test_an_overflow_that_the_model_lacks_fails():
    values, cut, trace = cut_by_model()
    trace.overflows.clear()
    with pytest.raises(Mismatch, match="overflow was high"):
        check_block(CUT, values, cut, trace=trace)


@pytest.mark.parametrize(
    ("fault", "traffic", "message"),
    [
        ("hang", {}, "hang: i took 20 of 60"),
        ("deaf", {"stalls": 0.5}, "changed while it was stalled"),
        ("no reset", {"reset_after": 5}, "o word 0 differs"),
        ("ignores valid", {"gaps": 0.5}, "differs"),
    ],
)
def test_a_fault_of_control_fails(fault, traffic, message):
    with pytest.raises(Mismatch, match=message):
        check_block(Total(fault), TERMS, TERMS.cumsum(), **traffic)
