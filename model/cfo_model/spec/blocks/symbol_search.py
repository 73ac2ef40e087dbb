"""The plan of the search for a known symbol over delay and frequency, by overlap-save."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.fft import FftPlan, plan_fft
from cfo_model.spec.blocks.multiply import MultiplyPlan, ProductPlan, plan_multiply, plan_power
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom

SCORE = Format(12, 12, signed=False)
"""A correlation's power as a share of the most that it could be."""

LATENCY_BLOCKS = 4
"""A scan's peak is reported this many blocks after its last delay."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SymbolSearchPlan:
    """Finds the largest normalised correlation in each scan of `blocks` times `length` delays.

    A hypothesis is a sequence and an offset, in bins of an FFT of twice the length, within
    ±`max_offset`. They form a cycle, with the sequence changing fastest, and each scan tries the
    next `hypotheses` of them.
    """

    source: Format
    length: int
    blocks: int
    sequences: int
    max_offset: int
    first_offset: int
    hypotheses: int
    band: tuple[int, int]
    """The first bin and the number of bins whose energy normalises a block."""
    sample: Node
    fft: FftPlan
    spectrum: Node
    replicas: Rom
    """Each sequence's spectrum, one after the other."""
    multiply: MultiplyPlan
    product: Node
    power: ProductPlan
    energy_shift: int
    """A block's energy times 2**energy_shift is the denominator of its score."""
    noise_score: float
    """The mean score of one delay and hypothesis on white noise, in units of 1."""
    score: Node

    @property
    def size(self) -> int:
        """Points of the FFT."""
        return 2 * self.length

    @property
    def scan(self) -> int:
        """Delays in a scan."""
        return self.blocks * self.length

    @property
    def latency(self) -> int:
        """Samples from the end of a scan to its peak."""
        return LATENCY_BLOCKS * self.length

    @property
    def limiter(self) -> Node:
        """`spectrum`, which clips by design: that limits what a tone can weigh."""
        source = self.spectrum.source
        return replace(self.spectrum, bounds=(source.min, source.max), overflow="saturate")


def plan_symbol_search(
    planner: Planner,
    source: Format,
    pieces: NDArray[np.complex128],
    *,
    band: tuple[float, float],
    max_cfo: float,
    delays: int,
    hypotheses: int | None = None,
) -> SymbolSearchPlan:
    """Search `delays` delays for `pieces`, shaped (sequence, a power of two).

    The pieces lie in `band`, and are offset by up to `max_cfo`; both are in cycles per sample.
    By default every scan tries every hypothesis.
    """
    (sequences, length), size = pieces.shape, 2 * pieces.shape[1]
    max_offset = min(max(math.ceil(max_cfo * size - 0.5), 0), length - 1)
    total = sequences * (2 * max_offset + 1)
    hypotheses = min(hypotheses or total, total)
    low, high = math.floor(band[0] * size) - 1, math.ceil(band[1] * size) + 1
    bins = min(high - low + 1 + 2 * max_offset, size)

    full = Format(source.width, source.width - 1)
    sample = planner.word(
        "sample",
        full,
        full.with_width(9),
        complex=True,
        rounding="floor",
        doc="Two blocks of samples, after a shared shift to full scale.",
    )
    fft = plan_fft(planner.scope("fft"), sample, size, width=14, twiddle_width=10, output_width=16)
    integer_bits = (size.bit_length() - 1) // 2 + 1
    doc = "The samples' spectrum, clipped at about 6 standard deviations."
    wish = "spectrum", fft.output.format, Format(8, 7 - integer_bits)
    kept = planner.dry_run().word(*wish, doc=doc).format
    ratio = 2.0 ** (fft.output.format.fraction - kept.fraction)
    bounds = int(kept.min * ratio), int(kept.max * ratio)
    spectrum = planner.word(*wish, bounds=bounds, complex=True, doc=doc)

    exact = np.fft.fft(pieces, size) * ((np.arange(size) - low) % size <= high - low)
    width = planner.width("replicas", 4)
    largest = np.quantile(np.abs([exact.real, exact.imag])[:, exact != 0], 0.98)
    re, im = (np.clip(part.ravel() / largest, -1, 1) for part in (exact.real, exact.imag))
    scaled = (re + 1j * im) * (1 - 2.0 ** (1 - width))
    replicas = planner.rom("replicas", scaled, Format(width, width - 1), doc="The pieces' spectra.")
    multiply = plan_multiply(replicas.node, spectrum, conjugate=True)
    scale = Format(multiply.format.width, multiply.format.width - 1)
    product = planner.word(
        "product",
        scale,
        sample.format,
        bounds=multiply.bounds,
        complex=True,
        rounding="half-even",
        doc="A shifted replica times the conjugate spectrum.",
    )
    if product.format != sample.format:
        raise InputError(f"node {product.path} shares an FFT with {sample.path}: set that one")

    # Cauchy-Schwarz bounds the raw power by `gain` times the raw energy.
    to_output = 4.0 ** (fft.output.format.fraction - scale.fraction)
    gain = float((replicas.re**2 + replicas.im**2).sum()) / sequences * to_output
    energy_shift = math.ceil(math.log2(gain))
    power = plan_power(Format(max(fft.output.format.width, kept.width), 0))
    planner.require(power.format.width + max(-energy_shift, 0) + SCORE.width, "score")
    planner.require(2 * kept.width + bins.bit_length() + max(energy_shift, 0), "score")
    return SymbolSearchPlan(
        source=source,
        length=length,
        blocks=-(-delays // length),
        sequences=sequences,
        max_offset=max_offset,
        first_offset=-min(hypotheses // sequences // 2, max_offset),
        hypotheses=hypotheses,
        band=((low - max_offset) % size, bins),
        sample=sample,
        fft=fft,
        spectrum=spectrum,
        replicas=replicas,
        multiply=multiply,
        product=product,
        power=power,
        energy_shift=energy_shift,
        noise_score=gain / 2.0**energy_shift / bins,
        score=planner.exact("score", SCORE, doc="The score of each scan's peak."),
    )
