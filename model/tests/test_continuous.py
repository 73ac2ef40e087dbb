"""The continuous chain's model: the down-converter, the corrector, and the whole path."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest

from cfo_model import IQ, Controls, Core, InputError, Output, Trace, load_design, make_signal, run
from cfo_model.reference.continuous import FloatDownConverter
from cfo_model.signals import tone
from cfo_model.signals.continuous import waveform_of
from cfo_model.stages.down_converter import DownConverter

slow = pytest.mark.slow


def down_converted(design, samples):
    converter = DownConverter(design.plan.down_converter, Trace())
    baseband, _ = converter.push(IQ.quantize(samples[:, 0], design.sample))
    return baseband.to_complex(design.plan.down_converter.output.format)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lte", {}),
        ("lte", {"sample_rate": 31 * 1.92e6, "sample_width": 12}),
        ("nr", {"sample_rate": 122.88e6, "center": -41.07e6}),
    ],
)
def test_the_down_converter_matches_float_in_the_band_and_rejects_the_rest(name, settings):
    design = load_design(name, settings)
    plan, center = design.plan, design.estimator.center / design.signal.sample_rate
    count, edge = 6000 * plan.factor, plan.synchronizer.passband / plan.factor
    wanted = tone(count, center + edge, -20) + tone(count, center - edge / 3, -20)
    aliases = tone(count, center + 1 / plan.factor - edge, -10) * (plan.factor > 1)
    exact = FloatDownConverter(design).push(wanted[:, 0])[4000:5900]
    got = down_converted(design, wanted + aliases + 0.2 - 0.1j)[4000:5900]
    assert 10 * np.log10(np.mean(np.abs(got - exact) ** 2)) < -53


def test_the_bits_depend_on_neither_the_chunks_nor_the_hardware():
    design = load_design("sync-symbol", {"center": 3e5, "down_converter.decimated": "fxp-s15/14"})
    loud = make_signal(design, 1, 0.012, level=-5, clock_ppm=90).drop(20_000, 500).samples
    samples, rng = IQ.quantize(loud, design.sample), np.random.default_rng(1)
    whole, core = run(design, samples), Core(design.replace({"clock_hz": 1e9, "axi_lite": True}))
    edges = [0, *np.sort(rng.integers(len(samples), size=300)), len(samples)]
    parts = Output.join([core.push(samples[a:b]) for a, b in pairwise(edges)])
    assert parts.bursts == whole.bursts and parts.losses == whole.losses != []
    assert {result.overflow for result in whole.bursts} == {True, False}
    for name in ("start_marks", "window_marks", "overflow_marks", "lock_marks"):
        assert np.array_equal(getattr(parts, name), getattr(whole, name))
    assert np.array_equal(
        parts.samples.to_complex(design.sample), whole.samples.to_complex(design.sample)
    )


def test_the_phase_is_continuous_through_a_lock_its_loss_and_a_drift_past_half_a_subcarrier():
    design = load_design("sync-symbol")
    sent = make_signal(design, 2, 0.02, cfo=0.45, drift=2e5, snr_db=30).drop(30_000, 500)
    output = run(design, sent.samples)
    assert len(output.losses) == 1 and output.bursts[0].cfo < 0.5 < output.bursts[-1].cfo
    rotation = output.samples.to_complex(design.sample)[:, 0] / sent.samples[:, 0]
    strong = np.minimum(*np.abs([sent.samples[1:, 0], sent.samples[:-1, 0]])) > 0.02
    steps = -np.angle(rotation[1:] / rotation[:-1])[strong] / (2 * np.pi) * design.plan.fft_size
    assert steps.min() > -0.2 and steps.max() < 0.8  # The table resolves 1/8 of a subcarrier.
    lost = output.losses[0] + 100
    assert not output.lock_marks[lost] and not (output.window_marks & ~output.lock_marks).any()


def test_bypass_and_a_manual_word_leave_the_results_alone():
    design = load_design("sync-symbol")
    samples = IQ.quantize(make_signal(design, 1, cfo=0.7).samples, design.sample)
    plain, bypassed = (run(design, samples, controls=Controls(bypass=b)) for b in (False, True))
    quarter = 1 << design.plan.scheduler.cfo_word.format.width - 2
    manual = run(design, samples, controls=Controls(manual_word=quarter))
    assert plain.bursts == bypassed.bursts == manual.bursts != []
    assert np.array_equal(bypassed.samples.re, samples.re)
    assert np.array_equal(manual.samples.re[1::4], samples.im[1::4])


def symbol_errors(design, sent, output, periods):
    """An FFT at each marked window after `periods`, and a receiver that knows one earlier symbol.

    It takes the channel from that symbol, and then corrects only a common phase, and the phase
    slope of each window's distance from its symbol.
    """
    size, rate, center = design.plan.fft_size, design.signal.sample_rate, design.estimator.center
    samples = output.samples.to_complex(design.sample)[:, 0]
    samples *= np.exp(-2j * np.pi * center / rate * np.arange(len(samples)))
    first = np.flatnonzero(output.start_marks)[periods]
    marks = first + np.flatnonzero(output.window_marks[first:-size])
    index = np.searchsorted(sent.symbols["start"], marks)
    assert np.array_equal(np.diff(index), np.ones(len(index) - 1)), "one mark for each symbol"
    early = sent.symbols["start"][index] - marks
    assert (early > 0).all() and (early < sent.symbols["prefix"][index]).all()

    frequency = (np.fft.fftfreq(size) + center / rate + 0.5) % 1 - 0.5
    data = waveform_of(design, *sent.cell.values()).data[sent.symbols["index"][index]] > 0
    used = sent.carriers[index] != 0
    full = np.flatnonzero((used == used.any(axis=0)).all(axis=1))
    spectra = np.fft.fft(samples[marks[:, None] + np.arange(size)])
    spectra *= np.exp(2j * np.pi * early[:, None] * frequency)
    carriers = sent.carriers[index]
    channel = spectra[full[0]] * carriers[full[0]].conj()
    equalised = spectra * channel.conj()
    equalised *= np.sum(equalised * carriers.conj(), axis=1, keepdims=True).conj()
    wrong = np.abs(np.angle(equalised * carriers.conj())) > np.pi / 4
    return int(wrong[data].sum()), int(data.sum())


@pytest.mark.parametrize(
    ("name", "settings", "seconds", "link"),
    [
        ("lte", {}, 1.1, {"duplex": "FDD", "channel": "0:0,2:-12"}),
        ("lte", {"sample_rate": 5.76e6}, 0.15, {"duplex": "TDD"}),
        pytest.param("nr", {}, 1.3, {"channel": "0:0,3:-12"}, marks=slow),
        pytest.param("nr", {"sample_rate": 15.36e6, "center": 2.5e6}, 0.2, {}, marks=slow),
        pytest.param("dab", {}, 1.6, {"channel": "0:0,200:-12", "drift": 20}, marks=slow),
        ("dvbt-2k", {"prefix": 64}, 0.03, {}),
        pytest.param("dvbt-2k", {}, 1.01, {"cfo": 30.48}, marks=slow),
        pytest.param("dvbt-8k", {}, 1.04, {"cfo": -170.6}, marks=slow),
    ],
)
def test_an_fft_at_the_marks_recovers_qpsk_without_error(name, settings, seconds, link):
    design = load_design(name, settings)
    link = {"snr_db": 30, "drift": 200, "clock_ppm": 10} | link
    sent = make_signal(design, 3, seconds, **link)
    errors, count = symbol_errors(design, sent, run(design, sent.samples), periods=2)
    assert errors == 0 and count > 100_000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sample_rate": 20e6}, "such as 19.2e6"),
        ({"sample_rate": 61.44e6, "clock_hz": 50e6}, "at least 61.44e6"),
        ({"center": 1e6}, "center must be within"),
        ({"sample_rate": 3.84e6, "search": 40}, "at most 32"),
        ({"clocks_per_sample": 4}, "does not apply"),
        ({"down_converter.baseband": 20}, "must fit"),
    ],
)
def test_an_impossible_design_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_design("lte", settings)


def test_every_period_is_marked_wherever_in_it_the_update_comes():
    base = load_design("sync-symbol")
    samples, seen = make_signal(base, 1, cfo=0.3, clock_ppm=100).samples, set()
    for delay in range(base.plan.synchronizer.period // 2, base.plan.synchronizer.period, 4):
        with suppress(InputError):
            design = base.replace({"delay": delay})
            starts = np.flatnonzero(run(design, samples).start_marks)
            assert len(starts) > 8 and np.abs(np.diff(starts) - design.plan.period).max() <= 2
            seen.add(design.plan.scheduler.periods)
    assert seen == {1, 2}
