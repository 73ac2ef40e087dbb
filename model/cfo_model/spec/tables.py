"""The tables that every design has, whatever its kind of estimator."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from cfo_model.spec.formats import Overflow, Rounding
from cfo_model.spec.keys import key

IqOrder = Literal["i-high", "i-low"]


@dataclass(frozen=True)
class SignalKeys:
    """`[signal]`: the OFDM numbers, and the samples that carry them."""

    sample_rate: float = key(20e6, "Samples per second.", low=1, high=1e12)
    fft_size: int = key(64, "N: the subcarrier spacing is sample_rate / N.", low=8, high=32768)
    prefix: int = key(16, "The cyclic prefix, in samples.", low=0, high=32768)
    antennas: int = key(1, "Receive antennas that share one oscillator.", low=1, high=4)
    sample_width: int = key(16, "Bits of I and of Q, in and out.", low=4, high=24)
    channel: str = key("awgn", "The channel that simulations use unless told otherwise.")


@dataclass(frozen=True)
class FramingKeys:
    """`[framing]`: where frames come from, and which estimates count."""

    mode: Literal["detector", "marker", "framed"] = key(
        "marker", "Find bursts, take a start marker with the samples, or take frames back to back."
    )
    min_quality: float = key(0.0, "Estimates of a lower quality are rejected.", low=0, high=0.99)


@dataclass(frozen=True)
class DetectorKeys:
    """`[detector]`: the search for repeated training. Its sizes default to the estimator's."""

    lag: int | None = key(None, "The autocorrelation lag, in samples.", low=2, high=32768)
    window: int | None = key(None, "Products in the moving sum.", low=2, high=32768)
    spacing: int | None = key(
        None,
        "The minimum burst spacing: a peak counts once spacing - 1 samples bring no "
        "larger one. By default, enough for one sample per clock.",
        low=4,
        high=1 << 18,
    )
    threshold: float = key(
        0.5, "The normalised autocorrelation threshold, in steps of 1/32.", low=0.03, high=0.97
    )
    power_floor: float = key(
        0.0, "Ignore signals below this mean |y|², where full scale is 1.", low=0, high=2
    )
    dc_shift: int = key(
        4, "The DC block's pole is 1 - 2^-dc_shift; 0 leaves the block out.", low=0, high=16
    )
    combine: bool | None = key(
        None, "Detect on all antennas, not the first alone. By default only the preamble kind does."
    )


@dataclass(frozen=True)
class CorrectorKeys:
    """`[corrector]`: the samples that leave the core."""

    enabled: bool = key(True, "With false, the core gives results and no samples.")
    table_bits: int = key(
        10, "The NCO's table has 2^table_bits phases.", low=4, high=14, sweep=True
    )
    back_off: int = key(0, "Mark each FFT window this many samples early.", low=0, high=32768)
    symbol_marks: bool = key(False, "Mark every FFT window, those of the training too.")
    remove_dc: bool = key(False, "Subtract the running mean from the samples before the mixer.")


@dataclass(frozen=True)
class ArithmeticKeys:
    """`[arithmetic]`: rules for all nodes at once. `[nodes]` overrides them one by one."""

    rounding: Rounding | None = key(None, "The rounding mode of every node.")
    overflow: Overflow | None = key(None, "The overflow mode of every node but angles.")


@dataclass(frozen=True)
class HardwareKeys:
    """`[hardware]`: area, latency and ports. No key here changes a value that the core gives."""

    clocks_per_sample: int = key(
        1, "The input's initiation interval. More clocks save area.", low=1, high=1 << 16
    )
    samples_per_clock: int | None = key(
        None,
        "Samples in each transfer of a burst core. It overrides clocks_per_sample.",
        low=1,
        high=8,
        power_of_two=True,
    )
    clock_hz: float | None = key(
        None, "The clock of a continuous core; by default 122.88 MHz.", low=1, high=1e12
    )
    marker_spacing: int | None = key(
        None,
        "The minimum distance between markers, in samples. More saves area.",
        low=1,
        high=1 << 24,
    )
    module: str | None = key(None, "The Verilog module's name; by default from the design's.")
    ports: Literal["axis", "valid"] = key(
        "axis", "AXI4-Stream, or the same without tready, for a source with no backpressure."
    )
    iq_order: IqOrder = key(
        "i-high", "The half of tdata that holds I: high as in RFNoC, low as in AMD and ADI IP."
    )
    tlast: Literal["flush", "pass"] = key(
        "flush", "Whether tlast flushes and restarts the core, or only passes through it."
    )
    roms: Literal["initial", "case"] = key(
        "initial", "How the Verilog gives a ROM's words: an initial block, or a case statement."
    )
    axi_lite: bool = key(False, "Add AXI4-Lite registers.")
    hold: bool = key(False, "Add an input bit that pauses the detector and drains the buffer.")
    user_width: int = key(
        0, "User sideband bits, passed through with each sample.", low=0, high=128
    )
    index_width: int = key(
        32, "Bits of the sample counter. A result's start wraps with it.", low=16, high=32
    )

    @property
    def lanes(self) -> int:
        """The samples in a transfer."""
        return self.samples_per_clock or 1

    @property
    def interval(self) -> int:
        """The clocks from one transfer to the next."""
        return 1 if self.samples_per_clock else self.clocks_per_sample

    @property
    def rate(self) -> Fraction:
        """Clocks per sample."""
        return Fraction(self.interval, self.lanes)

    @property
    def sideband_width(self) -> int:
        """The bits that a core carries with each sample: the user's, and above them any `tlast`."""
        return self.user_width + (self.tlast == "pass")
