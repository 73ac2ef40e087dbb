"""Each impairment against its closed form, and the truth about an impaired signal."""

import json
import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from scipy.signal import welch
from scipy.special import erfc

from cfo_model import FrontEnd, InputError, load_design, make_recording, make_signal
from cfo_model.reference import estimate_floats
from cfo_model.signals import make_frames
from cfo_model.signals.channels import gaussian
from cfo_model.signals.front_end import Numerology, Receiver

RATE = 20e6
WIFI = load_design("wifi")
MASK = ((1e4, -80), (1e5, -90), (1e6, -110), (4e6, -125))
EVERYTHING = FrontEnd(
    clock_ppm=-40,
    adjacent=[(9e6, -10, 1e6)],
    clip_db=6,
    phase_noise=MASK,
    linewidth_hz=100,
    iq_gain_db=0.5,
    iq_phase_deg=-3,
    spurs=[(2.1e6, -25), (-1e6, -30)],
    dc_dbc=-20,
    dc_phase_deg=10,
    function="numpy:positive",
)


def impaired(samples, **keys):
    """Rows of unit power through a front end."""
    rows = np.atleast_2d(samples).astype(complex)[..., None]
    receiver = Receiver.of(FrontEnd(**keys), Numerology.of(WIFI), 1, np.random.default_rng(1))
    return receiver.impair(rows, 1, 0).reshape(np.shape(samples))


def db(power):
    return 10 * np.log10(power)


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def lines(samples):
    return np.fft.fft(samples) / len(samples)


def tone(cycles, length=1000):
    return np.exp(2j * np.pi * cycles * np.arange(length) / length)


@pytest.mark.parametrize(("gain_db", "degrees"), [(0.5, 0), (0, 3), (1, -5), (-3, 20)])
def test_iq_imbalance_has_the_image_rejection_ratio(gain_db, degrees):
    samples = impaired(tone(50), iq_gain_db=gain_db, iq_phase_deg=degrees)
    g, cosine = 10 ** (gain_db / 20), math.cos(math.radians(degrees))
    ratio = (1 + 2 * g * cosine + g * g) / (1 - 2 * g * cosine + g * g)
    assert abs(lines(samples)[50] / lines(samples)[-50]) ** 2 == pytest.approx(ratio)
    i, q = lines(samples.real)[50], lines(samples.imag)[50]
    assert (abs(i / q), np.angle(i / q, deg=True)) == pytest.approx((g, 90 + degrees))
    assert power(samples) == pytest.approx(1)


def test_dc_and_spurs_are_lines_of_their_power():
    spectrum = lines(impaired(tone(50), dc_dbc=-20, spurs=[(-2e6, -30), (23e6, -6)]))
    assert np.flatnonzero(abs(spectrum) > 1e-9).tolist() == [0, 50, 150, 900]
    assert db(abs(spectrum[[0, 50, 150, 900]]) ** 2) == pytest.approx([-20, 0, -6, -30], abs=1e-6)
    assert np.angle(spectrum[0], deg=True) == pytest.approx(45)
    assert impaired(np.zeros(1), dc_dbc=0, dc_phase_deg=90) == pytest.approx(1j)


@pytest.mark.parametrize("clip_db", [-3, 0, 4])
def test_clipping_has_bussgangs_gain_and_distortion(clip_db):
    sent, ratio = gaussian(np.random.default_rng(2), (400_000,)), 10 ** (clip_db / 20)
    clipped = impaired(sent, clip_db=clip_db)
    output = 1 - math.exp(-(ratio**2))
    gain = output + math.sqrt(math.pi) / 2 * ratio * erfc(ratio)
    assert abs(clipped).max() == pytest.approx(ratio)
    assert np.vdot(sent, clipped) / np.vdot(sent, sent) == pytest.approx(gain, rel=0.003)
    assert power(clipped - gain * sent) == pytest.approx(output - gain**2, rel=0.04)


def test_phase_noise_has_its_mask_and_its_variance():
    samples = impaired(np.ones((4, 1 << 17)), phase_noise=MASK)
    hertz, density = welch(samples, RATE, nperseg=1 << 14, detrend=False, return_onesided=False)
    for low, high, mask in [
        (1.5e4, 9e4, lambda f: -80 - db(f / 1e4)),
        (1.2e5, 3e5, lambda f: -90 - 2 * db(f / 1e5)),
        (5e5, 1e6, lambda f: -90 - 2 * db(f / 1e5)),
        (5e6, 9.9e6, lambda f: -125 + 0 * f),
    ]:
        for side in (hertz, -hertz):
            band = (side > low) & (side < high)
            ratio = density[:, band] / 10 ** (mask(side[band]) / 10)
            assert db(ratio.mean()) == pytest.approx(0, abs=0.3)
    variance = 2 * (1e-4 + 1e-4 * math.log(10) + 0.9e-4 + 1e-5 * (1 - 4**-1.49) / 1.49 + 1.9e-6)
    assert power(np.angle(samples)) == pytest.approx(variance, rel=0.08)


@pytest.mark.parametrize(("rows", "length"), [(6000, 100), (500, 2500)])
def test_phase_noise_slower_than_a_frame_still_moves_it(rows, length):
    """A Lorentzian's skirt, L(f) = Δν / 2πf², given as a mask from 1 Hz and as a linewidth."""
    mask = [(f, db(20 / (2 * np.pi * f**2))) for f in (1, 1e7)]
    for keys in ({"phase_noise": mask}, {"linewidth_hz": 20}):
        samples = impaired(np.ones((rows, length)), **keys)
        for lag in (length // 5, length - 1):
            moved = np.angle(samples[:, lag:] / samples[:, :-lag])
            wanted = 2 * np.pi * 20 * lag / RATE
            assert power(moved) == pytest.approx(wanted, rel=4.5 / rows**0.5)


def test_a_linewidth_is_the_full_width_at_half_power():
    samples = impaired(np.ones((8, 1 << 16)), linewidth_hz=RATE / 64)
    _, density = welch(samples, nperseg=1024, detrend=False, return_onesided=False)
    density = density.mean(axis=0)
    assert density[[8, -8]].mean() / density[0] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("width", "edge"), [((), 8.125e6), ((2e6,), 1e6)])
def test_an_adjacent_channel_is_ofdm_of_its_power_in_its_band(width, edge):
    other = impaired(np.zeros(1 << 15), adjacent=[(1.5e6, 12, *width)])
    away = abs(np.fft.fftfreq(len(other), 1 / RATE) - 1.5e6)
    spectrum = abs(lines(other * np.hanning(len(other)))) ** 2
    assert db(power(other)) == pytest.approx(12, abs=0.05)
    assert spectrum[away > 1.01 * edge].sum() < 1e-6 * spectrum.sum()
    assert spectrum[away < edge / 2].sum() / spectrum.sum() == pytest.approx(0.5, abs=0.06)
    prefix = abs(np.vdot(other[:-64], other[64:])) / np.vdot(other, other).real
    assert prefix == pytest.approx(16 / 80, abs=0.05)


def test_the_order_is_a_receivers():
    sent = gaussian(np.random.default_rng(3), (500,))
    keys = [
        {"clip_db": 1},
        {"linewidth_hz": 1e5},
        {"iq_gain_db": 2, "iq_phase_deg": 9},
        {"spurs": (1e6, -3)},
        {"dc_dbc": -3},
        {"function": lambda x: x**2},
    ]
    in_turn = sent
    for each in keys:
        in_turn = impaired(in_turn, **each)
    assert impaired(sent, **{k: v for each in keys for k, v in each.items()}) == pytest.approx(
        in_turn
    )
    # The amplifier sees the adjacent channel too.
    both = impaired(sent, adjacent=(9e6, 10), clip_db=0)
    assert abs(both).max() == pytest.approx(math.sqrt(11))


def test_antennas_share_the_oscillator():
    design = load_design("moose", {"antennas": 2})
    ideal, noisy = (
        make_frames(design, 1, 3, front_end=FrontEnd(linewidth_hz=width)).samples
        for width in (None, 1e4)
    )
    assert np.std(noisy / ideal) > 0.1
    assert (noisy / ideal)[..., 0] == pytest.approx((noisy / ideal)[..., 1])


MAKERS = {
    "stream": lambda **keys: make_recording(WIFI, 5, 4, 10, gap=0, symbols=40, **keys),
    "frames": lambda **keys: make_frames(load_design("moose"), 5, 200, 10, **keys),
    "framed": lambda **keys: make_recording(
        load_design("moose", {"mode": "framed"}), 5, 200, 10, **keys
    ),
    "continuous": lambda **keys: make_signal(load_design("lte"), 5, 0.01, snr_db=10, **keys),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_each_signal_takes_each_impairment_and_keeps_its_other_draws(make):
    ideal, spoiled = make(), make(front_end=EVERYTHING)
    assert np.array_equal(make(front_end=FrontEnd()).samples, ideal.samples)
    assert np.array_equal(make(front_end=EVERYTHING).samples, spoiled.samples)
    assert np.array_equal(spoiled.cfo, ideal.cfo)
    slight = make(front_end=FrontEnd(spurs=(1e5, -90), linewidth_hz=1e-9, clock_ppm=1e-4))
    assert db(power(slight.samples - ideal.samples)) < -80
    for name in EVERYTHING.to_dict().keys() - {"dc_dbc", "function"}:
        without = make(front_end=replace(EVERYTHING, **{name: None}))
        assert not np.array_equal(without.samples, spoiled.samples), name


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_the_level_includes_interferers_and_dbc_is_relative_to_the_signal(make):
    samples = make(front_end=FrontEnd(dc_dbc=10, adjacent=(4e5, 10, 2e5))).samples
    assert db(power(samples)) == pytest.approx(-15, abs=0.15)
    assert db(abs(samples.mean()) ** 2) == pytest.approx(-15 + db(10 / 21.1), abs=0.15)


@pytest.mark.parametrize("ppm", [-3000, 500])
def test_a_clock_error_stretches_each_burst_from_its_true_start(ppm):
    cycles, count, stretch = 0.3, 4000, 1 + ppm * 1e-6
    data = np.exp(2j * np.pi * cycles * (320 + np.arange(count))) * np.ones((3, 1))
    front_end = FrontEnd(clock_ppm=ppm)
    stream = make_recording(WIFI, 1, 3, np.inf, 2.5, data=data, gap=100, front_end=front_end)
    assert (stream.ends - stream.starts == round((320 + count) * stretch)).all()
    assert (stream.starts[1:] - stream.ends[:-1] == 100).all()
    n = np.arange(400, 4200)
    for start, path in zip(stream.starts, stream.paths.ravel(), strict=True):
        wanted = path * np.exp(2j * np.pi * (cycles / stretch + 2.5 / 64) * n)
        assert db(power(stream.samples[start + n, 0] / wanted - 1)) < -55


def test_a_clock_error_keeps_a_frames_offset_and_start():
    design = WIFI.replace({"framing.mode": "marker"})
    frames = make_frames(design, 1, 50, np.inf, front_end=FrontEnd(clock_ppm=-200))
    estimate = estimate_floats(design, frames.samples)
    assert np.array_equal(estimate.start, frames.start)
    assert estimate.cfo == pytest.approx(frames.cfo, abs=2e-3)


def test_a_continuous_signal_has_one_clock_error():
    lte, front_end = load_design("lte"), FrontEnd(clock_ppm=80)
    short, long = (
        make_signal(lte, 1, 0.02, **k) for k in ({"clock_ppm": 80}, {"front_end": front_end})
    )
    assert np.array_equal(short.samples, long.samples)
    assert np.diff(long.sync["start"]) == pytest.approx(9600 * (1 + 80e-6))
    with pytest.raises(InputError, match="given twice"):
        make_signal(lte, 1, 0.02, clock_ppm=20, front_end=front_end)


def test_a_front_end_is_plain_data():
    table = EVERYTHING.to_dict()
    for text in (tomllib.loads(tomli_w.dumps(table)), json.loads(json.dumps(table))):
        assert FrontEnd.from_dict(text) == EVERYTHING
    assert not FrontEnd() and FrontEnd().to_dict() == {} and FrontEnd(dc_dbc=0)
    loose = FrontEnd(phase_noise=dict(reversed(MASK)), spurs=np.array([1, -2]), clip_db=np.int8(3))
    assert repr(loose) == repr(FrontEnd(phase_noise=MASK, spurs=[[1.0, -2.0]], clip_db=3.0))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"spur": [[1, 2]]}, "did you mean spurs"),
        ({"spurs": [[1e6]]}, r"each \[Hz, dBc\]"),
        ({"spurs": [[-30, 2e6]]}, r"cannot have 2e\+06 dB"),
        ({"dc_dbc": math.nan}, "finite"),
        ({"dc_phase_deg": 3}, "needs dc_dbc"),
        ({"clock_ppm": 1e5}, "at most 10000"),
        ({"phase_noise": [[0, -90]]}, "above 0 Hz"),
        ({"phase_noise": [[1e4, 90]]}, "cannot have 90 dB"),
        ({"phase_noise": [[11e6, -90]]}, "beyond half the sample rate"),
        ({"adjacent": [[1e6, 0, 21e6]]}, "does not fit"),
        ({"function": "numpy"}, "write FILE.py:NAME"),
        ({"function": "absent.py:f"}, "cannot read absent.py"),
        ({"function": "numpy:no_such"}, "has no function no_such"),
    ],
)
def test_a_bad_front_end_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        make_recording(WIFI, front_end=FrontEnd.from_dict(table))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: None, "must return samples shaped .4096,., not None"),
        (lambda x: x[1:], "must return samples shaped"),
        (lambda x: x + np.inf, "not finite"),
        (lambda x: x.nothing, r"failed at .*\d+: AttributeError"),
        (lambda x: x + np.random.default_rng().random(), "no seed can reproduce"),
    ],
)
def test_a_bad_function_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        make_recording(WIFI, front_end=FrontEnd(function=function))


def test_a_function_that_each_worker_would_load_differently_is_refused(tmp_path):
    (path := tmp_path / "mine.py").write_text(
        "import random\nGAIN = random.random()\ndef scale(x):\n    return GAIN * x\n"
    )
    with pytest.raises(InputError, match="other results when it is loaded again"):
        make_recording(WIFI, front_end=FrontEnd(function=f"{path}:scale"))


def test_a_function_gets_the_rate_and_seeded_random_numbers():
    def hum(samples, rng, sample_rate):
        return samples + sample_rate / RATE + 1j * rng.random()

    added = [
        make_recording(WIFI, seed, front_end=FrontEnd(function=hum)).samples
        - make_recording(WIFI, seed).samples
        for seed in (1, 1, 2)
    ]
    assert added[0].real == pytest.approx(1)
    assert added[0][0] == added[1][0] != pytest.approx(added[2][0])
