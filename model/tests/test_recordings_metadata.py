"""What a file's name, header or metadata states is used, whatever `--format` says."""

import hashlib
import io
import json
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf

from cfo_model.designs import load_design
from cfo_model.recordings import (
    ReadOptions,
    WarningNote,
    matlab_writer,
    open_recording,
    write_recording,
)
from cfo_model.recordings.file_names import read_name
from cfo_model.spec.errors import InputError

WIFI = load_design("wifi")
PAIRS = np.random.default_rng(5).normal(0, 3000, (300, 2)).astype("<i2")
DATA, SAMPLES = PAIRS.tobytes(), PAIRS @ [1, 1j] / 32768


def opened(path, **options):
    return open_recording(path, WIFI, ReadOptions(**options))


def warnings(recording):
    return " ".join(note for note in recording.notes if isinstance(note, WarningNote))


def check(recording, warning=""):
    np.testing.assert_array_equal(recording.values()[:, 0], SAMPLES)
    assert warning in warnings(recording) and bool(warning) == bool(warnings(recording))


def metadata(captures=({},), other=(), **fields):
    def core(items):
        return {f"core:{key}": value for key, value in items.items()}

    overall = core({"datatype": "ci16_le", "version": "1.2.0", "sample_rate": 20e6} | fields)
    captures = [core({"sample_start": 0} | capture) for capture in captures]
    return json.dumps({"global": overall | dict(other), "captures": captures}).encode()


@pytest.mark.parametrize(
    ("name", "rate", "frequency"),
    [
        ("wifi_10Msps.dat", 10e6, None),
        ("cap25MSPS.bin", 25e6, None),
        ("run_2_1p92_Msps.iq", 1.92e6, None),
        ("cell 15,36 MSps.dat", 15.36e6, None),
        ("2024-05-01_6000000SPS_1701300000Hz.cs16", 6e6, None),
        ("rx_fs25M.dat", 25e6, None),
        ("rx_samp_rate=12.5e6.dat", 12.5e6, None),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("g017_5900M_10000k.cs16", 10e6, 5.9e9),
        ("gqrx_20240501_120000_2412000000_25000000_fc.raw", 25e6, 2.412e9),
        ("HackRF-20240501_120000-2_412GHz-12_5MSps-10MHz.complex16s", 12.5e6, 2.412e9),
        ("RTL-SDR-20240501_120000-433_92MHz-250KSps-250KHz.complex", 250e3, 433.92e6),
        ("name-f2.412000e+09-s1.000000e+07-t20240501120000.cfile", 10e6, 2.412e9),
        *(
            (name, None, None)
            for name in (
                "wifi_a_24mbps.ci16",
                "qpsk_4sps.cf32",
                "first_10ms.ci16",
                "cfo_200k.cs16",
                "wifi_2412MHz_20MHz.ci16",
                "rate54M_fs2048.ci16",
            )
        ),
    ],
)
def test_what_a_name_states(name, rate, frequency):
    assert read_name(name) == pytest.approx((rate, frequency, True))


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("a_10Msps.dat", DATA, "ci16"),
        ("a-2_4GHz-10MSps.complex32s", DATA, None),
        ("gqrx_20240501_120000_2412000000_10000000_fc.raw", SAMPLES.astype("<c8").tobytes(), None),
        ("a_10Msps.txt", "".join(f"{i} {q}\n" for i, q in PAIRS).encode(), None),
        ("a.mem", b"// 10 MS/s\n" + PAIRS.astype(">i2").tobytes().hex("\n", 4).encode(), "hex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stated_rate_is_refused_until_it_is_overridden(tmp_path, name, content, format):
    (path := tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=r"10 MS/s.*--resample"):
        opened(path, format=format)
    check(opened(path, format=format, rate=20e6))


def test_a_name_that_may_state_a_rate_gets_a_warning(tmp_path):
    (path := tmp_path / "capture_250k.cs16").write_bytes(DATA)
    check(opened(path), "0.25 MS/s")


def test_a_title_above_a_valid_column_states_a_rate_or_a_clock(tmp_path):
    head, path = "Sample rate: 40 MHz\ni,q,valid\n", tmp_path / "a.csv"
    path.write_text(head + "".join(f"{i},{q},1\n" for i, q in PAIRS))
    with pytest.raises(InputError, match="40 MS/s"):
        opened(path)
    path.write_text(head + "".join(f"{i},{q},1\n{i},{q},0\n" for i, q in PAIRS))
    check(opened(path), "40 MS/s")


@pytest.mark.parametrize("format", [None, "ci16"])
@pytest.mark.parametrize(
    ("data", "meta", "fields"),
    [
        ("a.ci16", "a", {"dataset": "a.ci16"}),
        ("a.ci16", "a.ci16", {}),
        ("a.dat", "a", {}),
        ("a.bin", "notes", {"dataset": "a.bin"}),
        ("a.sigmf-data", "a", {}),
    ],
)
def test_metadata_beside_a_file_wins(tmp_path, data, meta, fields, format):
    (path := tmp_path / data).write_bytes(b"head" + DATA)
    content = metadata([{"header_bytes": 4}], sample_rate=25e6, **fields)
    (tmp_path / f"{meta}.sigmf-meta").write_bytes(content)
    with pytest.raises(InputError, match="25 MS/s"):
        opened(path, format=format)
    check(opened(path, format=format, rate=20e6))


def test_metadata_of_another_file_is_not_used(tmp_path):
    write_recording(tmp_path / "a.sigmf-meta", -SAMPLES, rate=25e6)
    for name in ("a.ci16", "a.txt"):
        write_recording(tmp_path / name, SAMPLES, rate=20e6)
        check(opened(tmp_path / name))


def test_a_type_that_contradicts_the_metadata_gets_a_warning(tmp_path):
    (path := tmp_path / "a.cf32").write_bytes(DATA)
    (tmp_path / "a.sigmf-meta").write_bytes(metadata())
    check(opened(path), "named as cf32")
    (tmp_path / "a.sigmf-meta").write_bytes(metadata(datatype="cf32_le"))
    check(opened(path, format="ci16"), "states cf32_le")


@pytest.mark.parametrize("offset", [0, 5000])
def test_a_header_before_each_capture(tmp_path, offset):
    (tmp_path / "a.dat").write_bytes(b"abc" + DATA[:400] + b"defgh" + DATA[400:] + b"end")
    sizes = {0: 3, 100: 5, 200: 0}
    captures = [{"sample_start": offset + at, "header_bytes": size} for at, size in sizes.items()]
    digest = hashlib.sha512((tmp_path / "a.dat").read_bytes()).hexdigest().upper()
    content = metadata(captures, dataset="a.dat", trailing_bytes=3, offset=offset, sha512=digest)
    (path := tmp_path / "a.sigmf-meta").write_bytes(content)
    check(recording := opened(path))
    for first, end in ((0, 100), (99, 101), (100, 300), (150, 150)):
        np.testing.assert_array_equal(recording.values(first, end)[:, 0], SAMPLES[first:end])


@pytest.mark.parametrize(("bits", "shift"), [(24, 8), (18, 2), (24, 16)])
def test_sdrangel_states_the_width_of_its_samples(tmp_path, bits, shift):
    (PAIRS.astype("<i4") << shift).tofile(tmp_path / "a.sigmf-data")
    content = metadata(other={"sdrangel:rx_bits": bits}, datatype="ci32_le")
    (path := tmp_path / "a.sigmf-meta").write_bytes(content)
    check(opened(path))


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".bz2", ".tar.gz", ".zip"])
def test_archives(tmp_path, suffix):
    def write(data):
        members = {"a/a.sigmf-data": data, "a/._a.sigmf-meta": b"\0"}
        members["a/a.sigmf-meta"] = metadata(sha512=hashlib.sha512(DATA).hexdigest())
        if suffix == ".zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
                for name, content in members.items():
                    zipped.writestr(name, content)
            return
        with tarfile.open(path, "w:" + suffix.rpartition(".")[2]) as tar:
            for name, content in members.items():
                (member := tarfile.TarInfo(name)).size = len(content)
                tar.addfile(member, io.BytesIO(content))

    path = tmp_path / f"a.sigmf{suffix}"
    write(DATA)
    check(opened(path))
    write(DATA[::-1])
    with pytest.raises(InputError, match="hash"):
        opened(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="truncated"):
        opened(path)


def test_each_capture_keeps_its_frequency(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(DATA)
    tunings = {0: 1e9, 20: 2e9, 140: 3e9, 280: 4e9}
    captures = [{"sample_start": at, "frequency": hertz} for at, hertz in tunings.items()]
    (path := tmp_path / "a.sigmf-meta").write_bytes(metadata(captures, sample_rate=40e6))
    recording = opened(path, span=(40, 240), resample=True)
    out = tmp_path / "b.sigmf-meta"
    write_recording(out, recording.values(), rate=20e6, captures=recording.captures)
    assert sigmf.fromfile(out).get_captures() == [
        {"core:sample_start": 0, "core:frequency": 2e9},
        {"core:sample_start": 50, "core:frequency": 3e9},
    ]


def wav_header(size, rate=20_000_000, ds64=None):
    head = b"RIFF\0\0\0\0WAVE"
    if ds64 is not None:
        head = b"RF64\xff\xff\xff\xffWAVE" + struct.pack("<4sIQQQI", b"ds64", 28, 0, ds64, 0, 0)
    fmt = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, rate, 4 * rate, 4, 16)
    return head + fmt + struct.pack("<4sI", b"data", size)


LIST = struct.pack("<4sI", b"LIST", 200) + bytes(200)


@pytest.mark.parametrize(
    ("header", "tail", "warning"),
    [
        *((wav_header(size), b"", "") for size in (0, 0x7FFFF000, 0x7FFF0000, 0x7FFFFFFF)),
        *((wav_header(size), b"\x01", "") for size in (0x80000000, 0xFFFFFFDB, 0xFFFFFFFF)),
        *((wav_header(0xFFFFFFFF, ds64=size), b"", "") for size in (0, 2**64 - 1)),
        (wav_header(len(DATA)), LIST, ""),
        (wav_header(400), b"", "states 100 samples, and 300 follow"),
    ],
    ids=lambda value: "",
)
def test_a_wav_length_is_checked_against_the_file(tmp_path, header, tail, warning):
    (path := tmp_path / "a.wav").write_bytes(header + DATA + tail)
    check(opened(path), warning)


@pytest.mark.parametrize("tail", [b"", LIST], ids=["bare", "with a chunk"])
def test_a_wav_length_that_has_wrapped(tmp_path, tail):
    with (path := tmp_path / "a.wav").open("wb") as file:
        file.write(wav_header(2 * len(DATA)) + DATA * 40)
        file.seek(44 + 2**32 + len(DATA))  # The file is sparse.
        file.write(DATA + tail)
    recording = opened(path)
    assert recording.length == 2**30 + 600
    np.testing.assert_array_equal(recording.values(2**30 + 300)[:, 0], SAMPLES)
    path.unlink()


def test_a_header_overrides_a_raw_format(tmp_path):
    (path := tmp_path / "a.dat").write_bytes(wav_header(len(DATA), 25_000_000) + DATA)
    with pytest.raises(InputError, match="25 MS/s"):
        opened(path, format="ci16")
    path.write_bytes(wav_header(2 * len(DATA)) + DATA)
    check(opened(path, format="ci16", span=(11, None)), "header count as samples")


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"rx": SAMPLES})
    content = bytearray(path.read_bytes())
    content[content.index(b"rx") + 4] = 0xFF  # The type of the real part, which scipy trusts.
    path.write_bytes(content)
    with pytest.raises(InputError, match="not a valid MATLAB file"):
        opened(path)


@pytest.mark.parametrize("is_long", [False, True])
def test_written_matlab_files(tmp_path, monkeypatch, is_long):
    monkeypatch.setattr(matlab_writer, "MAX_VERSION_5", 100 if is_long else 1000)
    write_recording(path := tmp_path / "a.mat", SAMPLES.reshape(-1, 2), rate=25e6)
    if is_long:
        assert scipy.io.matlab.matfile_version(path) == (2, 0)
        with h5py.File(path) as file:
            content = {"iq": file["iq"][()].view(complex).T, "fs": file["fs"][()]}
    else:
        content = scipy.io.loadmat(path)
    np.testing.assert_array_equal(content["iq"], SAMPLES.reshape(-1, 2))
    assert content["fs"].tolist() == [[25e6]]
    design = load_design("repetitive", {"antennas": 2, "sample_rate": 25e6})
    np.testing.assert_array_equal(open_recording(path, design).values().ravel(), SAMPLES)
