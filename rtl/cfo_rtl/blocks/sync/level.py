"""Block floating point for samples that lie in a RAM: one pass finds the shift, one applies it."""

from amaranth.hdl import Module, Signal, Value

from cfo_model.spec.formats import Format
from cfo_rtl.iq import IQ


def used_bits(sample: IQ) -> Value:
    """The bits below the sign that differ from it in either part."""
    re, im = (part[:-1] ^ part[-1].replicate(len(part) - 1) for part in (sample.re, sample.im))
    return re | im


def headroom(m: Module, used: Value) -> Value:
    """The greatest left shift that samples with these `used_bits` survive, a clock later."""
    shift = Signal(range(len(used) + 1), name="headroom", reset_less=True)
    m.d.sync += shift.eq(len(used))
    for index, bit in enumerate(used):
        with m.If(bit):
            m.d.sync += shift.eq(len(used) - 1 - index)
    return shift


def shifted(sample: IQ, shift: Value, format: Format) -> IQ:
    """A sample times 2**shift, which must fit its format."""
    return sample.map(lambda part: (part << shift)[: format.width].as_signed())
