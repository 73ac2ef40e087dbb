"""A design's training: the samples to send, and how well they will serve."""

from collections.abc import Iterable

from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import write_recording
from cfo_model.recordings.writer import written_files
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import KnownSymbol
from cfo_model.spec.training import strong_pilots
from cfo_tools import files
from cfo_tools.reports.figures import figure_format, save_figure
from cfo_tools.reports.training_plot import draw_training
from cfo_tools.studies import symbols
from cfo_tools.studies.training import Training

_HEADROOM_DB = 1.0


def training(
    design: DesignLike,
    *,
    out: files.Name | None = None,
    plot: files.Name | None = None,
    prefix: bool = False,
    level: float | None = None,
    force: bool = False,
    inputs: Iterable[files.Name] = (),
) -> Training:
    """Measure a design's training; write its samples to `out`, and draw it to `plot`.

    The name of `out` picks the format. `prefix` includes the cyclic prefix. `level` is in dBFS;
    by default the peak is 1 dB below full scale. `force` lets the files replace a user's own,
    though never one of `inputs`.
    """
    design, inputs = load_design(design), list(inputs)
    if plot:
        figure_format(plot)
    for file in [*(written_files(out) if out else []), *([plot] if plot else [])]:
        files.check_file(file, force=force, inputs=inputs)
    result = _measure(design, prefix, level)
    if out:
        with files.new_file(out, force=force, inputs=inputs) as made:
            write_recording(
                made,
                result.samples[:, None] * 10 ** (result.level / 20),
                rate=design.signal.sample_rate,
                bits=design.signal.sample_width,
                description=f"The training of {design.name}",
            )
    if plot:
        with files.new_file(plot, force=force, inputs=inputs) as made:
            save_figure(draw_training(result), made)
    return result


def _measure(design: Design, prefix: bool, level: float | None) -> Training:
    plan, size = design.estimator_plan, design.signal.fft_size
    if plan.reads_data:
        raise InputError(f"{design.name} reads the prefixes of data symbols, and has no training")
    if plan.users > 1:
        raise InputError(f"{design.name} has a pilot for each user, and no one training")
    body = plan.burst.samples[plan.burst.origin :]
    papr = float(symbols.papr_db(symbols.envelope(body)))
    if level is not None and level > -papr:
        raise InputError(f"at {level:g} dBFS the training would clip; stay below {-papr:.1f}")

    # Where the estimator searches no delays, a late path can still bring any within the prefix.
    known = plan.known_symbol or KnownSymbol(body[:size])
    symbol, delays = known.samples, known.delays or min(design.signal.prefix + 1, 128)
    is_two_comb = design.training.source == "two-comb" and len(symbol) == size
    pilots = strong_pilots(design.training, size) if is_two_comb else ()
    return Training(
        design=design,
        samples=plan.burst.samples if prefix else body,
        level=round(-papr - _HEADROOM_DB, 1) if level is None else level,
        papr_db=papr,
        ambiguity=symbols.ambiguity(symbol, delays, known.taps),
        step=known.step if plan.known_symbol else None,
        sign_searches={
            name: symbols.sign_search(symbol, pilots, centred=name == "centred")
            for name in ("paper", "centred")
            if 0 < len(pilots) <= symbols.MAX_SEARCHED_PILOTS
        },
    )
