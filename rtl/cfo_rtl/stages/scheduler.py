"""The scheduler: it makes a result and a setting of the corrector from each update."""

from typing import Any

from amaranth.hdl import Module, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.constant import Gain
from cfo_model.spec.chains.continuous import RESULT, ContinuousPlan
from cfo_model.spec.stages.scheduler import START_FRACTION, SchedulerPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.timing.continuous import LEAST_CREDIT
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.requantize import requantize
from cfo_rtl.iq import flow, shape
from cfo_rtl.pipeline import Pipe, strobe
from cfo_rtl.stages.synchronizer import update_layout
from cfo_rtl.taps import Taps

_COPIED = ("quality", "cell_id", "layout", "frame_position")
_HELD = 1 << 8
"""An update stays on offer while it is worked on, so one register delays it by any time."""


def setting_layout(plan: SchedulerPlan) -> data.StructLayout:
    """`wait` is the time from the block that takes the setting to its first mark."""
    words = {"cfo_word": plan.cfo_word.format, "wait": plan.wait, "stretch": plan.stretch}
    shapes = {name: shape(format) for name, format in words.items()}
    return data.StructLayout(shapes | {"layout": RESULT["layout"].width, "locked": 1})


def result_layout(plan: ContinuousPlan) -> data.StructLayout:
    """The fields of the result port."""
    shapes: dict[str, Any] = {field.name: field.width for field in RESULT.fields}
    return data.StructLayout(
        shapes
        | {
            "start": signed(plan.design.hardware.index_width),
            "cfo_word": shape(plan.scheduler.cfo_word.format),
            "clock_error": signed(RESULT["clock_error"].width),
        }
    )


class Scheduler(wiring.Component):
    """Counts the blocks that enter (`begun`) and the samples that the synchroniser takes (`taken`).

    `setting` strobes a clock after the `begun` of its block. `behind` asks the intake to pause,
    which keeps that block out until the update is known. An update waits for the last result to
    leave. `restart` drops the lock and any setting that is not yet in effect.

    Latency: `timing.scheduler` clocks of arithmetic on an update.
    """

    def __init__(self, plan: ContinuousPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "update": In(stream.Signature(update_layout(plan.synchronizer))),
                "begun": In(1),
                "taken": In(flow(data.StructLayout({"overflow": 1}))),
                "restart": In(1),
                "result": Out(stream.Signature(result_layout(plan))),
                "setting": Out(flow(setting_layout(plan.scheduler))),
                "behind": Out(1),
                "locked": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, update = Module(), self._plan.scheduler, self.update.payload
        result, setting = self.result.payload, self.setting.payload
        taken = strobe(m, self.taken.valid, name="taken")
        position, overflowed = Signal.like(result.start, name="position"), Signal()
        with m.If(taken):
            m.d.sync += position.eq(position + plan.factor)
        with m.If(self.taken.valid & self.taken.payload.overflow):
            m.d.sync += overflowed.eq(1)

        values = self._compute(m, position)
        accepted, pending = self.update.ready, Signal()
        can_accept = values.valid & self.update.valid & ~self.result.valid & ~pending
        m.d.sync += accepted.eq(can_accept & ~accepted & ~self.restart)
        with m.If(self.result.ready):
            m.d.sync += self.result.valid.eq(0)
        with m.If(accepted):
            fields = {name: update[name] for name in _COPIED if name in update.shape().members}
            fields |= values.value | {"overflow": overflowed, "acquired": ~self.locked}
            for target in (result, setting):
                members = target.shape().members
                m.d.sync += [target[name].eq(fields[name]) for name in members if name in fields]
            m.d.sync += [self.result.valid.eq(update.locked), overflowed.eq(0), pending.eq(1)]
            m.d.sync += [self.locked.eq(update.locked), setting.locked.eq(update.locked)]
        Taps(m).tap(plan.cfo_word, values.value["cfo_word"], accepted)

        # `due` counts the blocks before that of the pending setting, or of one accepted now.
        credit = Signal(range(plan.credit + 1), init=plan.credit)
        due = Signal(range(plan.delay + 1))
        m.d.sync += credit.eq(credit + taken - self.begun)
        m.d.sync += due.eq(credit + (plan.delay - plan.credit) - self.begun)
        with m.If(pending):
            m.d.sync += due.eq(due - self.begun)
        m.d.comb += self.behind.eq(~credit[LEAST_CREDIT.bit_length() - 1 :].any())
        applies = pending & self.begun & (due == 0)
        m.d.sync += self.setting.valid.eq(applies & ~self.restart)
        with m.If(applies | self.restart):
            m.d.sync += pending.eq(0)
        with m.If(self.restart):
            m.d.sync += self.locked.eq(0)
        return m

    def _compute(self, m: Module, position: Value) -> Pipe:
        """The fields that need arithmetic. They are right from their `valid` until acceptance."""
        plan, update = self._plan.scheduler, self.update.payload
        offered = Pipe(m, None, self.update.valid, interval=_HELD)
        age, drift, word = map(offered.then, (update.age, update.drift, update.cfo_word))

        def scaled(gain: Gain) -> Pipe:
            return times(drift, gain.factor).map(lambda value: value.shift_right(gain.shift))

        span = times(age.map(lambda value: value[TIME_FRACTION - START_FRACTION :]), plan.factor)
        span = span.map(lambda value: (value[START_FRACTION - 1 :] + 1)[1:]).register(name="span")
        lead = age.map(lambda value: plan.lead - value).register(name="lead")
        word = times(word, plan.reciprocal)
        fields = {
            "start": span.map(lambda value: position - value),
            "cfo_word": word.map(lambda value: requantize(m, value, plan.cfo_word)[0]),
            "clock_error": scaled(plan.to_ppm),
            "wait": lead + times(drift, plan.periods),
            "stretch": scaled(plan.to_stretch),
        }
        slowest = max(fields.values(), key=lambda pipe: pipe.latency)
        values = {name: pipe.value for name, pipe in fields.items()}
        return slowest.then(values, self._plan.timing.scheduler - slowest.latency)
