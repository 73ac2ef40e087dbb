"""The DC block's rounded recursion, computed exactly for several samples per clock.

The recursion y = x - (sum >> shift), sum += y cannot be unrolled within a clock. But `sum` stays
within 2**shift above that of the same filter with no rounding, which is linear. So:

1. The linear filter, with look-ahead, gives a guess of `sum` at the start of each word. The guess
   is short by a *deficit* of 0 to 2**shift.
2. A pipeline runs the recursion over the word, from that guess.
3. A lane's true y is one less than the pipeline's where the deficit carries into `sum >> shift`,
   and each such carry takes 1 from the deficit. So a lane carries exactly if the deficit at the
   start of the word is above a threshold, which a pipeline finds too.

Only the deficit, of shift + 1 bits, is left in a loop of one clock.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.dc_block import DcBlockPlan
from cfo_model.spec.blocks.dc_look_ahead import Digits, LookAhead
from cfo_rtl.counter import increment
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, align, combine, register
from cfo_rtl.taps import Taps
from cfo_rtl.wide.lanes import cut, gather, split

_LONGEST_IN_LOGIC = 7
"""Words this short are compared without a carry chain."""


class WideDcBlock(wiring.Component):
    """A word per clock, with any gaps. It leaves `latency` clocks later, with `overflow` bits."""

    def __init__(self, plan: DcBlockPlan) -> None:
        self._plan, self.latency = plan, plan.latency
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(iq_layout(plan.source), plan.lanes))),
                "o": Out(flow(data.ArrayLayout(node_shape(plan.output), plan.lanes))),
                "overflow": Out(plan.lanes),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        word = Pipe(m, IQ.lanes(self.i.payload), self.i.valid)
        if plan.shift:
            re = self._filter(word.then([sample.re for sample in word.value]))
            im = self._filter(word.then([sample.im for sample in word.value]))
            word = combine(lambda re, im: list(map(IQ, re, im)), re, im)
        word, overflow = Taps(m).cast_lanes(plan.output, word.at(self.latency - 1))
        word.drive(self.o)
        m.d.comb += self.overflow.eq(overflow)
        return m

    def _filter(self, word: Pipe) -> Pipe:
        """One real part of each lane."""
        shift, width, samples = self._plan.shift, self._plan.source.width, split(word)
        total = _guess(samples, LookAhead.of(self._plan.source, shift, len(samples)))
        following = total.then(total.value[: shift + 1], 1)
        rough, room = [], []
        for sample in samples:
            room.append(total.then(~total.value[:shift]))
            y = combine(lambda x, total: x - total.shift_right(shift), sample, total)
            total = y.then(cut(total.value + y.value, total.value.shape())).register(name="total")
            rough.append(y.then(y.value[: width + 1]))
        step = (total.then(total.value[: shift + 1]) - following).register(name="step")
        carries = _carries(_thresholds(room), step, shift)
        exact = shape(self._plan.output.source)
        return combine(
            lambda ys, carries: [
                cut(y - carry, exact) for y, carry in zip(ys, carries, strict=True)
            ],
            gather(rough),
            carries,
        )


class _Term(NamedTuple):
    sign: int
    size: Value


def _guess(samples: list[Pipe], plan: LookAhead) -> Pipe:
    """The guess at the start of each word. A clock later, its value is that for the next word.

    `samples` is left with each lane as far delayed as this needed it.
    """
    m, wide = samples[0].m, signed(plan.word_width)
    own = samples[0].then(samples[0].value.shift_left(plan.guard))
    for lane in range(1, len(samples)):
        samples[lane] = sample = samples[lane].at(own.latency, name="sample")
        x = sample.value.shift_left(plan.guard)
        change = cut(x - own.value.shift_right(plan.shift), signed(len(x) + 1))
        own = own.then(cut(own.value + change, wide)).register(name="own")

    # With two words on its input, the loop has two clocks for its product.
    before = Signal(wide, name="before")
    with m.If(own.valid):
        m.d.sync += before.eq(own.value)
    terms, both = [_Term(1, own.value), *_terms(before, plan.decay)], own
    while len(terms) > 1:
        terms = [_Term(sign, register(m, size, name="added")) for sign, size in _added(terms, 2)]
        both = both.then(terms[0].size, 1)

    state = Signal(signed(plan.state_width), name="state")
    terms = _terms(state, plan.double_decay)
    parts = _added(terms, max(-(-len(terms) // 3), 2))
    kept = [_Term(sign, Signal(size.shape(), name="decayed")) for sign, size in parts]
    with m.If(both.valid):
        m.d.sync += [held.size.eq(part.size) for held, part in zip(kept, parts, strict=True)]
        m.d.sync += state.eq(_sum([_Term(1, both.value), *kept]).size)
    return both.then(state.shift_right(plan.guard))


def _terms(value: Value, digits: Digits) -> list[_Term]:
    return [_Term(sign, value.shift_right(shift)) for sign, shift in digits]


def _added(terms: Sequence[_Term], count: int) -> list[_Term]:
    """The sum of each `count` neighbours."""
    return [_sum(terms[first : first + count]) for first in range(0, len(terms), count)]


def _sum(terms: Sequence[_Term]) -> _Term:
    """With no negation, which would take an adder of its own."""
    (sign, total), *others = sorted(terms, key=lambda term: -term.sign)
    for other in others:
        total = total + other.size if other.sign == sign else total - other.size
    return _Term(sign, total)


def _thresholds(room: list[Pipe]) -> Pipe:
    """For each lane, the largest deficit at the start of the word with which it does not carry.

    `room` is the same for the deficit at the lane itself. It grows by one for each earlier lane
    that a larger deficit would make carry.
    """
    width = ((1 << len(room[0].value)) + len(room) - 2).bit_length()
    room, found = [lane.then(cut(lane.value, unsigned(width))) for lane in room], []
    for lane, most in enumerate(room):
        for earlier in reversed(room[:lane]):
            most = combine(lambda a, b: Mux(_above(b, a), a, increment(a)), most, earlier)
            most = most.register(name="threshold")
        found.append(most)
    return gather(found)


def _carries(thresholds: Pipe, step: Pipe, shift: int) -> Pipe:
    """Follow the deficit. `step` is the pipeline's last sum less the next word's guess."""
    m, (thresholds, step) = step.m, align(thresholds, step)
    deficit = Signal(shift + 1, name="deficit")
    carries = [_above(deficit, threshold) for threshold in thresholds.value]
    counts = [_ones(Cat(carries[first : first + 4])) for first in range(0, len(carries), 4)]
    rest = (deficit + step.value)[: shift + 1]
    if len(counts) == 2:  # In carry-save form, so that the counts pass one carry chain.
        a, b = (cut(count, rest.shape()) for count in counts)
        rest, counts = rest ^ a ^ b, [(~rest & (a | b) | a & b).shift_left(1)]
    with m.If(step.valid):
        m.d.sync += deficit.eq(rest - counts[0])
    return step.then(carries).register(name="carry")


def _above(a: Value, b: Value) -> Value:
    """a > b, of unsigned words."""
    width = max(len(a), len(b))
    if width > _LONGEST_IN_LOGIC:
        return a > b
    above: Value = Const(0)
    for x, y in zip(cut(a, unsigned(width)), cut(b, unsigned(width)), strict=True):
        above = Mux(x ^ y, x, above)
    return above


def _ones(bits: Value) -> Value:
    """How many of a few bits are set, from a table."""
    counts = [raw.bit_count() for raw in range(1 << len(bits))]
    tables = (Cat(count >> at & 1 for count in counts) for at in range(len(bits).bit_length()))
    return Cat(Const.cast(table).bit_select(bits, 1) for table in tables)
