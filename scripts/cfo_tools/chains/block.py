"""What the commands do for a stand-alone block."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cfo_cosim.cores import check_core
from cfo_cosim.simulators import choose
from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_rtl.top import latency
from cfo_tools.chains import Accuracy, Description, Study, Tools
from cfo_tools.chains.waveform import Row, Waveform
from cfo_tools.studies.merit import Measurement, beyond_bounds, measure
from cfo_tools.studies.trials import Conditions
from cfo_vectors import Stimulus
from cfo_vectors.chains import traffic
from cfo_vectors.chains.block import columns_of

_MOST_SAMPLES = 1 << 22
_LEVELS = (-60.0, -45.0, -30.0, -15.0, -9.0)


def describe(design: Design) -> Description:
    """Measures the figure of merit, and simulates one frame for the timing diagram."""
    plan, how = BlockPlan.of(design).datapath, Measurement.of(design)
    waveform, clocks = _simulate(design)
    merit = measure((how, design))[how.figure.key]
    return Description(
        title=plan.title,
        facts={"timing": waveform, "first_result": clocks, "measurement": how, "merit": merit},
        latency={
            "clocks per sample": design.hardware.clocks_per_sample,
            "bound on result": latency(design),
            "simulated result": clocks,
        },
        formats={f"{word.name} format": str(word.format) for word in plan.inputs + plan.outputs},
    )


def accuracy(design: Design, level: float) -> Accuracy:
    """The figure of merit against the input's level."""
    how, rows = Measurement.of(design), []
    figure = how.figure
    for each in sorted({level, *_LEVELS}):
        merit = measure((replace(how, levels=(each,)), design))[figure.key]
        rows.append([f"{each:g}", f"{merit:.3g}"])
    method = f"{figure.method[0].upper()}{figure.method[1:]}; seed {how.seed}."
    return Accuracy(method, ["input level (dBFS)", f"{figure.label} ({figure.unit})"], rows)


def check_float(design: Design, stimulus: Stimulus) -> Iterator[str]:
    """Every output must be within the plan's error bound of the float formula."""
    return beyond_bounds(design, columns_of(design, stimulus))


def _simulate(design: Design) -> tuple[Waveform, int]:
    """One frame or a short packet at the design's rate, and the clock of its first result."""
    plan = BlockPlan.of(design)
    count = plan.datapath.frame if plan.datapath.frame > 1 else 3
    sim = choose(None, plan.timing.latency + plan.timing.flush)
    run = check_core(design, next(traffic(design, count)), sim=sim, steady=True)
    rows, events = [], dict[int, str]()
    for stream, verb in zip(plan.streams, ("enters", "leaves"), strict=True):
        at = (run.clocks[stream.name] - run.clocks["input"][0]).tolist()
        rows += [
            Row(f"{stream.prefix}_tvalid", dict.fromkeys(at, 1)),
            Row(f"{stream.prefix}_tdata", {clock: n for n, clock in enumerate(at)}, is_bus=True),
            Row(f"{stream.prefix}_tlast", {at[-1]: 1}),
        ]
        for n in dict.fromkeys([0, len(at) - 1]):
            events[at[n]] = f"{events.get(at[n], '')} {stream.noun.title()} {n} {verb}.".strip()
    return Waveform(rows, events), at[0]


def _measurement(
    design: Design,
    snr_db: float | Sequence[float],
    level: float | Sequence[float],
    conditions: Conditions | None,
    trials: int | None,
) -> Measurement:
    """A trial is a frame. Only the defaults of the options that describe a link are accepted."""
    how, conditions = Measurement.of(design), conditions or Conditions()
    if np.ravel(snr_db).tolist() != [10] or conditions != Conditions(seed=conditions.seed):
        raise InputError(
            f"{design.name} is {BlockPlan.noun}, which is measured without noise or a channel; "
            "use --level, --trials and --seed"
        )
    levels = tuple(map(float, np.ravel(level)))
    if not levels or not all(-200 <= each <= 20 for each in levels):
        raise InputError("give at least one level, each from -200 to 20 dBFS")
    samples = how.samples if trials is None else trials * BlockPlan.of(design).datapath.frame
    if not 1 <= samples <= _MOST_SAMPLES:
        raise InputError(f"a block is measured on 1 to {_MOST_SAMPLES} samples, not {samples}")
    return replace(how, levels=levels, samples=samples, seed=conditions.seed)


TOOLS = Tools(
    describe=describe,
    check_float=check_float,
    accuracy=accuracy,
    study=Study(_measurement, measure, figures=dict),
)
