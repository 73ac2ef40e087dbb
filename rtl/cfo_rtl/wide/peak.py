"""The detector's search for peaks, over all lanes of a word at once."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.detector import DetectorPlan
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import Pipe, align, combine, join, register, strobe
from cfo_rtl.time_multiplex import pick
from cfo_rtl.wide.lanes import split, up_to


class WidePeak(wiring.Component):
    """Says of each word, `latency` clocks later, whether a peak settled in it, and on which lane.

    A tree finds each word's largest metric, and a loop keeps the best so far. One word can both
    settle a peak and begin the next, so its lanes are masked before the tree. That decision looks
    at `best` several clocks early, which is safe: a peak settles only once `best` is old.
    `correlation` is P at the peak. `overflow` covers the samples since the last peak. `settled`
    is a strobe straight from a register, and stays low for a lane outside `keep`.
    """

    def __init__(self, plan: DetectorPlan) -> None:
        self._plan, self.latency, lanes = plan, plan.peak_latency, plan.lanes
        word = {
            "metric": data.ArrayLayout(plan.metric.format.width, lanes),
            "correlation": data.ArrayLayout(iq_layout(plan.correlation.format), lanes),
            "allowed": lanes,
            "keep": lanes,
            "overflow": lanes,
        }
        found = {
            "settled": 1,
            "lane": range(lanes),
            "pending": lanes,
            "overflow": 1,
            "correlation": iq_layout(plan.correlation.format),
        }
        super().__init__(
            {"i": In(flow(data.StructLayout(word))), "o": Out(flow(data.StructLayout(found)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, lanes = Module(), self._plan, self._plan.lanes
        word, bits = Pipe.of(m, self.i), lanes.bit_length() - 1
        sizes = word.then([metric[:-1] for metric in word.value.metric])
        best = Signal(len(sizes.value[0]), name="best")
        due = Signal((plan.spacing + 2 * lanes).bit_length(), name="due")
        before = register(m, up_to(due[:bits], lanes), name="before")

        settles, fresh, entered, pending = self._decide(sizes, best, due[bits:], before)
        largest = _largest(sizes, entered)
        taken, lane = self._keep(largest, fresh, best)
        count = _word_count(taken, len(due) - bits)
        with m.If(taken.value):
            m.d.sync += due.eq(Cat(lane.value, count) + (plan.spacing - 1))

        correlations = word.then([each.as_value() for each in word.value.correlation])
        chosen = combine(lambda node, words: pick(node["lane"], words), largest, correlations)
        chosen = chosen.register(name="chosen").at(taken.latency, name="chosen")
        with m.If(taken.value):
            peak = register(m, chosen.value, name="peak")

        overflow, since = word.then(word.value.overflow).at(settles.latency), Signal(name="since")
        with m.If(settles.valid):
            later = (overflow.value & ~before).any()
            m.d.sync += since.eq(Mux(settles.value, later, since | overflow.value.any()))
        keep = word.then(word.value.keep).at(settles.latency, name="keep")
        counts = settles.valid & settles.value & keep.value.bit_select(due[:bits], 1)
        left = self.latency - settles.latency
        join(
            settled=settles.then(strobe(m, counts, left, name="settled"), left),
            lane=settles.then(due[:bits]),
            pending=pending.then(
                self._pending(pending.value, settles.value, entered.value, before)
            ),
            overflow=overflow.then(since | (overflow.value & before).any()),
            correlation=taken.then(IQ.of(self.o.payload.correlation.shape()(peak))),
        ).drive(self.o, latency=self.latency)
        return m

    def _decide(self, sizes: Pipe, best: Value, due: Value, before: Value) -> list[Pipe]:
        """Whether the peak settles, whether `best` is void, the lanes that compete, and whether
        a peak was pending before the word. `before` masks the lanes up to the one that is due."""
        m, word = sizes.m, self.i.payload
        positive = Cat(~metric[-1] & metric[:-1].any() for metric in word.metric)
        first = {
            "eligible": positive & word.allowed,
            "above": Cat(size > best for size in sizes.value),
            "is_due": _word_count(sizes, len(due)) == due,
        }
        stage = sizes.then(first).register()
        eligible, beats = stage.value["eligible"], stage.value["eligible"] & stage.value["above"]
        second = {
            "eligible": eligible,
            "any": eligible.any(),
            "any_later": (eligible & ~before).any(),
            "beaten": beats.any(),
            "unbeaten": stage.value["is_due"] & ~(beats & before).any(),
        }
        stage = stage.then(second).register()

        # `due` is out of date until a word that may have changed it has passed the tree.
        now, pending, stale = stage.value, Signal(name="pending"), Signal(name="stale")
        settles = now["unbeaten"] & pending & ~stale
        fresh, recent = settles | ~pending, Signal(self.latency, name="recent")
        changes = stage.valid & (now["beaten"] | fresh & now["any"])
        m.d.sync += [recent.eq(Cat(changes, recent)), stale.eq(changes | recent.any())]
        with m.If(stage.valid):
            m.d.sync += pending.eq(Mux(settles, now["any_later"], pending | now["any"]))
        entered = now["eligible"] & ~Mux(settles, before, 0)
        return split(stage.then([settles, fresh, entered, pending]).register(name="decided"))

    def _pending(self, was_pending: Value, settles: Value, entered: Value, before: Value) -> Value:
        """For each lane, whether a peak is pending after its sample."""
        return Cat(
            was_pending & (~settles | before[lane + 1 : lane + 2].any()) | entered[: lane + 1].any()
            for lane in range(len(entered))
        )

    def _keep(self, largest: Pipe, fresh: Pipe, best: Value) -> tuple[Pipe, Pipe]:
        """A strobe a clock after `best` has taken a word's largest metric, and that lane."""
        m, size = largest.m, largest.value["size"]
        node, fresh = align(largest.register(), fresh)
        took, previous = Signal(name="took"), node.value["size"]
        better = register(m, size > best, name="better")
        rising = register(m, size > previous, name="rising")  # `best` is stale after a change.
        takes = node.valid & node.value["entered"] & (fresh.value | Mux(took, rising, better))
        m.d.sync += took.eq(takes)
        with m.If(takes):
            m.d.sync += best.eq(previous)
        return node.then(took, 1), node.then(node.value["lane"]).register(name="lane")


def _word_count(word: Pipe, width: int) -> Value:
    count = Signal(width, name="words")
    with word.m.If(word.valid):
        word.m.d.sync += count.eq(count + 1)
    return count


def _largest(sizes: Pipe, entered: Pipe) -> Pipe:
    """The earliest of the largest among the lanes that compete, and whether any does."""
    sizes = sizes.at(entered.latency - 1, name="size")
    nodes = [
        (size, entered.then({"entered": bit}))
        for size, bit in zip(split(sizes), entered.value, strict=True)
    ]
    while len(nodes) > 1:
        nodes = [_larger(*a, *b) for a, b in zip(nodes[::2], nodes[1::2], strict=True)]
    return combine(lambda size, tag: tag | {"size": size}, *nodes[0])


def _larger(first: Pipe, first_tag: Pipe, second: Pipe, second_tag: Pipe) -> tuple[Pipe, Pipe]:
    """One node of the tree. A tag says whether its size competes, and from which lane it came."""
    is_larger = combine(lambda a, b: b > a, first, second).register(name="larger")
    stage, *pipes = align(is_larger, first, first_tag, second, second_tag)
    a, a_tag, b, b_tag = (pipe.value for pipe in pipes)
    later = b_tag["entered"] & (~a_tag["entered"] | stage.value)
    lane = Cat(Mux(later, b_tag["lane"], a_tag["lane"]), later) if "lane" in a_tag else later
    tag = {"entered": a_tag["entered"] | b_tag["entered"], "lane": lane}
    return stage.then(Mux(later, b, a)).register(name="size"), stage.then(tag).register()
