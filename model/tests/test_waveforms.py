"""The standards' tables, and the simulated continuous signals."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model.signals import load_channel, waveforms
from cfo_model.signals.continuous import receive
from cfo_model.spec import standards

WAVEFORMS = {
    "lte": lambda: waveforms.lte(301, "FDD"),
    "lte-tdd": lambda: waveforms.lte(17, "TDD", 5.76e6),
    "nr": lambda: waveforms.nr(500, 30e3, 15.36e6, center=2.345e6, beams=(1, 1, 1)),
    "dab": waveforms.dab,
    "dvbt": waveforms.dvbt,
    "own": lambda: waveforms.recurring(np.ones(100), 1000, 64, 16, 1e6),
}


def test_every_cell_has_its_own_sequence():
    lte = {tuple(standards.lte_sss(cell, half)) for cell in range(504) for half in (0, 5)}
    assert len(lte) == len({tuple(standards.nr_sss(cell)) for cell in range(1008)}) == 1008
    # Rows of table 6.11.2.1-1 of 3GPP TS 36.211.
    assert [standards.lte_sss_shifts(n) for n in (0, 30, 167)] == [(0, 1), (0, 2), (2, 9)]
    assert [len(standards.dvbt_pilots(size)) for size in (2048, 8192)] == [45, 177]


@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_truth_demodulates_the_signal_at_the_stated_snr(name):
    waveform = WAVEFORMS[name]()
    rate, size = waveform.sample_rate, waveform.fft_size
    ppm = 2e3 / size
    got = receive(waveform, 1, 2e5 / rate, snr_db=20, cfo=3.3, drift=2e3, clock_ppm=ppm)
    time = np.arange(len(got.samples)) / rate
    hertz = waveform.center + 3.3 * rate / size
    samples = got.samples[:, 0] * np.exp(-2j * np.pi * (hertz * time + 1e3 * time**2))
    frequencies = (np.fft.fftfreq(size) + waveform.center / rate + 0.5) % 1 - 0.5
    errors = []
    for start, sent in zip(got.symbols["start"][1:-1], got.carriers[1:-1], strict=True):
        if (used := sent != 0).any():
            opens = round(start) - 4
            slope = np.exp(2j * np.pi * frequencies * (start - opens))
            seen = (np.fft.fft(samples[opens : opens + size]) * slope)[used]
            gain = np.vdot(sent[used], seen) / np.vdot(sent[used], sent[used])
            errors.append(np.mean(np.abs(seen / gain - sent[used]) ** 2))
    assert 10 * np.log10(np.mean(errors)) == pytest.approx(-20, abs=0.3)


def test_the_truth_follows_dropped_samples_and_a_change_of_cell():
    one, other = (receive(waveforms.lte(cell), 1, 0.02, first=0) for cell in (5, 6))
    got = one.drop(10000, 1000).then(other)
    assert got.sync["start"].tolist()[:5] == [832, 19032, 28632, 38232, 47832]
    assert got.sync["cell_id"].tolist() == [5] * 3 + [6] * 4


def test_the_channels_of_continuous_signals():
    assert load_channel("etu", 30.72e6).spread == 154
    gains = load_channel("echo:200", 1e6).draw(np.random.default_rng(0), (5,), 1)
    assert np.allclose(np.abs(gains) ** 2, 0.5)


def capture(name, dtype=np.complex64):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"], "continuous")
    truth = json.loads((folder / "truth.json").read_text())["files"].get(name, {})
    return np.fromfile(folder / name, dtype), truth.get("truth")


def best(samples, hertz, start, distance, size, pss, candidates):
    """Which candidate is `distance` after the PSS. `hertz` is in cycles per sample."""
    samples = samples * np.exp(-2j * np.pi * hertz * np.arange(len(samples)))
    bins = np.arange(len(pss)) - len(pss) // 2
    one, other = (np.fft.fft(samples[n - 2 :][:size])[bins] for n in (start, start + distance))
    return np.abs(np.array(candidates) @ (other * np.conj(one) * pss)).argmax()


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["lte_816_rtl.cu8", "lte_1890_rtl.cu8"])
def test_the_lte_tables_name_the_cell_of_a_recording(name):
    raw, truth = capture(name, np.uint8)
    cell = truth["cells"][0]
    samples, start = (raw - 127.5).view(complex), round(cell["pss_start"][0])
    waveform = waveforms.lte(cell["pci"], cell["duplex"])
    sss, pss = waveform.starts[waveform.known.any(axis=1)][:2]
    keys = [(number, half) for number in range(504) for half in (0, 5)]
    tables = standards.lte_pss(cell["n_id2"]), [standards.lte_sss(*key) for key in keys]
    found = best(samples, cell["cfo_hz"] / 1.92e6, start, sss - pss, 128, *tables)
    assert keys[found] == (cell["pci"], cell["first_pss_subframe"] // 5 * 5)


@pytest.mark.recordings
def test_the_nr_tables_name_the_cell_of_a_recording():
    samples, truth = capture("nr_n78_x300_46m08.cf32")
    start = round(truth["pss_start"][0])
    tables = standards.nr_pss(500 % 3), [standards.nr_sss(cell) for cell in range(1008)]
    assert best(samples, 9840041 / 46.08e6, start, 548 * 6, 1536, *tables) == 500


@pytest.mark.recordings
def test_the_broadcast_tables_match_other_transmitters():
    ours, theirs = np.fft.ifft(waveforms.dab().known[0]), capture("dab_reference_symbol.cf32")[0]
    assert np.allclose(ours / np.linalg.norm(ours), theirs / np.linalg.norm(theirs), atol=1e-6)
    for name, size, prefix in [("2k_guard8", 2048, 256), ("8k_guard4", 8192, 2048)]:
        symbols = capture(f"dvbt_{name}.cf32")[0].reshape(-1, size + prefix)
        spectra = np.fft.fft(symbols[:, prefix:])
        typical = np.abs(spectra[:, 1]).mean()
        steady = (spectra.std(axis=0) < typical / 100) & (np.abs(spectra[0]) > typical / 2)
        assert set(np.flatnonzero(steady)) == {k % size for k in standards.dvbt_pilots(size)}
