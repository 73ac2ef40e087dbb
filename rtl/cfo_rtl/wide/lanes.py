"""Delays, moving sums and masks over the lanes of a word. A pipe's value is a list of its lanes."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Shape, Signal, Value

from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.pipeline import Pipe, align, combine

_LONGEST_IN_LOGIC = 21
"""A delay of so many words is one slice of LUT RAM deep, with its registers."""


def gather(lanes: Sequence[Pipe]) -> Pipe:
    """A pipe for each lane, as one."""
    return combine(lambda *values: list(values), *lanes)


def split(word: Pipe) -> list[Pipe]:
    """The inverse of `gather`."""
    return [word.then(value) for value in word.value]


def up_to(lane: Value, lanes: int) -> Value:
    """A bit for each lane, set from lane 0 to `lane`."""
    return Const.cast(Cat(Const((2 << n) - 1, lanes) for n in range(lanes))).word_select(
        lane, lanes
    )


def from_lane(lane: Value, lanes: int) -> Value:
    """A bit for each lane, set from `lane` on."""
    return ~(up_to(lane, lanes) >> 1)[:lanes]


def highest(bits: Value) -> Value:
    """The number of the highest bit that is set; 0 if none is."""
    alone = [bit & ~bits[lane + 1 :].any() for lane, bit in enumerate(bits)]
    places = range((len(bits) - 1).bit_length())
    return Cat(Cat(bit for n, bit in enumerate(alone) if n >> at & 1).any() for at in places)


def lowest(bits: Value) -> Value:
    """The number of the lowest bit that is set."""
    return ~highest(bits[::-1])


def sample_count(keep: Value) -> Value:
    """The samples in a word, from a mask of its first lanes."""
    ends = [bit & ~keep[lane + 1 : lane + 2].any() for lane, bit in enumerate(keep)]
    places = range(len(keep).bit_length())
    return Cat(Cat(end for n, end in enumerate(ends, 1) if n >> at & 1).any() for at in places)


def delayed(m: Module, lanes: Sequence[Value], valid: Value, depth: int, name: str) -> list[Value]:
    """Beside each sample, the one that came `depth` samples before it, or zero if none did."""
    words, shift = divmod(depth, len(lanes))
    shape, cut, earlier = lanes[0].shape(), len(lanes) - shift, list[Value]()
    for group, count, label in [
        (lanes[cut:], words + 1, f"{name}_wrap"),
        (lanes[:cut], words, name),
    ]:
        if not (group and count):
            earlier += group
            continue
        shallow = count <= _LONGEST_IN_LOGIC
        line = delay_line(m, Cat(group), valid, count, name=label, shallow=shallow)
        parts = (line.word_select(lane, shape.width) for lane in range(len(group)))
        earlier += [part.as_signed() if shape.signed else part for part in parts]
    return earlier


def moving_sum(word: Pipe, total: Shape, count: int, stride: int, name: str) -> Pipe:
    """As `MovingSum`. At a stride of 1, each doubling of the lanes takes two more clocks."""
    m = word.m
    oldest = delayed(m, word.value, word.valid, count * stride, f"{name}_window")
    change = word.then([new - old for new, old in zip(word.value, oldest, strict=True)])
    change = change.register(name="change")
    if stride == 1:
        return _running_sum(change, total)
    sums = [Signal(total, name="total") for _ in word.value]
    earlier = delayed(m, sums, change.valid, stride, f"{name}_sums")
    m.d.comb += [s.eq(a + b) for s, a, b in zip(sums, earlier, change.value, strict=True)]
    return change.then(sums).register(name="total")


def signed_sum(word: Pipe, signs: Sequence[int], stride: int, name: str) -> Pipe:
    """As `SignedSum`."""
    m, shape = word.m, word.value[0].shape()
    terms = word.then([word.value, [-lane for lane in word.value]]).register(name="term")
    sums = [cut(lane, shape) for lane in terms.value[signs[0] < 0]]
    for place, sign in enumerate(signs[1:]):
        earlier = delayed(m, sums, terms.valid, stride, f"{name}{place}")
        sums = [cut(a + b, shape) for a, b in zip(earlier, terms.value[sign < 0], strict=True)]
    return terms.then(sums).register(name="total")


def cut(value: Value, shape: Shape) -> Value:
    """A value in a shape that is known to hold it."""
    if len(value) < shape.width:
        sign = value[-1] if value.shape().signed else Const(0)
        value = Cat(value, sign.replicate(shape.width - len(value)))
    return value[: shape.width].as_signed() if shape.signed else value[: shape.width]


def _running_sum(change: Pipe, total: Shape) -> Pipe:
    """The odd lanes are the running sum of pairs, and each even lane is one change short."""
    m, lanes = change.m, change.value
    if len(lanes) == 1:
        kept = Signal(total, name="total")
        with m.If(change.valid):
            m.d.sync += kept.eq(kept + lanes[0])
        return change.then([kept], 1)
    pairs = change.then([a + b for a, b in zip(lanes[::2], lanes[1::2], strict=True)])
    odd, last = align(_running_sum(pairs.register(name="pair"), total), change.then(lanes[1::2]))
    both = [(cut(a - b, total), a) for a, b in zip(odd.value, last.value, strict=True)]
    return odd.then([lane for pair in both for lane in pair]).register(name="total")
