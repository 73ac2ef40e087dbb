"""The lag kinds' model and float reference, against formulas written out here."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from cfo_model.blocks.correlate import correlate
from cfo_model.designs import load_design, presets
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ
from cfo_model.reference import estimate_floats, reference_of
from cfo_model.signals import make_frames
from cfo_model.spec.errors import InputError
from cfo_model.spec.lag_weights import morelli_mengali_steps, mtb
from cfo_model.trace import Trace

PRESETS = [name for name in presets() if load_design(name).kind.startswith("lag")]
BACK_ENDS = ["patel-song", "morelli-mengali", "mtb", "yu-su-a-prime", "yu-su-a", "yu-su-b"]


def fixed(design, samples, trace=None):
    frames = samples if isinstance(samples, IQ) else IQ.quantize(samples, design.sample)
    return estimate_frames(design, frames, trace or Trace())


def reference(design, samples):
    return estimate_floats(design, samples)


def worst_errors(design, samples, cfo):
    """Of fixed point and of float, as shares of the range."""
    plan = design.estimator_plan
    word = fixed(design, samples).cfo_word * plan.cfo_word.format.lsb * plan.fft_size
    errors = (np.array([word, reference(design, samples).cfo]) - cfo) / plan.cfo_range
    return np.abs((errors + 1) % 2 - 1).max(axis=1)


def assert_reads_the_whole_range(design):
    cfo = np.linspace(-1, 1, 41) * design.estimator_plan.cfo_range
    frames = make_frames(design, 1, len(cfo), snr_db=np.inf, cfo=cfo)
    in_fixed, in_float = worst_errors(design, frames.samples, cfo)
    assert in_fixed < 4e-4
    assert in_float < 1e-9


def with_training(preset, symbol, **settings):
    pairs = np.c_[symbol.real, symbol.imag].tolist()
    return load_design(preset, {"source": "samples", "samples": pairs} | settings)


def comb(bins, size=64):
    tones = np.zeros(size, complex)
    tones[bins] = np.exp(2j * np.pi * np.random.default_rng(1).random(len(tones[bins])))
    return np.fft.ifft(tones)


def test_there_are_eleven_presets():
    assert len(PRESETS) == 11


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_reads_its_whole_range_without_noise(name):
    assert_reads_the_whole_range(load_design(name))


@pytest.mark.parametrize("name", BACK_ENDS)
@pytest.mark.parametrize(("period", "blocks", "antennas"), [(12, 5, 1), (7, 2, 4), (100, 12, 3)])
def test_any_period_blocks_and_antennas(name, period, blocks, antennas):
    settings = {"period": period, "blocks": blocks, "antennas": antennas}
    assert_reads_the_whole_range(load_design(name, settings))


@pytest.mark.parametrize(("name", "limit"), [("moose", 0.5), ("schmidl-cox", 1), ("repetitive", 2)])
def test_the_period_follows_the_fft_size(name, limit):
    design = load_design(name, {"fft_size": 1200})
    assert design.estimator_plan.cfo_range == limit
    assert_reads_the_whole_range(design)


def test_the_sums_are_exact_at_full_scale():
    plan = load_design("mtb", {"sample_width": 24, "antennas": 4, "period": 5}).estimator_plan
    parts = np.random.default_rng(1).choice([-(2**23), 2**23 - 1], (2, 3, 40, 4))
    parts[:, 0] = -(2**23)
    sums, energy = correlate(IQ(*parts), plan.correlate, Trace(record=True))
    re, im = parts.astype(object)
    for m in range(1, 8):
        late, early = np.s_[:, 5 * m :], np.s_[:, : -5 * m]
        assert (
            sums.re[:, m - 1] == (re[late] * re[early] + im[late] * im[early]).sum((1, 2))
        ).all()
        assert (
            sums.im[:, m - 1] == (im[late] * re[early] - re[late] * im[early]).sum((1, 2))
        ).all()
    assert energy[0] == sums.re[0, 0] == plan.correlate.sums.bounds[1]
    assert (np.maximum(abs(sums.re), abs(sums.im)) <= energy[:, None]).all()


def test_moose_is_the_printed_sum_over_subcarriers():
    design = load_design("moose")
    y = make_frames(design, 1, 50, snr_db=0).samples
    first, second = np.fft.fft(y.reshape(50, 2, 64)).transpose(1, 0, 2)
    printed = np.angle((second * first.conj()).sum(axis=1)) / (2 * np.pi)
    assert reference(design, y).cfo == pytest.approx(printed)


def test_algorithm_a_finds_the_highest_peak_even_in_noise_alone():
    design = load_design("yu-su-a")
    y = make_frames(design, 1, 100, snr_db=-20).samples
    blocks = y.reshape(100, 8, 16)
    power = (np.abs(np.fft.fft(blocks, 4096, axis=1)) ** 2).sum(axis=2)
    _, in_float = worst_errors(design, y, power.argmax(axis=1) / 4096 * 4)
    assert in_float <= 1.01 / 4096


def test_the_weights_are_the_closed_forms():
    m = np.arange(1, 9)
    assert morelli_mengali_steps(16) == pytest.approx(6 * ((16 - m) * (17 - m) - 64) / (16 * 255))
    assert list(mtb(8).values()) == pytest.approx([m * (8 - m) / 336 for m in range(2, 8)])


@pytest.mark.parametrize("snr", [1.0, 100.0])
def test_the_bound_and_the_variances_are_the_closed_forms(snr):
    def theory(name, hook):
        design = load_design(name)
        return getattr(reference_of(design), hook)(design.estimator_plan, snr)

    scale = (64 / (2 * np.pi * 16)) ** 2
    bound = 6 * scale / (16 * 8 * 63 * snr)
    assert theory("yu-su-b", "bound") == pytest.approx(bound)
    assert theory("yu-su-a", "variance") == pytest.approx(bound * (1 + 1 / (8 * snr)))
    b = scale * (1 / (16 * 49 * snr) + 1 / (2 * 16 * 8 * 7 * snr**2))
    assert theory("yu-su-b", "variance") == pytest.approx(b)
    squaring = 1 + 1 / (2 * snr)
    assert theory("moose", "variance") == pytest.approx(squaring / (4 * np.pi**2 * 64 * snr))
    assert theory("schmidl-cox", "variance") == pytest.approx(2 * squaring / (np.pi**2 * 64 * snr))


@pytest.mark.parametrize("name", ["schmidl-cox", "cyclic-prefix", "yu-su-a"])
@pytest.mark.parametrize("level", [-60, -10])
def test_quality_is_the_share_of_the_power_that_repeats(name, level):
    design = load_design(name)
    for snr_db, share in [(-30, 0.1), (0, 0.5), (10, 0.91), (40, 1)]:
        y = make_frames(design, 1, 100, snr_db=snr_db, level=level).samples
        quality = fixed(design, y).quality / 256
        assert quality == pytest.approx(reference(design, y).quality, abs=0.04)
        assert quality.mean() == pytest.approx(share, abs=0.07 if snr_db < 0 else 0.03)


@pytest.mark.parametrize("name", PRESETS)
def test_silence_has_no_offset_and_no_quality(name):
    design = load_design(name)
    silence = np.zeros((1, design.estimator_plan.frame.length, 1), complex)
    result, ideal = fixed(design, silence), reference(design, silence)
    assert (result.cfo_word, result.quality, ideal.cfo, ideal.quality) == (0, 0, 0, 0)


@pytest.mark.parametrize("name", ["mtb", "yu-su-a", "yu-su-b"])
def test_hardware_keys_change_no_node(name):
    def nodes(**settings):
        design, trace = load_design(name, {"antennas": 2} | settings), Trace(record=True)
        fixed(design, make_frames(design, 1, 20, snr_db=5).samples, trace)
        return {path: trace.fxp(path).get_val().tolist() for path in trace.nodes}

    assert nodes() == nodes(clocks_per_sample=30) == nodes(mode="framed")


def test_only_the_frame_that_overflows_is_flagged():
    design, trace = load_design("yu-su-a", {"correlate.sample": "fxp-s12/13"}), Trace()
    with trace.watch(3) as flags:
        fixed(design, make_frames(design, 1, 3, level=[-30, -9, -30]).samples, trace)
    assert flags.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("name", "bins"), [("schmidl-cox", np.s_[1::2]), ("yu-su-a", np.s_[3::4]), ("mtb", np.s_[::4])]
)
def test_training_off_the_comb_through_dc_is_read_right(name, bins):
    symbol = comb(bins)
    design = with_training(name, symbol)
    length, cfo = design.estimator_plan.frame.length, np.array([-0.9, 0, 0.3])
    y = np.resize(symbol, length) * np.exp(2j * np.pi * cfo[:, None] * np.arange(length) / 64)
    assert worst_errors(design, y[..., None], cfo).max() < 4e-4
    assert_reads_the_whole_range(design)


@pytest.mark.parametrize("name", ["moose", "yu-su-a"])
def test_the_repeats_of_the_wifi_preamble_serve_as_training(name):
    assert_reads_the_whole_range(load_design(name, {"source": "wifi"}))


@pytest.mark.parametrize(
    ("symbol", "cause"),
    [
        (comb(np.s_[:]), "does not repeat every 16"),
        (comb(np.s_[::2]), "does not repeat every 16"),
        (comb(np.s_[::4]) * np.repeat([1, 1, -1, -1], 16), "does not repeat every 16"),
        (np.ones(8, complex), "fewer than a period"),
    ],
)
def test_training_that_would_be_misread_is_refused(symbol, cause):
    with pytest.raises(InputError, match=cause):
        with_training("repetitive", symbol)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("repetitive", {"blocks": 5}, "64 samples do not make 5 equal blocks"),
        ("cyclic-prefix", {"prefix": 0}, "signal.prefix from 2"),
        ("cyclic-prefix", {"blocks": 4}, "repeats once"),
        ("yu-su-a", {"grid": 8}, "at least 16"),
        ("mtb", {"period": 30000}, "the limit is 131072"),
        ("moose", {"fft_size": 32768, "sample_width": 24}, "correlate.sums needs 64 bits"),
    ],
)
def test_an_impossible_design_is_refused(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design(name, settings)


def test_the_plain_fxpmath_example_gives_the_models_bits():
    example = Path(__file__).parents[2] / "docs" / "examples" / "schmidl_cox_fxpmath.py"
    estimate, design = runpy.run_path(str(example))["estimate"], load_design("schmidl-cox")
    cfo, level = np.linspace(-1, 1, 24), np.resize([0, -15, -40, -85], 24)
    y = make_frames(design, 1, 24, snr_db=10, cfo=cfo, level=level).samples
    y = np.concatenate([y, np.zeros_like(y[:1]), np.full_like(y[:1], -1 - 1j)])
    assert [int(estimate(frame[:, 0]).val) for frame in y] == fixed(design, y).cfo_word.tolist()
