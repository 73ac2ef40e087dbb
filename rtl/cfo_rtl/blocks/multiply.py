"""Exact complex products."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.multiply import MultiplyPlan, ProductPlan
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe


class Multiply(wiring.Component):
    """a·b or a·conj(b), exactly, `plan.latency` clocks later.

    Operands are read on their strobe alone, at least `plan.passes` clocks apart. The result is
    a register, and is right only on its own strobe.
    """

    def __init__(self, plan: MultiplyPlan) -> None:
        self.plan, self.latency = plan, plan.latency
        operands = data.StructLayout({"a": iq_layout(plan.a), "b": iq_layout(plan.b)})
        super().__init__({"i": In(flow(operands)), "o": Out(flow(iq_layout(plan.format)))})

    def elaborate(self, platform: Any) -> Module:
        m, plan, a, b = Module(), self.plan, self.i.p.a, self.i.p.b
        if plan.multipliers == 3:
            plus, minus = b.re + b.im, b.re - b.im
            if plan.conjugate:
                plus, minus = minus, plus
            pairs = [(a.re + a.im, b.re), (a.im, plus), (a.re, minus)]
            common, for_re, for_im = _products(m, pairs, self.i.valid, plan)
            exact = IQ(common - for_re, common - for_im)
        else:
            pairs = [(a.re, b.re), (a.im, b.im), (a.re, b.im), (a.im, b.re)]
            rr, ii, ri, ir = _products(m, pairs, self.i.valid, plan)
            exact = IQ(rr + ii, ir - ri) if plan.conjugate else IQ(rr - ii, ir + ri)
        result = IQ.signal(plan.format, "result")
        m.d.sync += result.eq(exact)
        m.d.comb += IQ.of(self.o.p).eq(result)
        m.d.comb += self.o.valid.eq(strobe(m, self.i.valid, plan.latency))
        return m


class Power(wiring.Component):
    """|a|², exactly, with the timing of `Multiply`."""

    def __init__(self, plan: ProductPlan) -> None:
        self.plan, self.latency = plan, plan.latency
        super().__init__({"i": In(flow(iq_layout(plan.a))), "o": Out(flow(shape(plan.format)))})

    def elaborate(self, platform: Any) -> Module:
        m, plan, a = Module(), self.plan, self.i.p
        re, im = _products(m, [(a.re, a.re), (a.im, a.im)], self.i.valid, plan)
        result = Signal(shape(plan.format), reset_less=True)
        m.d.sync += result.eq(re + im)
        m.d.comb += [self.o.p.eq(result), self.o.valid.eq(strobe(m, self.i.valid, plan.latency))]
        return m


def multiply(
    m: Module, plan: MultiplyPlan, a: Any, b: Any, valid: Value, *, name: str = "multiply"
) -> tuple[IQ, Value]:
    """Add a `Multiply` to `m` as the submodule `name`. Returns its result and its strobe."""
    m.submodules[name] = block = Multiply(plan)
    m.d.comb += [*IQ.of(block.i.p.a).eq(a), *IQ.of(block.i.p.b).eq(b), block.i.valid.eq(valid)]
    return IQ.of(block.o.p), block.o.valid


def power(
    m: Module, plan: ProductPlan, a: Any, valid: Value, *, name: str = "power"
) -> tuple[Value, Value]:
    """Add a `Power` to `m` as the submodule `name`. Returns its result and its strobe."""
    m.submodules[name] = block = Power(plan)
    m.d.comb += [*IQ.of(block.i.p).eq(a), block.i.valid.eq(valid)]
    return block.o.p, block.o.valid


def _products(
    m: Module, pairs: Sequence[tuple[Value, Value]], valid: Value, plan: ProductPlan
) -> list[Value]:
    """The product of each pair, all on one clock. A multiplier takes `plan.passes` in turn."""
    passes = plan.passes

    def product(x: Value, y: Value) -> Value:
        x, y = register(m, x, plan.registers, name="x"), register(m, y, plan.registers, name="y")
        exact = x * y if plan.multipliers else _square(x)
        if not isinstance(plan, MultiplyPlan):  # A square has no sign, and is half of the range.
            exact = exact[: max(plan.bounds[1].bit_length() - 1, 1)]
        return register(m, exact, plan.registers, name="product")

    if passes == 1:
        return [product(x, y) for x, y in pairs]

    slot = Signal(range(passes))
    m.d.sync += slot.eq(Mux(valid, 0, slot + 1) if passes > 2 else ~valid)

    def selected(operands: Sequence[Value]) -> Value:
        held = [Signal(operand.shape(), name="held", reset_less=True) for operand in operands]
        with m.If(valid):
            m.d.sync += [copy.eq(operand) for copy, operand in zip(held, operands, strict=True)]
        for bit in slot:
            held = [Mux(bit, odd, even) for even, odd in zip(held[::2], held[1::2], strict=True)]
        return held[0]

    products: list[Value] = []
    for first in range(0, len(pairs), passes):
        xs, ys = zip(*pairs[first : first + passes], strict=True)
        history = [product(selected(xs), selected(ys))]
        for _ in range(passes - 1):
            history.insert(0, register(m, history[0], name="earlier"))
        products += history
    return products


def _square(x: Value) -> Value:
    """x² from a truth table for each bit, which depends on no higher bit of x."""
    squares = [Const(raw, x.shape()).value ** 2 for raw in range(1 << len(x))]
    bits = [x[0], Const(0)]
    for bit in range(2, max(squares).bit_length()):
        table = Cat(Const(square >> bit & 1, 1) for square in squares[: 1 << bit])
        bits.append(Const.cast(table).bit_select(x[:bit], 1))
    return Cat(bits)
