"""The corrector's options: DC removal, and marks on every FFT window."""

import numpy as np
import pytest

from cfo_model import IQ, Controls, Core, InputError, Trace, load_design, make_recording, run
from cfo_model.blocks.dc_canceller import DcCanceller
from cfo_model.output import Output
from cfo_model.reference import burst as reference
from cfo_model.reference.dc_canceller import running_mean
from cfo_model.signals import white_noise
from cfo_model.spec.blocks.dc_canceller import plan_dc_canceller
from cfo_model.spec.estimator import Burst
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.marks import plan_marks

FORMAT = Format(12, 11)


def cancel(values):
    block = DcCanceller(plan_dc_canceller(Planner(), FORMAT, values.shape[1]), Trace(record=True))
    return block.push(IQ.quantize(values, FORMAT)).to_complex(FORMAT)


def test_the_canceller_is_within_one_lsb_of_float():
    noise = white_noise(np.random.default_rng(1), 24000).reshape(-1, 2)
    values = IQ.quantize(noise + np.linspace([0.3, -0.2j], [-0.4j, 0.1], 12000), FORMAT)
    values = values.to_complex(FORMAT)
    error = cancel(values) - (values - running_mean(values))
    assert np.abs([error.real, error.imag]).max() < 0.6 * FORMAT.lsb


def test_the_canceller_settles_at_once_and_then_has_a_time_constant_of_4096():
    left = cancel(np.where(np.arange(14000) < 8192, -1 + 0j, -0.5)[:, None])[:, 0]
    assert not left[32:8192].any()
    assert left[8192 + 16 + 4096].real == pytest.approx(0.5 / np.e, rel=0.01)


def test_dc_stronger_than_the_bursts_leaves_the_corrected_samples():
    design = load_design("wifi", {"remove_dc": True, "antennas": 2})
    stream = make_recording(design, 1, 4, np.inf, [7.4, -20.3, 0.4, 3.6], level=-25, symbols=20)
    samples, busy = stream.samples + np.array([0.2 - 0.1j, 0.15j]), stream.clean != 0

    def error_db(design):
        error = run(design, samples).samples.to_complex(design.sample) - stream.clean
        return 10 * np.log10(np.mean(np.abs(error[busy]) ** 2)) + 25

    assert error_db(design) < -30
    assert error_db(design.replace({"remove_dc": False})) > 10
    bypassed = run(design, samples, controls=Controls(bypass=True)).samples
    assert np.abs(bypassed.to_complex(design.sample) - samples).max() < design.sample.lsb


@pytest.mark.parametrize(
    ("name", "training", "data"),
    [
        ("wifi", [192, 256], 336),
        ("moose", [0, 64], 144),
        ("schmidl-cox", [0], 80),
        ("caf", [0], 144),
        ("cyclic-prefix", [], 0),
    ],
)
@pytest.mark.parametrize("back_off", [0, 4])
def test_every_window_has_a_mark_until_the_next_burst(name, training, data, back_off):
    plain = load_design(name)
    design = plain.replace({"symbol_marks": True, "back_off": back_off, "remove_dc": True})
    stream, period = make_recording(design, 2, 3, 30), design.signal.fft_size + design.signal.prefix
    output = run(design, stream.samples, stream.markers)
    results = [(burst.start, burst.cfo_word) for burst in output.bursts]
    assert results == [
        (b.start, b.cfo_word) for b in run(plain, stream.samples, stream.markers).bursts
    ]

    ends, wanted = [*np.flatnonzero(output.start_marks)[1:], len(stream.samples)], []
    for (start, _), end in zip(results, ends, strict=True):
        wanted += [start + place - back_off for place in training]
        wanted += range(start + data - back_off, end, period)
    assert np.flatnonzero(output.window_marks).tolist() == wanted
    exact = reference.correct(design, stream.samples, output.bursts)
    assert np.abs(output.samples.to_complex(design.sample) - exact).max() < 0.003


def test_neither_option_depends_on_the_chunk_size():
    design = load_design("moose", {"symbol_marks": True, "back_off": 4, "remove_dc": True})
    stream, core = make_recording(design, 3, 14), Core(design)
    samples, markers = stream.samples + 0.1, stream.markers
    cuts = np.cumsum(np.random.default_rng(1).integers(0, 40, len(samples) // 25))
    parts = list(map(core.push, np.split(samples, cuts), np.split(markers, cuts)))
    chunked, whole = Output.join([*parts, core.finish()]), run(design, samples, markers)
    assert len(samples) > 5000
    assert np.array_equal(chunked.window_marks, whole.window_marks)
    assert np.array_equal(chunked.samples.re, whole.samples.re)


def test_training_symbols_with_prefixes_are_marked_on_both_sides_of_the_known_one():
    symbols = white_noise(np.random.default_rng(1), 3 * 64).reshape(3, 64)
    burst = Burst(samples=symbols[:, np.arange(-16, 64)].ravel(), window=256, symbol_at=96)
    assert plan_marks(load_design("wifi", {"symbol_marks": True}), burst).training == (16, 96, 176)


def test_a_back_off_beyond_the_prefix_is_refused():
    with pytest.raises(InputError, match="at most the prefix, 16"):
        load_design("wifi", {"symbol_marks": True, "back_off": 17})
