"""The stand-alone correlator."""

from amaranth.hdl import Cat, Value

from cfo_model.spec.kinds.correlator import Plan
from cfo_model.spec.nodes import Node
from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.blocks.moving_sum import MovingSum
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.iq import IQ, iq_layout, shape
from cfo_rtl.pipeline import Pipe, combine, join
from cfo_rtl.taps import Taps


def datapath(plan: Plan, words: Pipe, step: Value) -> Pipe:
    m, sample = words.m, words.then(words.value["sample"])
    flags: list[Pipe] = []

    def cast(node: Node, exact: Pipe) -> Pipe:
        taps = Taps(m)
        result = taps.cast(node, exact)
        flags.append(result.then(taps.overflow()))
        return result

    def lagged(x: Pipe, name: str) -> Pipe:
        return x.then(delay_line(m, x.value, x.valid, plan.lag, name=name))

    def summed(x: Pipe, total: Node, name: str) -> Pipe:
        return x.through(MovingSum(x.value.shape(), shape(total.source), plan.window), name=name)

    earlier = lagged(sample.map(IQ.packed), "samples").map(iq_layout(plan.multiply.b)).map(IQ.of)
    product = join(a=sample, b=earlier).through(Multiply(plan.multiply), name="multiply")
    product = cast(plan.product, product)
    re = summed(product.then(product.value.re), plan.correlation, "sum_re")
    im = summed(product.then(product.value.im), plan.correlation, "sum_im")
    correlation = cast(plan.correlation, combine(IQ, re, im))

    power = cast(plan.power, sample.through(Power(plan.square), name="power"))
    both = (power + lagged(power, "powers")).register(name="both")
    energy = cast(plan.energy, summed(both, plan.energy, "sum_power"))

    overflow = combine(lambda *bits: Cat(bits).any(), *flags)
    return join(correlation=correlation, energy=energy, overflow=overflow)
