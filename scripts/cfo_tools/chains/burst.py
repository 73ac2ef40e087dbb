"""A burst core's part of a generated folder."""

import numpy as np

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_tools.chains import Description, Tools
from cfo_tools.reports.table import csv_table
from cfo_tools.studies.training import Training
from cfo_tools.training import training


def describe(design: Design) -> Description:
    """Simulates one burst, for the timing diagram."""
    from cfo_rtl.top import latency
    from cfo_tools.chains.burst_timing import simulate_burst

    plan, timing = BurstPlan.of(design), simulate_burst(design)
    word = plan.estimator.cfo_word.format
    sent = None if plan.estimator.reads_data else training(design, prefix=True)
    return Description(
        title="a carrier frequency offset estimator",
        facts={"timing": timing},
        latency={
            "clocks a sample": design.hardware.interval,
            **({"samples a clock": plan.source.lanes} if plan.source.lanes > 1 else {}),
            "least spacing": plan.spacing,
            "bound on result": latency(design),
            "bound on flush": plan.timing.flush,
        }
        | {f"simulated {event}": clock for event, clock in timing.latencies.items()},
        formats={"sample format": str(design.sample), "cfo_word format": str(word)},
        hertz_per_lsb=word.lsb * design.signal.sample_rate,
        files={"training.csv": _table(sent)} if sent else {},
    )


def _table(sent: Training) -> str:
    """Index 0 is the burst's start. The rounding hides how machines differ in a sine's last bit."""
    origin = sent.design.estimator_plan.burst.origin
    values = (np.round(sent.samples, 8) + 0j).tolist()
    rows = [(n - origin, value.real, value.imag) for n, value in enumerate(values)]
    return csv_table(("index", "I", "Q"), rows)


TOOLS = Tools(describe=describe)
