"""The stand-alone FFT: butterflies that wait through gaps and stalls, and a reorder buffer."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from cfo_model.spec.kinds.fft import Plan
from cfo_rtl.blocks.fft import Stage
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, iq_layout
from cfo_rtl.pipeline import Pipe, register, strobe


def datapath(plan: Plan, words: Pipe, step: Value) -> Pipe:
    """Each stage has its own copy of `step`, delayed by the multipliers before it."""
    m, size = words.m, plan.fft.size
    word, valid, beat = _swapped(plan, words.value["sample"]), words.valid, Pipe(m, None, step)
    overflow, may_overflow = 0, False
    for number, stage in enumerate(plan.fft.stages, 1):
        m.submodules[f"stage{number}"] = block = Stage(stage, size, may_overflow, gated=True)
        m.d.comb += [*IQ.of(block.i.p).eq(word), block.i.valid.eq(valid)]
        m.d.comb += [block.beat.eq(beat.valid), block.earlier.eq(overflow)]
        word, valid, beat = IQ.of(block.o.p), block.o.valid, beat.then(None, block.latency)
        overflow, may_overflow = block.overflow, block.may_overflow

    bins = Pipe(m, _swapped(plan, word), valid, words.latency + beat.latency)
    if plan.natural:
        bins, overflow = _reordered(m, plan, bins, overflow, beat.valid)
    place, last = counter(m, size, bins.valid, name="bin")
    index = place if plan.natural else place[::-1]
    return bins.then({"bin": bins.value, "index": index, "overflow": overflow & last, "last": last})


def _swapped(plan: Plan, word: IQ) -> IQ:
    """With I and Q exchanged before and after it, the transform is the inverse."""
    return IQ(word.im, word.re) if plan.inverse else word


def _reordered(
    m: Module, plan: Plan, bins: Pipe, overflow: Value, beat: Value
) -> tuple[Pipe, Value]:
    """Bit-reversed frames in natural order, and their overflow flag, from a RAM of one frame.

    A frame is written to the addresses that the one before it is read from, so every other frame
    has its addresses reversed. Reading starts on the beat of the last write, and so stays ahead.
    """
    size, layout = plan.fft.size, iq_layout(plan.fft.output.format)
    m.submodules.reorder = ram = Memory(shape=layout.size, depth=size, init=[])
    writer, reader = ram.write_port(), ram.read_port()

    write_place, write_ends = counter(m, size, bins.valid, name="write")
    reading, written = Signal(), bins.valid & write_ends
    read = written | reading & beat
    read_place, read_ends = counter(m, size, read, name="read")
    write_reversed, read_reversed, flag = Signal(), Signal(init=1), Signal()
    with m.If(read & read_ends):
        m.d.sync += [reading.eq(0), read_reversed.eq(~read_reversed)]
    with m.If(written):
        m.d.sync += [reading.eq(1), write_reversed.eq(~write_reversed), flag.eq(overflow)]

    def address(place: Value, reverse: Value) -> Value:
        return register(m, Mux(reverse, place[::-1], place), name="address")

    m.d.comb += [
        writer.addr.eq(address(write_place, write_reversed)),
        writer.data.eq(register(m, Cat(bins.value.im, bins.value.re), name="bin")),
        writer.en.eq(strobe(m, bins.valid)),
        reader.addr.eq(address(read_place, read_reversed)),
        reader.en.eq(strobe(m, read)),
    ]
    stored = Pipe(m, flag, read, bins.latency).register(2, name="overflow")
    result = stored.then([IQ.of(layout(reader.data)), stored.value]).register(name="sorted")
    return result.then(result.value[0]), result.value[1]
