"""What the commands do for a continuous core."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.stages.scheduler import CLOCK_FRACTION
from cfo_tools.chains import Command, Description, Study, Tools
from cfo_tools.continuous import (
    accuracy,
    curve,
    estimate,
    estimate_plot,
    estimate_report,
    ranges,
    signal,
    sweep,
)
from cfo_tools.continuous.timeline import first_lock
from cfo_tools.continuous.trials import results_of

if TYPE_CHECKING:
    from cfo_vectors import Stimulus

_FROM_FLOAT = 0.05
"""The most subcarriers by which the model may typically differ from float."""


def describe(design: Design) -> Description:
    """A lock takes too long to simulate for a datasheet, so the latencies are the plan's,
    and the timing diagram is the model's.
    """
    from cfo_rtl.top import latency

    plan = ContinuousPlan.of(design)
    word, timing = plan.scheduler.cfo_word.format, plan.timing
    clocks = {"bound on result": latency(design), "bound on flush": timing.flush}
    if timing.corrector:
        clocks["corrected sample"] = timing.corrector.latency + latency(design) - timing.latency
    return Description(
        title="a continuous carrier frequency offset tracker",
        facts={
            "sample_latency": clocks.get("corrected sample"),
            "clock_fraction": CLOCK_FRACTION,
            "timeline": first_lock(design),
        },
        latency={"least clock in Hz": round(timing.clocks_per_sample * design.signal.sample_rate)}
        | clocks,
        formats={"sample format": str(design.sample), "cfo_word format": str(word)},
        hertz_per_lsb=word.lsb * design.signal.sample_rate,
    )


def check_float(design: Design, stimulus: "Stimulus") -> Iterator[str]:
    """Compare the periods of the first stream in which both follow the same symbol."""
    end = int(stimulus.last.argmax()) + 1 if stimulus.last.any() else len(stimulus)
    samples, size = (
        stimulus.samples[:end].to_complex(design.sample),
        ContinuousPlan.of(design).fft_size,
    )
    exact = {result.decided // size: result for result in results_of(design, samples, "float")}
    apart = [
        abs(result.cfo - other.cfo)
        for result in results_of(design, samples, "fixed")
        if (other := exact.get(result.decided // size)) and other.cell_id == result.cell_id
    ]
    if len(apart) > 2 and np.median(apart) > _FROM_FLOAT:
        yield f"the model is typically {np.median(apart):.3g} subcarriers from the float reference"


TOOLS = Tools(
    describe=describe,
    check_float=check_float,
    accuracy=accuracy.table,
    qualities=accuracy.qualities,
    study=Study(sweep.Experiment.of, sweep.measure, sweep.worst),
    cfo_range=lambda design: ContinuousPlan.of(design).synchronizer.cfo_range,
    estimate=Command(estimate.track, estimate_report.lines, estimate_plot.figure),
    curve=Command(curve.measure, curve.text, curve.figure),
    signal=signal.make,
    subject=ranges.subject,
    worst_cases=ranges.worst_cases,
)
