"""The pilot synchroniser: against the truth, against float, and on another transmitter's signal."""

import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model import IQ, Core, InputError, load_design, make_signal, run
from cfo_model.reference.continuous import FloatCore
from cfo_model.signals import white_noise
from cfo_model.signals.continuous import receive
from cfo_model.signals.waveforms import with_pilots
from cfo_model.spec.standards import dvbt_pilots


def three_pilots(size=288, prefix=32, **settings):
    """The numbers of DRM's mode A, or of the same at a higher rate."""
    numbers = {"sample_rate": size * 125 / 3, "fft_size": size, "prefix": prefix, "search": 40}
    return load_design("dvbt-2k", numbers | {"pilots": [18, 54, 72], "symbols": 16} | settings)


def received(design, seed, periods, **link):
    seconds = periods * design.plan.period / design.signal.sample_rate
    return make_signal(design, seed, seconds, **link)


def errors(results, sent):
    """Of each result, in subcarriers and in samples."""
    truth = [sent.sync[np.abs(sent.sync["start"] - each.start).argmin()] for each in results]
    pairs = [(a.cfo - b["cfo"], a.start - b["start"]) for a, b in zip(results, truth, strict=True)]
    return np.array(pairs).T


@pytest.mark.parametrize("size", [2048, 8192])
def test_a_preset_lists_the_standards_pilots_and_searches_200_khz(size):
    design = load_design(f"dvbt-{size // 1024}k")
    assert design.estimator.pilots == dvbt_pilots(size)
    assert design.estimator.search * design.subcarrier_spacing >= 200e3


@pytest.mark.parametrize("share", [4, 8, 16, 32])
@pytest.mark.parametrize("size", [2048, 8192])
def test_dvbt_locks_in_32_symbols_between_two_equal_paths(size, share):
    design, sign = load_design(f"dvbt-{size // 1024}k", {"prefix": size // share}), share % 3 - 1.5
    echo, cfo = round(0.8 * size / share), sign * 400e3 / design.subcarrier_spacing
    link = {"snr_db": 3, "channel": f"echo:{echo}", "clock_ppm": 200 * sign, "cfo": cfo}
    sent = received(design, share, 32 / 7, **link)
    offsets, starts = errors(run(design, sent.samples).bursts, sent)
    assert np.abs(offsets).max() < 0.02
    opens = starts - design.plan.synchronizer.back_off
    assert np.all((echo - size // share <= opens) & (opens <= 0))


@pytest.mark.parametrize(
    ("size", "prefix", "link"),
    [
        (288, 32, {"snr_db": 8, "level": -60}),
        (1152, 128, {"snr_db": 20, "channel": "0:0,34:-3,72:-6,106:-12", "doppler": 0.5}),
        (251, 37, {"snr_db": 8, "level": -6, "clock_ppm": 120}),
    ],
)
def test_three_pilots_lock_at_any_fft_size_as_in_float(size, prefix, link):
    design = three_pilots(size, prefix)
    sent = received(design, 1, 10, **link)
    output, floats = run(design, sent.samples), FloatCore(design).push(sent.samples)
    assert min(len(output.bursts), len(floats)) >= 6 and not output.losses
    fixed, ideal = errors(output.bursts[-4:], sent), errors(floats[-4:], sent)
    assert np.abs(fixed[0]).max() < 0.03 and np.abs(fixed[1]).max() < prefix / 2
    assert np.abs(fixed[0] - ideal[0]).max() < 0.005
    assert np.abs(fixed[1] - ideal[1]).max() < prefix / 8


def test_an_offset_that_drifts_through_half_a_subcarrier_moves_no_phase():
    design = three_pilots()
    sent = received(design, 2, 60, snr_db=25, cfo=-7.6, drift=0.3)
    output = run(design, sent.samples)
    assert output.bursts[0].cfo < -7.55 and output.bursts[-1].cfo > -7.45 and not output.losses
    assert np.abs(errors(output.bursts, sent)[0]).max() < 0.02
    corrected = output.samples.to_complex(design.sample)[:, 0]
    turned = (corrected * sent.samples[:, 0].conj())[output.bursts[0].decided + 100 :]
    clear = np.minimum(abs(turned[1:]), abs(turned[:-1])) > 1e-3
    steps = np.angle(turned[1:] * turned[:-1].conj())[clear]
    assert np.abs(steps - 2 * np.pi * 7.5 / 288).max() < 0.02


@pytest.mark.parametrize("ppm", [-100, 30])
def test_the_clock_error_is_reported(ppm):
    design = load_design("dvbt-2k")
    results = run(design, received(design, 3, 70, clock_ppm=ppm).samples).bursts
    assert np.abs([each.clock_ppm - ppm for each in results[-20:]]).max() < 8


@pytest.mark.parametrize("dropped", [1, 100, 250])
def test_dropped_samples_end_in_the_right_timing(dropped):
    """The pilots still repeat in a misplaced window, so only the prefixes can tell."""
    design = three_pilots()
    sent = received(design, 4, 16, snr_db=15).drop(5 * design.plan.period, dropped)
    output = run(design, sent.samples)
    assert len(output.losses) == (dropped > 16)
    assert output.bursts[-1].decided > 14 * design.plan.period
    offsets, starts = errors(output.bursts[-2:], sent)
    assert np.abs(offsets).max() < 0.02 and np.abs(starts).max() <= 3


@pytest.mark.parametrize("search", [0, 40])
@pytest.mark.parametrize(
    ("noise", "tone", "bin"),
    [(1, 0, 0), (0, 0, 0), (0, 0.5, 0), (0, 0.5, 18), (0, 0.5, 54.3), (1, 0.02, 18), (1, 0.1, 72)],
)
def test_noise_tones_and_dc_never_lock(search, noise, tone, bin):
    design = three_pilots(search=search)
    times = np.arange(60 * design.plan.period)[:, None]
    samples = noise * white_noise(np.random.default_rng(5), len(times), -20)
    assert not run(design, samples + tone * np.exp(2j * np.pi * bin / 288 * times)).bursts


def test_a_signal_with_other_pilots_does_not_lock():
    sent = received(three_pilots(pilots=[18, -31, 100]), 6, 40, snr_db=30)
    assert not run(three_pilots(), sent.samples).bursts


def test_the_images_of_a_longer_fft_do_not_rival_a_narrow_signal():
    """4096 points of 1152 samples put an image 512 subcarriers away, where there is no noise."""
    design, narrow = (
        three_pilots(1152, 128, search=320),
        with_pilots([18, 54, 72], 1152, 128, 48e3, 114),
    )
    for seed in range(3):
        (result,) = run(design, receive(narrow, seed, 1, snr_db=50, cfo=288.3).samples).bursts
        assert result.cfo == pytest.approx(288.3, abs=0.02)


@pytest.mark.parametrize("cfo", [48.2, -57, 93.5])
def test_dvbt_beyond_the_search_does_not_lock_on_the_pilots_that_coincide(cfo):
    design = load_design("dvbt-2k")
    assert not run(design, received(design, 8, 24, snr_db=30, cfo=cfo).samples).bursts


def test_results_do_not_depend_on_chunks_even_behind_the_decimator():
    design = three_pilots(sample_rate=48e3, subcarrier_spacing=125 / 3, center=12e3)
    sent = received(design, 7, 5)
    samples, core = IQ.quantize(sent.samples, design.sample), Core(design, correct=False)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=300)).tolist()
    parts = [core.push(samples[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    whole = run(design, sent.samples).bursts
    assert [each for part in parts for each in part.bursts] == whole
    assert np.abs(errors(whole, sent)[0]).max() < 0.02


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pilots": [18, 54]}, "3 subcarriers or more"),
        ({"pilots": [18, 54, 18]}, "18 more than once"),
        ({"pilots": [18, 54, 200]}, "count from DC"),
        ({"pilots": list(range(-120, 121, 12)), "symbols": 4}, "12 subcarriers apart share 20"),
        ({"symbols": 4}, "cannot be told from noise"),
        ({"search": 144}, "at most 142"),
        ({"prefix": 0}, "prefix from 4"),
        ({"fft_size": 16384}, "16 to 8192"),
        ({"clock_hz": 50e3}, "raise hardware.clock_hz or estimator.pause"),
    ],
)
def test_an_impossible_design_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        three_pilots(**settings)


@pytest.mark.recordings
@pytest.mark.parametrize("hertz", [0, 199e3, -166.67e3])
@pytest.mark.parametrize(("name", "file"), [("dvbt-2k", "2k_guard8"), ("dvbt-8k", "8k_guard4")])
def test_gnu_radios_transmitter(name, file, hertz):
    design, folder = load_design(name), Path(os.environ["OFDM_CFO_CAPTURES"], "continuous")
    samples, signal = np.fromfile(folder / f"dvbt_{file}.cf32", np.complex64), design.signal
    turns = hertz / signal.sample_rate * np.arange(len(samples))
    results = run(design, samples * np.exp(2j * np.pi * turns) * 0.2 / samples.std()).bursts
    length = signal.fft_size + signal.prefix
    assert results[0].decided < 16 * length
    assert len(results) == (len(samples) - results[0].decided) // design.plan.period + 1
    for each in results:
        assert abs(each.cfo_hz - hertz) < 0.005 * design.subcarrier_spacing
        assert abs(each.start % length - signal.prefix) < signal.prefix / 32


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dvbt-2k", "dvbt-8k"])
@pytest.mark.parametrize(
    ("noise", "tone", "cycles"), [(1, 0, 0), (0, 0.5, 0), (0, 0.5, 0.1), (1, 0.05, -0.2)]
)
def test_dvbt_never_locks_on_noise_dc_or_a_tone(name, noise, tone, cycles):
    times = np.arange(1 << 21)[:, None]
    samples = noise * white_noise(np.random.default_rng(9), len(times), -20)
    samples += tone * np.exp(2j * np.pi * cycles * times)
    assert not run(load_design(name), samples, correct=False).bursts
