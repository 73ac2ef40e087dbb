"""A continuous design from a user's own recurring symbol."""

import tomllib

import numpy as np
import pytest

from cfo_model import IQ, Design, InputError, make_signal, run
from cfo_model.derive import derive_design
from cfo_model.spec.sync_signal import dab


def with_prefix(tones, prefix):
    symbol = np.fft.ifft(tones)
    return np.r_[symbol[-prefix:], symbol]


def random_symbol(size, prefix):
    used = np.abs(np.fft.fftfreq(size)) < 0.4
    return with_prefix(1j ** np.random.default_rng(size).integers(4, size=size) * used, prefix)


def derived(samples, period, **settings):
    result = derive_design(samples, settings, period=period)
    return Design.from_dict(tomllib.loads(result.text)), result


@pytest.mark.parametrize(("size", "prefix", "period"), [(64, 16, 800), (288, 32, 4800)])
def test_a_random_symbol_locks_in_noise(size, prefix, period):
    design, result = derived(random_symbol(size, prefix), period)
    assert (design.signal.fft_size, design.signal.prefix, result.warnings) == (size, prefix, [])
    signal = make_signal(design, 1, snr_db=6, cfo=-7.3, clock_ppm=80)
    found = run(design, IQ.quantize(signal.samples, design.sample), correct=False).bursts
    assert len(found) >= 12
    assert found[-1].cfo == pytest.approx(-7.3, abs=0.05)
    assert np.abs(signal.sync["start"] - found[-1].start).min() <= 1


def test_dabs_null_and_reference_symbols_give_a_piece_clear_of_the_prefixs_copy():
    samples = np.r_[np.zeros(2656), with_prefix(np.fft.fft(dab().symbols[0]), 504)]
    design, _ = derived(samples, 40_000, search=35)
    keys = design.estimator
    assert (design.signal.fft_size, design.signal.prefix, keys.piece) == (2048, 504, 256)
    assert keys.piece_start + keys.piece <= 2048 - 504


def test_a_chirp_narrows_the_search_or_is_refused():
    chirp = with_prefix(np.fft.fft(np.exp(1j * np.pi * np.arange(128) ** 2 / 128)), 16)
    design, result = derived(chirp, 2000)
    assert design.estimator.search < 0.5 and "is safe" in result.warnings[0]
    with pytest.raises(InputError, match="looks like itself"):
        derived(chirp, 2000, search=4)


@pytest.mark.parametrize(("period", "message"), [(-5, "cannot hold"), (100, "period must be")])
def test_a_period_that_is_too_short_is_refused(period, message):
    with pytest.raises(InputError, match=message):
        derived(random_symbol(64, 16), period)
