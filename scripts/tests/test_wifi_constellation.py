"""The example that goes from a recording to a constellation. `-s` prints the docs' figures."""

import os
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cfo_model import InputError, make_recording, open_recording
from cfo_model.signals import white_noise
from cfo_model.signals.clock_kernel import interpolate
from cfo_model.signals.transmitter import modulate
from cfo_tools.api import estimate

PATH = Path(__file__).parents[2] / "docs" / "examples" / "wifi_constellation.py"
example = SimpleNamespace(**runpy.run_path(str(PATH)))
STEP = 2 / np.sqrt(42)


def packet(count, *, ppm=0.0, echoes=(), dc=0.0):
    """A recording of `count` symbols of 64-QAM at 35 dB, and the points that were sent."""
    rng = np.random.default_rng(1)
    points = STEP * (rng.integers(8, size=(count, 48, 2)) - 3.5) @ [1, 1j]
    carriers = np.zeros((count, 64), complex)
    carriers[:, example.CARRIERS[~example.IS_PILOT]] = points
    carriers[:, example.CARRIERS[example.IS_PILOT]] = example.pilots(count)
    data = modulate(carriers * np.sqrt(64 / 52), 16)[None]
    stream = make_recording(example.CORE, rng, 1, np.inf, 0.37, data=data, gap=3000)
    samples = np.convolve(stream.samples[:, 0], [1, *echoes])
    if ppm:
        step = 1 / (1 + ppm * 1e-6)
        first = stream.starts[0] - step * 2000
        samples = interpolate(samples, first, step, len(samples) - 2000)
    return samples + white_noise(rng, len(samples), -50)[:, 0] + dc, points


def error_rate(got, sent):
    error = (got - sent).view(float).reshape(-1, 2)
    outward = np.where(abs(sent.view(float)) > 3 * STEP, np.sign(sent.view(float)), 0).reshape(
        -1, 2
    )
    return np.mean(((abs(error) > STEP / 2) & (error * outward <= 0)).any(axis=1))


def test_the_pilots_follow_the_standard():
    polarity = [1, 1, 1, 1, -1, -1, -1, 1, -1, -1, -1, -1, 1, 1, -1, 1]
    assert example.pilots(16)[:, 0].tolist() == polarity


def test_a_recording_with_dc_and_echoes_gives_its_points_and_a_plot(tmp_path):
    samples, points = packet(40, echoes=(0, 0, 0.2j, 0, 0, 0, -0.1), dc=0.15 - 0.1j)
    np.save(recording := tmp_path / "packet.npy", samples)
    symbols = example.main(recording, image := tmp_path / "constellation.png")
    assert error_rate(np.ascontiguousarray(symbols), points) == 0
    assert image.read_bytes().startswith(b"\x89PNG")


def test_a_recording_with_no_packet_is_refused(tmp_path):
    np.save(recording := tmp_path / "noise.npy", white_noise(np.random.default_rng(1), 999))
    with pytest.raises(InputError, match="no 802"):
        example.main(recording, tmp_path / "constellation.png")


@pytest.mark.parametrize("count", [152, 1366])
def test_a_back_off_absorbs_a_clock_error_of_20_ppm(count):
    rates = {}
    for ppm in (-20, 20):
        samples, points = packet(count, ppm=ppm)
        for back_off in (0, 4):
            (rows,) = example.packets(samples, example.CORE.replace({"back_off": back_off}))
            symbols = np.ascontiguousarray(example.equalize(rows))
            rates[ppm, back_off] = error_rate(symbols, points)
    print(f"{count} symbols, by (ppm, back-off): {rates}")
    assert rates[-20, 4] == rates[20, 4] == 0
    assert rates[-20, 0] > 0.1 or count < 1000


@pytest.mark.parametrize(("dc", "remove_dc"), [(0.0, False), (0.03, False), (0.03, True)])
def test_estimate_suggests_remove_dc_where_it_would_help(tmp_path, dc, remove_dc):
    np.save(recording := tmp_path / "packet.npy", packet(4, dc=dc)[0])
    notes = estimate(example.CORE.replace({"remove_dc": remove_dc}), recording).notes
    assert any("remove_dc" in note for note in notes) == (dc > 0 and not remove_dc)


@pytest.mark.recordings
@pytest.mark.parametrize(
    ("name", "most", "gain"),
    [("wifi_bladerf_air.txt", -23, 13), ("wifi_a_6mbps_cable.ci16", -30, -0.1)],
)
def test_the_signal_symbols_evm_on_real_recordings(name, most, gain):
    samples = open_recording(Path(os.environ["OFDM_CFO_CAPTURES"]) / name, example.CORE).values()

    def evm_db(design):
        points = np.array([example.equalize(rows)[0] for rows in example.packets(samples, design)])
        sent = np.sign(points.real)
        fitted = points / np.mean(points * sent, axis=1, keepdims=True)
        return 10 * np.log10(np.mean(np.abs(fitted - sent) ** 2))

    kept, removed = evm_db(example.CORE.replace({"remove_dc": False})), evm_db(example.CORE)
    print(f"{name}: {kept:.1f} dB, and {removed:.1f} dB with remove_dc")
    assert removed < min(most, kept - gain)
