"""The range report: what each node holds, and where a design's loss comes from."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cfo_model import core
from cfo_model.designs import DesignLike, load_design
from cfo_model.iq import IQ, Complexes, Flags
from cfo_model.recordings import Recording, check_framing, open_recording
from cfo_model.reference import burst as float_core
from cfo_model.signals import make_recording
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.chains import tools_of
from cfo_tools.reports.progress import progress
from cfo_tools.reports.provenance import provenance
from cfo_tools.studies.census import Census
from cfo_tools.studies.differences import FAILURE, difference, failures, rank
from cfo_tools.studies.front_end import with_cost, with_front_end
from cfo_tools.studies.knobs import knobs_of, widened
from cfo_tools.studies.loss import Experiment, trial_samples
from cfo_tools.studies.tally import summarize, tally
from cfo_tools.studies.trials import Conditions, judge_bursts, with_gaps

VERSION = 1
"""The version of the report's format."""

LEVELS = (-78, -66, -54, -42, -30, -21, -15, -12, -9, -6, -3, 0)
"""In dBFS."""
MAX_SAMPLES = 1 << 21
"""So many samples of a recording are read."""
MAX_TRIALS = 5000

_MORE_BITS = 8


def ranges(
    design: DesignLike,
    recording: Recording | str | os.PathLike[str] | None = None,
    *,
    snr_db: float = 10.0,
    level: float = -15.0,
    conditions: Conditions | None = None,
    front_end: FrontEnd | None = None,
    trials: int | None = None,
    show_progress: bool = False,
) -> dict[str, Any]:
    """Run a recording, or else simulated bursts, and return what `ofdm-cfo ranges --json` prints.

    A node's share of the loss is the mean square by which it alone moves the estimates, while
    the others have 8 more bits. A burst that it loses, adds or gets wrong counts as a move of half
    a subcarrier; `rms_share` leaves those out. `ranking` lists the sources of error, and first
    those that lose locks or bursts. Only simulated bursts have a known offset, and so a loss in dB.
    They alone can go through a `front_end`.
    """
    design = load_design(design)
    conditions = with_front_end(design, conditions, front_end)
    if recording is not None and conditions.front_end:
        raise InputError("a front end's impairments are for simulated signals, not for a recording")
    about: dict[str, Any]
    own = tools_of(design).subject
    if recording is None and own:
        signal, about = own(design, None, snr_db, level, conditions, trials)
    elif recording is None:
        design = with_gaps(design)
        usual = int(np.clip((1 << 17) // trial_samples(design), 100, 1000))
        experiment = Experiment.of(design, snr_db, level, conditions, trials or usual)
        signal, about = _simulated(experiment), {"experiment": experiment.settings()}
    else:
        recording = open_recording(recording, design)
        check_framing(recording, design)
        signal = _recorded(design, recording)
        about = {"recording": recording.path.name, "samples": len(signal.samples)}
        signal = own(design, signal)[0] if own else signal
    if recording is None:
        about["experiment"] = with_cost(about["experiment"], design, conditions)

    census = Census()
    bursts = signal.fixed(design, census)
    steps = sum(knob.is_node for knob in knobs_of(design)) + len(LEVELS)
    with progress("ranges", steps, unit="runs", show=show_progress) as advance:
        shares, overall = _shares(design, signal, bursts, advance)
        levels = []
        for each in LEVELS:
            levels.append(_at_level(design, signal, each))
            advance(1)
    return {
        "version": VERSION,
        **provenance(about["experiment"]["seed"] if "experiment" in about else None),
        "design": design.name,
        **about,
        "level_dbfs": signal.level,
        "bursts": len(bursts),
        "noun": signal.noun,
        "against_float": overall,
        "ranking": [
            path.strip()
            for path in sorted(shares, key=lambda path: rank(shares[path]), reverse=True)
            if shares[path]["share"]
        ],
        "nodes": [
            census.row(node) | shares.get(path, {}) for path, node in design.plan.nodes.items()
        ],
        "adc": shares[" adc"],
        "method": shares[" method"],
        "margins": census.margins(),
        "levels": levels,
    }


@dataclass(frozen=True)
class Subject:
    """Samples before the converter, at `level`; `truth` if they were simulated."""

    samples: Complexes
    markers: Flags | None
    level: float
    truth: Any = None
    noun: str = "burst"

    def at(self, level: float) -> Self:
        gain = 10 ** ((level - self.level) / 20)
        return replace(self, samples=self.samples * gain, level=level)

    def fixed(self, design: Design, census: Census | None = None) -> Sequence[Any]:
        samples = IQ.quantize(self.samples, design.sample)
        return core.run(design, samples, self.markers, trace=census, correct=bool(census)).bursts

    def floats(self, design: Design) -> tuple[Sequence[Any], Sequence[Any]]:
        """Float's bursts before the converter, and after it."""
        converted = IQ.quantize(self.samples, design.sample).to_complex(design.sample)
        return self.exact(design, self.samples), self.exact(design, converted)

    def exact(self, design: Design, samples: Complexes) -> Sequence[Any]:
        return float_core.run(design, samples, self.markers)

    def loss(self, design: Design, these: Sequence[Any], those: Sequence[Any]) -> dict[str, Any]:
        """`loss_db` and `loss_db_ci`: by how much the first results are further from the truth."""
        summary = summarize(tally(*(judge_bursts(design, x, self.truth) for x in (these, those))))
        return {name: summary[name] for name in ("loss_db", "loss_db_ci")}


def _simulated(experiment: Experiment) -> Subject:
    design, (snr_db,), (level,) = experiment.base, experiment.snrs, experiment.levels
    if experiment.trials > MAX_TRIALS:
        raise InputError(f"a range report has at most {MAX_TRIALS} trials, not {experiment.trials}")
    arguments = experiment.conditions.arguments(design, batch=0)
    stream = make_recording(
        design, count=experiment.trials, snr_db=snr_db, level=level, symbols=0, **arguments
    )
    return Subject(
        stream.samples, None if BurstPlan.of(design).detector else stream.markers, level, stream
    )


def _recorded(design: Design, recording: Recording) -> Subject:
    """Its level is that of its loudest symbol, so that silence does not count."""
    end, size = min(len(recording), MAX_SAMPLES), design.signal.fft_size
    samples, markers = recording.values(0, end), recording.markers(0, end)
    power = np.mean(np.abs(samples) ** 2, axis=1)
    loudest = np.add.reduceat(power, np.arange(0, end, size)).max() / min(size, end)
    if not loudest:
        raise InputError(f"{recording.path.name} holds only zeros")
    return Subject(samples, markers, round(10 * math.log10(loudest), 1))


def _shares(
    design: Design, signal: Subject, bursts: Sequence[Any], advance: Callable[[int], object]
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """By path, and then the whole design's. A space marks the two sources that are no node."""
    knobs = [knob for knob in knobs_of(design) if knob.is_node]
    wide = widened(design, knobs, _MORE_BITS)
    exact, (before, after) = signal.fixed(wide), signal.floats(design)
    shares = {
        " adc": difference(design, after, before),
        " method": difference(design, exact, after),
    }
    for knob in knobs:
        node, alone = design.plan.nodes[knob.name], exact
        if dict(wide.nodes).get(node.path) != dict(design.nodes).get(node.path):
            alone = signal.fixed(wide.replace({knob.setting: str(node.format)}))
        shares[node.path] = difference(design, alone, exact)
        advance(1)

    # Nodes may lose together what none loses alone. Each is then charged what its bits restore.
    together = difference(design, bursts, exact)
    if together["lost"] > sum(shares[knob.name]["lost"] for knob in knobs):
        for knob in knobs:
            wider = difference(design, signal.fixed(widened(design, [knob], _MORE_BITS)), exact)
            for name in together.keys() & {"lost", "lost_locks"}:
                shares[knob.name][name] = max(shares[knob.name][name], together[name] - wider[name])

    failure = (FAILURE * design.subcarrier_spacing) ** 2 / max(len(before), len(bursts), 1)
    for name, weight in {"share": failure, "rms_share": 0.0}.items():
        powers = [row["rms_hz"] ** 2 + weight * failures(row) for row in shares.values()]
        for row, power in zip(shares.values(), powers, strict=True):
            row[name] = power / sum(powers) if power else 0.0
    return shares, difference(design, bursts, before) | {"float_results": len(before)}


def _at_level(design: Design, signal: Subject, level: float) -> dict[str, Any]:
    """The converter's error and the datapath's, with the signal scaled to a level."""
    signal = signal.at(level)
    (before, after), fixed = signal.floats(design), signal.fixed(design)
    clipped = np.maximum(np.abs(signal.samples.real), np.abs(signal.samples.imag)) > 1
    row: dict[str, Any] = {"level_dbfs": level, "clipped": float(clipped.mean())}
    for name, pair in {"adc": (after, before), "datapath": (fixed, after)}.items():
        row[name] = difference(design, *pair)
        if signal.truth:
            row[name] |= signal.loss(design, *pair)
    return row
