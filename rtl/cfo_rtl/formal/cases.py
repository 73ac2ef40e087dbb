"""The blocks that are proved, each with faults that its proof must find."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from amaranth.hdl import Module
from amaranth.lib import wiring

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.ports import register_ports
from cfo_model.spec.timing.burst import plan_timing
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.formal.fifo import fifo_rules
from cfo_rtl.formal.prover import Proof, prove
from cfo_rtl.formal.queues import queue_rules
from cfo_rtl.formal.registers import register_rules
from cfo_rtl.formal.rules import Inside
from cfo_rtl.formal.stages import corrector_rules, framer_rules, resolver_rules
from cfo_rtl.registers import RegisterFile
from cfo_rtl.stages.corrector import Corrector
from cfo_rtl.stages.framer import Framer
from cfo_rtl.stages.release import ReleasePointer
from cfo_rtl.stages.resolver import Resolver

Fault = Callable[[Module, Any], None]
"""Breaks a block through its own module, where the last assignment to a signal wins."""

WIDTH = 4
"""The width of the data. No block's control depends on it."""

FAULT_DEPTH = 40
"""A fault must show within this many clocks of a reset."""

_DESIGN = Design.from_dict(
    {
        "kind": "lag",
        "signal": {"fft_size": 8, "prefix": 0, "sample_width": WIDTH},
        "estimator": {"blocks": 2, "symbols": 1, "weights": "first-lag"},
        "corrector": {"table_bits": 4},
        "hardware": {"user_width": 2, "index_width": 16, "clocks_per_sample": 64},
    }
)


@dataclass(frozen=True)
class Case:
    """A block at one size, its rules, its faults, and the clocks that the induction looks back."""

    build: Callable[[], Any]
    rules: Callable[[Module, Any, Inside], None]
    faults: tuple[Fault, ...] = ()
    depth: int = 4

    def prove(self, fault: Fault | None = None) -> Proof:
        """Try the proof on the block as it is, or with a fault."""
        depth = FAULT_DEPTH if fault else self.depth
        return prove(_Harness(self, fault), depth=depth, induct=not fault)


class _Harness(wiring.Component):
    """A block under its rules. Its inputs and its reset are the solver's to choose."""

    def __init__(self, case: Case, fault: Fault | None) -> None:
        self._rules, self._fault, self._block = case.rules, fault, case.build()
        super().__init__({"block": wiring.Out(self._block.signature)})

    def elaborate(self, platform: Any) -> Module:
        m, block = Module(), self._block
        # Elaborated early, so that the fault and the rules can reach into it.
        inner = block.elaborate(platform)
        block.elaborate = lambda platform: inner
        if self._fault:
            self._fault(inner, block)
        m.submodules.inner = block
        wiring.connect(m, wiring.flipped(self.block), block)
        self._rules(m, block, Inside(inner))
        return m


def withdraws_a_word(m: Module, fifo: Fifo) -> None:
    m.d.sync += fifo.o.valid.eq(fifo.fetched)


def takes_a_word_when_full(m: Module, fifo: Fifo) -> None:
    m.d.sync += fifo.i.ready.eq(1)


def loses_a_bit(m: Module, block: Fifo | Framer) -> None:
    m.d.comb += block.write_port.data[0].eq(0)


def reads_while_stalled(m: Module, block: Fifo | Framer) -> None:
    m.d.comb += block.read_port.en.eq(1)


def never_says_that_it_is_full(m: Module, framer: Framer) -> None:
    m.d.sync += framer.full.eq(0)


def drops_a_stalled_result(m: Module, resolver: Resolver) -> None:
    with m.If(resolver.result.valid):
        m.d.sync += resolver.result.valid.eq(0)


def loses_tlast(m: Module, corrector: Corrector) -> None:
    m.d.comb += m.submodules.out.i.payload.last.eq(0)


def invents_a_sample(m: Module, corrector: Corrector) -> None:
    with m.If(corrector.load.valid):
        m.d.comb += m.submodules.out.i.valid.eq(1)


def hurries_the_mixer(m: Module, corrector: Corrector) -> None:
    m.d.sync += m.submodules.buffer.o.ready.eq(1)


def answers_for_one_clock(m: Module, file: RegisterFile) -> None:
    m.d.sync += file.s_axi_rvalid.eq(file.s_axi_arready)


def never_stalls_the_input(m: Module, release: ReleasePointer) -> None:
    m.d.comb += release.full.eq(0)


def has_no_spare_words(m: Module, release: ReleasePointer) -> None:
    m.submodules.waiting.depth = m.submodules.waiting.level


def _queues(gap: int, flush: int, latency: int, interval: int, *faults: Fault) -> Case:
    """The depth that the plan gives to a finder with these figures."""
    plan = BurstPlan.of(_DESIGN)
    framing = replace(plan.framing, gap=gap, flush=flush)
    finder: Any = SimpleNamespace(latency=latency, interval=interval)
    timing = plan_timing(plan.source, finder, framing, plan.estimator, None)
    rules = partial(
        queue_rules, plan=replace(plan, framing=framing, timing=timing), latency=latency
    )
    build = partial(ReleasePointer, framing, timing, 16, 0)
    return Case(build, rules, faults, depth=2 * (latency + interval) + 4)


def _corrector(clocks: int, *faults: Fault) -> Case:
    plan = BurstPlan.of(_DESIGN.replace({"clocks_per_sample": clocks}))
    assert plan.corrector
    rules = partial(corrector_rules, plan=plan)
    return Case(partial(Corrector, plan), rules, faults, depth=plan.corrector.latency + 2)


CASES = {
    "fifo-4": Case(
        partial(Fifo, WIDTH, depth=4, level=3),
        fifo_rules,
        (takes_a_word_when_full, withdraws_a_word),
    ),
    "fifo-16": Case(partial(Fifo, WIDTH, depth=16, level=1), fifo_rules, (loses_a_bit,)),
    "fifo-48": Case(partial(Fifo, WIDTH, depth=48, level=40), fifo_rules, (reads_while_stalled,)),
    "fifo-64": Case(partial(Fifo, WIDTH, depth=64), fifo_rules),
    "framer": Case(
        partial(Framer, WIDTH, depth=16, pointer_width=6, length=4, reads=((1, 2), (0, 4))),
        framer_rules,
        (never_says_that_it_is_full, loses_a_bit, reads_while_stalled),
        depth=7,
    ),
    "queues": _queues(2, 0, 1, 1, never_stalls_the_input, has_no_spare_words),
    "queues-detector": _queues(3, 7, 8, 2),
    "resolver": Case(
        partial(Resolver, BurstPlan.of(_DESIGN)), resolver_rules, (drops_a_stalled_result,), depth=6
    ),
    "corrector": _corrector(7, invents_a_sample, loses_tlast),
    "corrector-shared": _corrector(64, hurries_the_mixer),
    "registers": Case(
        partial(RegisterFile, _DESIGN.plan.registers, register_ports()),
        register_rules,
        (answers_for_one_clock,),
    ),
}
