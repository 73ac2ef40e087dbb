"""The ambiguity surface: replica products, FFT and power."""

from cfo_model.blocks.despread import despread
from cfo_model.blocks.fft import fft
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_model.trace import Trace


def surface(samples: IQ, plan: SurfacePlan, trace: Trace) -> tuple[Ints, Ints | None]:
    """The powers, of shape (..., delays, bins) in the order of `plan.bins`, and their energy."""
    squares = fft(despread(samples, plan.despread, trace), plan.fft, trace).power()
    power = trace.cast(plan.power, squares)
    if not plan.energy:
        return power, None
    return power, trace.cast(plan.energy, squares[..., : plan.energy_rows, :].sum(axis=(-2, -1)))
