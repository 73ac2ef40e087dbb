"""What is proved of the stages that hold data: the framer, the resolver and the corrector."""

from typing import Any

from amaranth.asserts import AnySeq
from amaranth.hdl import Array, Assert, Assume, Cat, Module, Signal, Value

from cfo_model.spec.chains.burst import BurstPlan
from cfo_rtl.formal.fifo import level_rules
from cfo_rtl.formal.rules import COUNT_WIDTH, Inside, passes, running, steady, within
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.stages.corrector import Corrector
from cfo_rtl.stages.framer import Framer
from cfo_rtl.stages.resolver import Resolver

STALL_CLOCKS = 2
"""Samples stop this many clocks after a stage says that it is full."""

FRESH = 5
"""A candidate is first offered while the ring has at least this many words to spare for it."""


def framer_rules(m: Module, framer: Framer, inside: Inside) -> None:
    """Each frame's reads leave once, in order, with the samples that were written at their indices.

    So the ring never overwrites a sample that a frame still needs.
    """
    head, written, depth = framer.candidates, framer.written, framer.depth

    def age(index: Value) -> Value:
        return (written - index)[: len(written)].as_signed()

    stored = age(head.payload.first)
    _obeys(m, framer.i, framer.full)
    steady(m, head, Assume)
    m.d.comb += [
        Assume(framer.ended | ~strobe(m, framer.ended)),
        Assume(~(framer.ended & framer.i.valid)),
    ]
    with m.If(head.valid & ~strobe(m, head.valid & ~head.ready)):
        m.d.comb += Assume((stored >= -framer.length) & (stored <= depth - FRESH))

    steady(m, framer.o)
    is_complete = head.valid & ((stored >= framer.length) | framer.ended)
    within(m, 3, is_complete & ~inside["claimed"])
    with m.If(head.valid & ~head.ready):
        m.d.comb += Assert((stored >= -framer.length) & (stored < depth))
    with m.If(inside["claimed"]):
        m.d.comb += Assert(is_complete)

    # How many samples have come, up to a ring of them.
    count = Signal(range(depth + 1))
    m.d.sync += count.eq(count + (framer.i.valid & (count < depth)))
    m.d.comb += Assert(count <= depth)
    with m.If(count < depth):
        m.d.comb += Assert(inside["young"] & (written == count))
    with m.Elif(inside["young"]):
        m.d.comb += Assert(written == depth)

    # One sample of the solver's choice, followed for as long as the ring must hold it.
    following, index, word = Signal(), Signal.like(written), Signal.like(framer.write_port.data)
    with m.If(~following):
        m.d.sync += [
            following.eq(framer.i.valid & AnySeq(1)),
            index.eq(written),
            word.eq(framer.i.payload),
        ]
    with m.Elif(framer.i.valid & (age(index) == depth)):
        m.d.sync += following.eq(0)
    probe = framer.ram.read_port(domain="comb")
    m.d.comb += probe.addr.eq(index)
    with m.If(following):
        m.d.comb += Assert((age(index) > 0) & (age(index) <= count) & (probe.data == word))

    # What each read must give travels beside it, through the RAM's register to the output.
    advance, wanted = framer.o.ready | ~framer.o.valid, _read_order(m, framer, inside)
    exists = (age(wanted) > 0) & (age(wanted) <= count)
    with m.If(advance):
        fetched = strobe(m, inside["addressed"])
        offered = strobe(m, fetched)
        promises = [register(m, Cat(~exists, following & (index == wanted), word))]
        promises.append(register(m, promises[0]))
    m.d.comb += [Assert(inside["fetched"] == fetched), Assert(framer.o.valid == offered)]
    places = [framer.read_port.data * inside["inside"], framer.o.payload.samples]
    for valid, promise, place in zip((fetched, offered), promises, places, strict=True):
        with m.If(valid & promise[:2].any()):
            m.d.comb += Assert(place == promise[2:] * promise[1])
    with m.If(framer.read_port.en & exists & framer.i.valid):
        m.d.comb += Assert(framer.read_port.addr != framer.write_port.addr)


def _read_order(m: Module, framer: Framer, inside: Inside) -> Value:
    """The reads follow the schedule, and then the candidate is taken. Returns the index in hand."""
    head, reading, addressed = framer.candidates, inside["reading"], inside["addressed"]
    schedule = [
        {"offset": first + step, "left": count - 2 - step, "part": 1 << part}
        for part, (first, count) in enumerate(framer.reads)
        for step in range(count)
    ]
    last, advance = len(schedule) - 1, framer.o.ready | ~framer.o.valid
    step, before = Signal(COUNT_WIDTH), Signal(COUNT_WIDTH)
    with m.If(advance & reading):
        m.d.sync += [step.eq((step + 1) * (step != last)), before.eq(step)]
    wanted = head.payload.first + Array(row["offset"] for row in schedule)[before]
    phases = Cat(reading, inside["final"], head.ready)
    m.d.comb += [
        *(
            Assert(inside[name] == Array(row[name] for row in schedule)[step])
            for name in schedule[0]
        ),
        Assert((step <= last) & (reading | (step == 0))),
        Assert(sum(phases) == inside["claimed"]),
        Assert(addressed == (step != 0) | inside["final"]),
    ]
    with m.If(addressed):
        m.d.comb += Assert(before == (step - 1) * reading + last * ~reading)
        m.d.comb += Assert(framer.address == wanted[: len(framer.address)])
    return wanted[: len(framer.address)]


def resolver_rules(m: Module, resolver: Resolver, inside: Inside) -> None:
    """A candidate and its estimate are taken together, for one result or one rejection."""
    for stream in (resolver.waiting, resolver.estimates):
        steady(m, stream, Assume)
        m.d.comb += Assert(passes(stream) == resolver.waiting.ready)
    decided = strobe(m, resolver.waiting.ready)
    word = register(m, resolver.estimates.payload.cfo_word)
    for stream, field in [(resolver.result, "cfo_word"), (resolver.load, "word")]:
        steady(m, stream)
        is_new = stream.valid & ~strobe(m, stream.valid & ~stream.ready)
        m.d.comb += Assert(is_new + resolver.rejected == decided)
        with m.If(is_new):
            m.d.comb += Assert(stream.payload[field] == word)


def corrector_rules(m: Module, corrector: Corrector, inside: Inside, *, plan: BurstPlan) -> None:
    """Two queues that never overrun, with a fixed delay between: every sample leaves, once."""
    buffer, out = inside.submodules.buffer, inside.submodules.out
    _obeys(m, corrector.i, corrector.full)
    m.d.comb += Assert(passes(corrector.o) == passes(out.o))
    for fifo in (buffer, out):
        level_rules(m, fifo)
        m.d.comb += Assert(fifo.i.ready | ~fifo.i.valid)
    assert plan.corrector
    clocks = 1 + plan.corrector.nco.latency + plan.corrector.mixer.latency
    m.d.comb += Assert(out.i.valid == strobe(m, passes(buffer.o), clocks))
    for earlier in range(1, plan.corrector.mixer.interval):
        m.d.comb += Assert(~(passes(buffer.o) & strobe(m, passes(buffer.o), earlier)))
    sent, came = (Cat(word.user, word.last) for word in (buffer.o.payload, out.i.payload))
    sent = register(m, sent, clocks)
    with m.If(out.i.valid):
        m.d.comb += Assert(came == sent)


def _obeys(m: Module, samples: Any, full: Value) -> None:
    """Assume what the intake does: no sample comes late into a stall, or straight after a reset."""
    allowed = strobe(m, running(m) & ~full, STALL_CLOCKS)
    m.d.comb += Assume(allowed | ~samples.valid)
