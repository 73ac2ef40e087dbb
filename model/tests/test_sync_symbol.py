"""The sync-symbol synchroniser: against the truth, against float, and on real recordings."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model import IQ, InputError, load_design, make_signal, run
from cfo_model.blocks import symbol_search, symbol_search_kernel
from cfo_model.estimators.sync_symbol import Synchronizer
from cfo_model.reference import sync_symbol as reference
from cfo_model.signals import white_noise
from cfo_model.spec.stages.tracker import WEAK_COST
from cfo_model.stages.lock import Lock, LockDetector
from cfo_model.trace import Trace

LTE = load_design("lte")
PLAN = LTE.plan.synchronizer


def updates_of(plan, samples, cell=None):
    return Synchronizer(plan, Trace(), cell).push(IQ.quantize(np.ravel(samples), plan.sample))


def results_of(design, samples):
    return run(design, IQ.quantize(samples, design.sample), correct=False).bursts


@pytest.mark.parametrize(
    ("name", "periods", "link"),
    [
        ("lte", 16, {"snr_db": 0, "duplex": "FDD", "cfo": 7.7, "clock_ppm": 112}),
        ("lte", 16, {"snr_db": 0, "duplex": "TDD", "cfo": -4.26, "clock_ppm": -112, "level": -60}),
        ("nr", 7, {"snr_db": 6, "cfo": 0.7, "clock_ppm": 100}),
        ("dab", 5, {"snr_db": 3, "cfo": -33.51, "clock_ppm": -100}),
    ],
)
def test_the_model_and_float_agree_with_the_truth(name, periods, link):
    design = load_design(name)
    plan = design.plan.synchronizer
    signal = make_signal(design, 4, periods * plan.period / plan.sample_rate, **link)
    fixed = updates_of(plan, signal.samples)
    exact = reference.Synchronizer(plan).push(signal.samples[:, 0])
    assert len(fixed) >= 3 and all(update.locked for update in fixed)
    assert set(np.round(np.diff([update.start for update in fixed]) / 4096 / plan.period)) == {1}
    last, other, subcarrier = fixed[-1], exact[-1], 2**24 / plan.fft_size
    truth = signal.sync[np.abs(signal.sync["start"] - last.start / 4096).argmin()]
    assert last.cell_id == max(truth["cell_id"], 0)
    assert plan.layouts[last.layout].name == truth["duplex"]
    assert last.frame_position == truth["index"] % plan.frame_periods
    assert last.start / 4096 == pytest.approx(truth["start"], abs=0.8)
    assert last.cfo_word / subcarrier == pytest.approx(truth["cfo"], abs=0.02)
    assert plan.clock_ppm(last.drift) == pytest.approx(link["clock_ppm"], abs=12)
    assert (other.index, other.cell_id) == (last.index, last.cell_id)
    assert abs(other.cfo_word - last.cfo_word) < 0.005 * subcarrier
    assert abs(other.quality - last.quality) <= 2


def test_dab_follows_a_fast_drift_without_slipping_a_subcarrier():
    design = load_design("dab")
    signal = make_signal(design, 0, 2.2, cfo=0.2, drift=700.0)
    last = results_of(design, signal.samples)[-1]
    assert last.cfo == pytest.approx(0.2 + 0.7 * last.start / 2.048e6, abs=0.2)


def test_every_weak_cell_locks_in_time_across_the_range():
    for seed in range(12):
        signal = make_signal(LTE, seed, 0.05, snr_db=-3, cfo=-8 + 16 * seed / 11)
        first = results_of(LTE, signal.samples)[0]
        assert first.cell_id == signal.sync["cell_id"][0]
        assert first.cfo == pytest.approx(signal.sync["cfo"][0], abs=0.35)


def test_an_ambiguity_sidelobe_of_a_cell_outside_the_range_gives_no_lock():
    for seed, cfo in enumerate([9.0, -10.0, 12.0, -13.0]):
        assert not results_of(LTE, make_signal(LTE, seed, 0.06, snr_db=30, cfo=cfo).samples)


def test_a_strong_peak_that_fades_for_a_period_is_tested_again():
    signal = make_signal(LTE, 0, 0.03, cfo=0.3, first=0, duplex="FDD")
    second = slice(9600, 2 * 9600)
    signal.samples[second] = white_noise(np.random.default_rng(0), 9600)
    starts = [results_of(LTE.replace({"retry": n}), signal.samples)[0].start for n in (32, None)]
    assert starts[0] == signal.sync["start"][3] < starts[1]


def test_a_restriction_finds_the_weaker_cell():
    strong, weak = (make_signal(LTE, n, 0.06, cfo=2.0, cell_id=n).samples for n in (57, 433))
    both = strong + 0.7 * weak
    assert {update.cell_id for update in updates_of(PLAN, both, 433)} == {433}
    assert not updates_of(PLAN, both, 58)


def test_a_cell_that_shares_half_its_code_takes_over():
    """Cells 0 and 90 have the same PSS, and the same even subcarriers in subframe 0."""
    link = {"cfo": 1.0, "first": 0, "duplex": "FDD", "snr_db": 30}
    old, new = (make_signal(LTE, 0, s, cell_id=n, **link) for n, s in [(0, 0.04), (90, 0.15)])
    found = results_of(LTE, old.then(new).samples)
    assert [result.cell_id for result in found if result.acquired] == [0, 90]


@pytest.mark.parametrize("name", ["lte", "dab"])
def test_no_lock_on_noise_a_tone_or_bursts_in_near_silence(name):
    plan, rng = load_design(name).plan.synchronizer, np.random.default_rng(0)
    n = np.arange(5 * plan.period // 2 + 60_000)
    noise = white_noise(rng, len(n))[:, 0]
    clicks = noise * np.where(n % (plan.period // 3) < 20, 4, 2e-4)
    for samples in (noise, np.exp(0.1j * n) / 2, clicks, 0 * noise):
        assert not updates_of(plan, samples)


def test_the_lock_detector_weighs_its_evidence():
    levels, lock = PLAN.tracker.thresholds, LockDetector(PLAN.tracker)

    def states(*scores):
        return [(lock.push(score, 0), lock.state)[1] for score in scores]

    assert states(levels.tentative, levels.check - 1) == [Lock.TENTATIVE, Lock.SEARCHING]
    assert states(levels.lock, levels.check) == [Lock.TENTATIVE, Lock.LOCKED]
    assert set(states(*[0, *[levels.hold] * WEAK_COST] * 20)) == {Lock.LOCKED}
    assert states(*[0] * PLAN.tracker.patience)[-2:] == [Lock.LOCKED, Lock.SEARCHING]
    lock.push(levels.lock, 0)
    lock.push(levels.check, 2 * levels.lock)
    assert lock.state == Lock.SEARCHING


def test_the_compiled_search_equals_numpy():
    plan, rng = PLAN.search, np.random.default_rng(0)
    spectrum = IQ(*rng.integers(-128, 128, (2, 35, plan.size)))
    replicas = IQ(plan.replicas.re, plan.replicas.im).reshape(3, -1)
    assert symbol_search_kernel.fits(plan)
    compiled = symbol_search_kernel.strongest(spectrum, replicas, plan)
    assert np.array_equal(
        compiled, symbol_search.numpy_strongest(spectrum, replicas, plan, Trace())
    )


@pytest.mark.parametrize(
    "nodes", [{"match.cosines": 18, "search.spectrum": 16}, {"word_width": 12}]
)
def test_other_word_lengths_lock_too(nodes):
    signal = make_signal(LTE, 1, 0.03, cfo=0.4)
    assert results_of(LTE.replace(nodes), signal.samples)[0].cell_id == signal.sync["cell_id"][0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cell": 504}, "cell IDs are 0 to 503"),
        ({"delay": 9500}, "delay must be from"),
        ({"period": 700, "delay": None}, "period must be about"),
        ({"fft_size": 256}, "lte needs fft_size = 128"),
        ({"piece_start": 100}, "mostly outside the symbol"),
        ({"clock_hz": 30.72e6}, "needs a clock of"),
        ({"search.product": 12}, "shares an FFT"),
    ],
)
def test_an_impossible_design_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        LTE.replace(settings)


def recording(name):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"], "continuous")
    about = json.loads((folder / "truth.json").read_text())["files"][name]
    if about["format"] == "cf32_le":
        return np.fromfile(folder / name, np.complex64), about
    raw = np.fromfile(folder / name, np.uint8 if about["format"] == "cu8" else np.int8)
    parts = (raw - 127.5 * (about["format"] == "cu8")) / 128
    return parts[::2] + 1j * parts[1::2], about


@pytest.mark.recordings
@pytest.mark.parametrize(
    "name",
    [f"lte_{mhz}_rtl.cu8" for mhz in (816, 826, 1815, 1890, 2584.9, 2604.9, 2645.2)]
    + ["lte_2585_hackrf.cu8", "lte_1852.5_hackrf_19m2.ci8", "lte_2360_hackrf_19m2.ci8"],
)
def test_an_lte_recording_locks_to_a_listed_cell_and_stays(name):
    samples, about = recording(name)
    rate, cells = about["sample_rate_hz"], {cell["pci"]: cell for cell in about["truth"]["cells"]}
    wide = any(abs(cell["cfo_hz"]) > 120e3 for cell in cells.values())
    design = LTE.replace({"sample_rate": rate, "search": 20 if wide else 8})
    found = results_of(design, samples)
    assert bool(found) == bool(cells)
    if found:
        cell = cells[found[0].cell_id]
        assert found[0].decided / rate < (0.1 if wide else 0.05)
        assert len(found) == (len(samples) - found[0].decided) // design.plan.period + 1
        assert {(each.cell_id, each.duplex) for each in found} == {(cell["pci"], cell["duplex"])}
        misses = np.subtract.outer([each.start for each in found], cell["pss_start"])
        assert np.abs(misses).min(axis=1).max() <= 3 * design.plan.factor
        assert max(abs(each.cfo_hz - cell["cfo_hz"]) for each in found[7:]) < 450
        assert found[-1].clock_ppm == pytest.approx(cell["clock_ppm"], abs=10)


@pytest.mark.recordings
@pytest.mark.parametrize("added", [-7.8, 3.25])
def test_the_nr_recording_locks_when_it_is_looped(added):
    block, about = recording("nr_n78_x300_46m08.cf32")
    rate, truth = about["sample_rate_hz"], about["truth"]
    design = load_design("nr", {"sample_rate": rate, "center": 9.84e6})
    looped = np.tile(np.pad(block, (0, round(0.02 * rate) - len(block))), 9)
    turns = added * 30e3 / rate * np.arange(len(looped))
    found = results_of(design, looped * np.exp(2j * np.pi * turns) / 2 / np.abs(block).max())
    assert {each.cell_id for each in found} == {truth["cell"]["pci"]}
    assert max(abs(each.cfo - added - (truth["cfo_hz"] - 9.84e6) / 30e3) for each in found) < 0.03
