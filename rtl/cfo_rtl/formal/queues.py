"""What is proved of the candidate queues: the plan's depth is enough, whatever comes."""

from amaranth.asserts import AnySeq
from amaranth.hdl import Assert, Assume, Module, Mux, Signal, Value

from cfo_model.spec.chains.burst import BurstPlan
from cfo_rtl.formal.fifo import level_rules
from cfo_rtl.formal.rules import COUNT_WIDTH, Inside, passes
from cfo_rtl.pipeline import strobe
from cfo_rtl.stages.intake import Intake
from cfo_rtl.stages.release import ReleasePointer

_INTAKE_CLOCKS = 2
"""From a queue's flag to the last sample that the intake gives."""


def queue_rules(
    m: Module, release: ReleasePointer, inside: Inside, *, plan: BurstPlan, latency: int
) -> None:
    """No candidate meets a full queue, behind the real intake and any finder of this `latency`.

    The finder declares candidates wherever the solver likes, at least `framing.gap` samples apart.
    """
    timing, gap = plan.timing, plan.framing.gap
    frames, waiting = inside.submodules.frames, inside.submodules.waiting
    is_real, is_flush = _finder(m, release, plan, latency)
    declared = release.i.valid & release.i.payload.candidate
    holdoff = Signal(range(gap))
    with m.If(release.i.valid):
        m.d.sync += holdoff.eq(Mux(declared, gap - 1, holdoff - (holdoff != 0)))
    m.d.comb += [Assume(~declared | (holdoff == 0)), Assert(holdoff < gap)]

    # After the flag rises, only the samples on their way still arrive, and the flush.
    closing, flag = latency + _INTAKE_CLOCKS, waiting.almost_full
    high, late, zeros = (Signal(COUNT_WIDTH, name=name) for name in ("high", "late", "zeros"))
    m.d.sync += [
        high.eq(Mux(flag, high + (high < closing), 0)),
        late.eq(Mux(flag, late + is_real, 0)),
        zeros.eq(zeros + is_flush),
    ]
    m.d.comb += [
        Assume(zeros + is_flush <= plan.framing.flush),
        Assert(high <= closing),
        Assert(~is_real | (high < closing)),
        Assert(late <= -(-closing // timing.input_interval)),
    ]

    # Each candidate above the level takes `gap` of those samples.
    stored, unread = level_rules(m, waiting), level_rules(m, frames)
    with m.If(flag):
        m.d.comb += Assert((stored - timing.queue_level + 1) * gap - 1 - holdoff <= late + zeros)
    undecided, unframed = stored + waiting.o.valid, unread + frames.o.valid
    m.d.comb += [
        Assume(~passes(waiting.o) | (unframed < undecided)),
        Assert(unframed <= undecided),
        Assert(~declared | waiting.i.ready & frames.i.ready),
    ]


def _finder(
    m: Module, release: ReleasePointer, plan: BurstPlan, latency: int
) -> tuple[Value, Value]:
    """Feed the queues from an intake with free inputs. Returns the strobes of samples and zeros."""
    m.submodules.intake = intake = Intake(plan)
    m.d.comb += [
        intake.i.valid.eq(AnySeq(1)),
        intake.i.payload.last.eq(AnySeq(1)),
        intake.full.eq(release.full | AnySeq(1)),
    ]
    scanned, is_real = (strobe(m, each.valid, latency) for each in (intake.probe, intake.o))
    m.d.comb += Assume(release.i.valid == scanned)
    return is_real, scanned & ~is_real
