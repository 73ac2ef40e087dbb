"""Binary recordings, scaling, resampling and writing."""

import json
import os
import struct
import tarfile
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf

from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.recordings import (
    Annotation,
    ReadOptions,
    open_recording,
    read_complex,
    write_recording,
)
from cfo_model.spec.errors import InputError

WIFI = load_design("wifi")
PAIRS = np.random.default_rng(2).integers(-128, 128, (300, 2)) * 256
FLOATS = PAIRS / 32768
SAMPLES = FLOATS @ [1, 1j]


def raw_pairs(path, design=WIFI, **options):
    samples = open_recording(path, design, ReadOptions(**options)).read()
    return np.stack([samples.re, samples.im], axis=-1).squeeze()


def mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T
            if value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file[name] = value
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def wav(path, data, width, rate=20_000_000, channels=2):
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, width, rate, 0, "NONE", ""))
        file.writeframes(data.tobytes())


def sigmf_pair(path, data=None, datatype="ci16_le", rate=20e6):
    (PAIRS.astype("<i2") if data is None else data).tofile(path.with_suffix(".sigmf-data"))
    facts = {"core:datatype": datatype, "core:sample_rate": rate}
    meta = sigmf.SigMFFile(data_file=path.with_suffix(".sigmf-data"), global_info=facts)
    meta.add_capture(0)
    meta.tofile(path.with_suffix(".sigmf-meta"))


def sigmf_archive(path):
    sigmf_pair(path.with_name("inner.sigmf-meta"))
    with tarfile.open(path, "w") as archive:
        for suffix in ("meta", "data"):
            archive.add(path.with_name(f"inner.sigmf-{suffix}"), f"inner/inner.sigmf-{suffix}")


def raw(values, dtype):
    return lambda path: np.asarray(values).astype(dtype).tofile(path)


FORMS = {
    **{f"a.{name}": raw(PAIRS, "<i2") for name in ("ci16", "SC16", "cs16", "Ci16_LE")},
    **{f"a.{name}": raw(FLOATS, "<f4") for name in ("cf32", "FC32", "cfile")},
    "a.ci16_be": raw(PAIRS, ">i2"),
    "a.cf32_be": raw(FLOATS, ">f4"),
    "a.cf64": raw(FLOATS, "<f8"),
    "a.cs8": raw(PAIRS // 256, "i1"),
    "a.cu16": raw(PAIRS + 32768, "<u2"),
    "a.ci32": raw(PAIRS << 16, "<i4"),
    "counts.cf32": raw(PAIRS, "<f4"),
    "complex.npy": lambda path: np.save(path, SAMPLES.astype(">c8")),
    "row.npy": lambda path: np.save(path, SAMPLES[None]),
    "int16.npy": lambda path: np.save(path, PAIRS.astype("i2")),
    "int32.npy": lambda path: np.save(path, PAIRS.astype("i4")),
    "int64.npy": lambda path: np.save(path, PAIRS.T),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays(PAIRS.T.astype("i2"), names="i,q")),
    "complex.mat": lambda path: scipy.io.savemat(path, {"rx": SAMPLES, "fs": 20e6, "note": "text"}),
    "counts.mat": lambda path: scipy.io.savemat(path, {"rx": SAMPLES * 32768}, do_compression=True),
    "parts.mat": lambda path: scipy.io.savemat(path, {"Q": FLOATS[:, 1], "I": FLOATS[:, 0]}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"s": {"iq": PAIRS.astype("i2"), "n": 3}}),
    "v4.mat": lambda path: scipy.io.savemat(path, {"rx": SAMPLES}, format="4"),
    "v73.mat": lambda path: mat73(path, rx=SAMPLES, fs=20e6),
    "v73 columns.MAT": lambda path: mat73(path, rx=PAIRS.astype("i2")),
    "8.wav": lambda path: wav(path, (PAIRS // 256 + 128).astype("u1"), 1),
    "16.WAV": lambda path: wav(path, PAIRS.astype("<i2"), 2),
    "24.wav": lambda path: wav(
        path, (PAIRS << 16).astype("<i4").view("u1").reshape(-1, 4)[:, 1:], 3
    ),
    "float.wav": lambda path: scipy.io.wavfile.write(path, 20_000_000, FLOATS.astype("f4")),
    "a.sigmf-meta": sigmf_pair,
    "a.b.sigmf-data": lambda path: sigmf_pair(path, FLOATS.astype(">f4"), "cf32_be"),
    "a.sigmf": sigmf_archive,
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, name):
    FORMS[name](path := tmp_path / name)
    np.testing.assert_array_equal(raw_pairs(path), PAIRS)
    np.testing.assert_array_equal(raw_pairs(path, span=(7, 50), swap_iq=True), PAIRS[7:50, ::-1])


@pytest.mark.parametrize("name", [name for name in FORMS if "sigmf-" not in name])
def test_a_truncated_file_is_refused_in_one_line(tmp_path, name):
    FORMS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: 301 if name.endswith("sigmf") else -5])
    with pytest.raises(InputError, match="truncated") as caught:
        raw_pairs(path)
    assert "\n" not in str(caught.value)


def test_sigmf_notices_changed_missing_and_real_samples(tmp_path):
    sigmf_pair(meta := tmp_path / "a.sigmf-meta")
    data = meta.with_suffix(".sigmf-data")
    data.write_bytes(data.read_bytes()[:-4])
    with pytest.raises(InputError, match="hash"):
        raw_pairs(meta)
    np.testing.assert_array_equal(raw_pairs(data, format="ci16_le"), PAIRS[:-1])
    data.unlink()
    with pytest.raises(InputError, match="missing"):
        raw_pairs(meta)
    sigmf_pair(real := tmp_path / "b.sigmf-meta", datatype="ri16_le")
    with pytest.raises(InputError, match="not a complex type"):
        raw_pairs(real)


@pytest.mark.parametrize(
    ("name", "write", "option", "settled"),
    [
        ("a.dat", raw(PAIRS, ">i2"), "--format", {"format": "sc16_be"}),
        ("a.npy", lambda p: np.save(p, PAIRS.ravel()), "--layout", {"layout": "interleaved"}),
        (
            "a.npy",
            lambda p: np.save(p, SAMPLES.reshape(4, 75)),
            "--layout",
            {"layout": "interleaved"},
        ),
        ("a.npy", lambda p: np.save(p, PAIRS[:, [1, 0, 0]]), "--columns", {"columns": "21"}),
        ("a.npy", lambda p: np.save(p, np.c_[-SAMPLES, SAMPLES]), "--columns", {"columns": "2"}),
        ("a.mat", lambda p: mat73(p, tx=-SAMPLES, rx=SAMPLES), "--columns", {"columns": ["rx"]}),
        ("a.wav", lambda p: wav(p, PAIRS.astype("<i2"), 2, 48000), "--rate", {"rate": 20e6}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, name, write, option, settled):
    write(path := tmp_path / name)
    with pytest.raises(InputError, match=option):
        raw_pairs(path)
    np.testing.assert_array_equal(raw_pairs(path, **settled), PAIRS)


def test_files_that_hold_no_iq(tmp_path):
    wav(mono := tmp_path / "a.wav", PAIRS.astype("<i2"), 2, channels=1)
    np.save(objects := tmp_path / "a.npy", np.array([{}, 1], object))
    (text := tmp_path / "a.ci16").write_text("100 -200\n" * 40)
    causes = {mono: "I and Q take two", objects: "not a valid .npy", text: "--format text"}
    for path, cause in (causes | {tmp_path: "folder", tmp_path / "b.ci16": "No such file"}).items():
        with pytest.raises(InputError, match=cause):
            raw_pairs(path)


def test_rf64_states_its_size_in_another_chunk(tmp_path):
    data = PAIRS.astype("<i2").tobytes()
    (path := tmp_path / "a.wav").write_bytes(
        b"RF64\xff\xff\xff\xffWAVE"
        + struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), len(PAIRS), 0)
        + struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 20_000_000, 80_000_000, 4, 16)
        + b"data\xff\xff\xff\xff"
        + data
        + b"LIST\0\0\0\0"
    )
    np.testing.assert_array_equal(raw_pairs(path), PAIRS)


def test_unsigned_bytes_are_centred_between_two_codes(tmp_path):
    raw([0, 255, 127, 128], "u1")(path := tmp_path / "a.cu8")
    assert raw_pairs(path).tolist() == [[-32640, 32640], [-128, 128]]


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (PAIRS >> 4, {}),
        (PAIRS >> 4 & 0xFFF, {}),
        ((PAIRS >> 4) + 2048, {"offset_binary": True}),
        (PAIRS | 5, {"align": "high"}),
    ],
    ids=["sign-extended", "zero-filled", "offset", "flags below"],
)
def test_a_12_bit_converter(tmp_path, stored, options):
    raw(stored, "<i2")(path := tmp_path / "a.ci16")
    np.testing.assert_array_equal(raw_pairs(path, bits=12, **options), PAIRS)


def test_more_bits_than_were_stated_are_refused(tmp_path):
    raw(PAIRS, "<i2")(path := tmp_path / "a.ci16")
    with pytest.raises(InputError, match="do not fit 12 bits"):
        raw_pairs(path, bits=12)


def test_floats_round_to_nearest_and_large_ones_are_scaled(tmp_path):
    raw([1.0, -1.0, 1.4 / 32768, -1.6 / 32768], "<f4")(path := tmp_path / "a.cf32")
    recording = open_recording(path, WIFI)
    assert recording.read().re.ravel().tolist() == [32767, 1]
    assert recording.read().im.ravel().tolist() == [-32768, -2]
    assert not recording.notes

    raw([5.5, -1.0], "<f4")(path)
    recording = open_recording(path, WIFI)
    assert recording.values().item() == (5.5 - 1j) / 8
    assert "scaled by 2^-3" in recording.notes[0]

    recording = open_recording(path, WIFI, ReadOptions(gain=0))
    assert recording.read().re.item() == recording.read().re.item() == 32767
    assert "1 of 1 samples were clipped" in recording.notes[-1]


def test_a_narrow_design_rounds_and_a_faint_file_is_noted(tmp_path):
    raw([9, -9, 23, 25], "<i2")(path := tmp_path / "a.ci16")
    recording = open_recording(path, load_design("wifi", {"sample_width": 12}))
    assert recording.read().im.ravel().tolist() == [-1, 2]
    assert "faint" in recording.notes[0]


def test_nan_is_named_and_a_span_leaves_it_out(tmp_path):
    raw(np.insert(FLOATS, 200, [0, np.nan], axis=0), "<f4")(path := tmp_path / "a.cf32")
    with pytest.raises(InputError, match="sample 200 is NaN"):
        raw_pairs(path, span=(100, None))
    np.testing.assert_array_equal(raw_pairs(path, span=(0, 200)), PAIRS[:200])


@pytest.mark.parametrize("rate", [25e6, 40e6, 30.72e6, 16e6])
def test_resampling_keeps_tones_and_time_whatever_the_chunks(tmp_path, rate):
    def tones(count, rate):
        return 0.2 * np.exp(2j * np.pi * np.outer(np.arange(count) / rate, [-7e6, 1e5, 6.5e6])).sum(
            1
        )

    sigmf_pair(path := tmp_path / "a.sigmf-meta", tones(6000, rate).astype("<c8"), "cf32_le", rate)
    with pytest.raises(InputError, match="--resample"):
        open_recording(path, WIFI)
    recording = open_recording(path, WIFI, ReadOptions(resample=True, starts=[3000]))
    whole = recording.read()
    assert len(whole) == np.ceil(6000 * 20e6 / rate)
    assert recording.starts.tolist() == [round(3000 * 20e6 / rate)]
    error = recording.values()[:, 0] - tones(len(whole), 20e6)
    assert np.abs(error[60:-60]).max() < 1e-4
    np.testing.assert_array_equal(IQ.concatenate(list(recording.chunks(701))).re, whole.re)


def test_resampling_removes_what_would_alias(tmp_path):
    raw(0.5 * np.exp(2j * np.pi * 11e6 / 40e6 * np.arange(4000)), "<c8")(
        path := tmp_path / "a.cf32"
    )
    values = open_recording(path, WIFI, ReadOptions(rate=40e6, resample=True)).values()
    assert np.abs(values[60:-60]).max() < 0.5 * 10 ** (-80 / 20)


def test_a_rate_in_a_raw_file_s_name_is_not_ignored(tmp_path):
    raw(PAIRS, "<i2")(path := tmp_path / "wifi_25Msps.ci16")
    with pytest.raises(InputError, match="25 MS/s"):
        raw_pairs(path)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(
    "suffix", ["ci16", "CF32", "cs8", "npy", "txt", "csv", "mem", "sigmf-data"]
)
def test_what_is_written_reads_back(tmp_path, suffix, antennas):
    write_recording(path := tmp_path / f"a.{suffix}", SAMPLES.reshape(-1, antennas), rate=20e6)
    design = load_design("repetitive", {"antennas": antennas})
    np.testing.assert_array_equal(raw_pairs(path, design).reshape(-1, 2), PAIRS)


def test_written_sigmf_is_valid_for_its_own_library(tmp_path):
    notes = [Annotation(250, 80, "late"), Annotation(-5, 20, 'a "b"')]
    write_recording(path := tmp_path / "a.sigmf-meta", SAMPLES, rate=2e7, annotations=notes)
    recording = sigmf.fromfile(path)
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples(), SAMPLES)
    spans = [(a["core:sample_start"], a["core:sample_count"]) for a in recording.get_annotations()]
    assert spans == [(0, 15), (250, 50)]


@pytest.mark.recordings
def test_the_real_recordings_have_their_stated_lengths():
    folder = Path(os.environ["OFDM_CFO_CAPTURES"])
    truth = json.loads((folder / "truth.json").read_text())["files"]
    for name, facts in truth.items():
        samples = read_complex(folder / name)
        assert len(samples) == facts["samples"], name
        options = ReadOptions(format=facts["format"])
        np.testing.assert_array_equal(read_complex(folder / name, options), samples)


@pytest.mark.parametrize("count", [1, 3, 200])
def test_a_stack_of_frames_needs_no_layout(tmp_path, count):
    framed = load_design("moose", {"mode": "framed"})
    pairs = np.random.default_rng(3).integers(-999, 999, (count, 128, 2)).astype("<i2")
    values = pairs @ [1, 1j] / 32768
    np.save(tmp_path / "complex.npy", values)
    np.save(tmp_path / "pairs.npy", pairs)
    scipy.io.savemat(tmp_path / "complex.mat", {"rx": values.T})
    scipy.io.savemat(tmp_path / "parts.mat", {"I": pairs[..., 0].T, "Q": pairs[..., 1].T})
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(raw_pairs(path, framed), pairs.reshape(-1, 2), path.name)


def test_a_row_of_i_and_a_row_of_q_are_no_stack_of_frames(tmp_path):
    np.save(path := tmp_path / "a.npy", PAIRS[:128].T)
    np.testing.assert_array_equal(
        raw_pairs(path, load_design("moose", {"mode": "framed"})), PAIRS[:128]
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("rms", [500, 3000, 30000])
def test_the_wrong_byte_order_gets_a_note(tmp_path, order, rms):
    counts = np.random.default_rng(4).normal(0, rms, 2000).round().clip(-32768, 32767)
    counts.astype(f"{order}i2").tofile(tmp_path / "a.ci16")
    (counts / 32768).astype(f"{order}f4").tofile(tmp_path / "a.cf32")
    for name in ("ci16", "cf32"):
        notes = " ".join(open_recording(tmp_path / f"a.{name}", WIFI).notes)
        is_plain = order == ">" and (name == "cf32" or rms < 30000)
        assert (f"--format {name}_be" in notes) == is_plain


def test_frames_that_must_open_early_get_a_note(tmp_path):
    np.save(path := tmp_path / "a.npy", np.resize(SAMPLES, 640))
    (note,) = open_recording(path, load_design("cyclic-prefix", {"mode": "framed"})).notes
    assert "16 samples before a burst's start" in note
    assert not open_recording(path, load_design("lte-pss", {"mode": "framed"})).notes
