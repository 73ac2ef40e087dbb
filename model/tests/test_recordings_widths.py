"""Integer samples of any width are read at their own scale, or get a refusal or a warning."""

import re

import numpy as np
import pytest
import scipy.io

from cfo_model.designs import load_design
from cfo_model.recordings import ReadOptions, WarningNote, open_recording
from cfo_model.spec.errors import InputError

WIFI = load_design("wifi")
SIGNAL = np.random.default_rng(7).normal(0, 0.15, (400, 2)).clip(-0.99, 0.99)
SIGNAL[0] = 0.6, -0.6


def counts(bits, signal=SIGNAL):
    return np.floor(signal * 2 ** (bits - 1)).astype(np.int64)


def packed(bits, field=None, signal=SIGNAL):
    """I above Q, each in `field` bits that are filled up with zeros."""
    return [i << (field or bits) | q for i, q in (counts(bits, signal) % 2**bits).tolist()]


def opened(path, lines=None, design=WIFI, **options):
    """The samples as pairs of floats, and the warnings."""
    if lines is not None:
        path.write_text("\n".join(lines) + "\n")
    recording = open_recording(path, design, ReadOptions(**options))
    recording.read()
    warnings = " ".join(note for note in recording.notes if isinstance(note, WarningNote))
    return recording.values().view(float), warnings


def check(found, bits, signal=SIGNAL):
    np.testing.assert_array_equal(found[0], counts(bits, signal) / 2 ** (bits - 1))
    assert not found[1]


PAIRS = {
    "%h %h": lambda i, q, n: f"{i:0{-(-n // 4)}x} {q:0{-(-n // 4)}x}",
    "%h,%h": lambda i, q, n: f"{i:0{-(-n // 4)}x},{q:0{-(-n // 4)}x}",
    "%0h %0h": lambda i, q, n: f"{i:x} {q:x}",
    "%b %b": lambda i, q, n: f"{i:0{n}b} {q:0{n}b}",
    "32-bit words": lambda i, q, n: f"{i:08x} {q:08x}",
}


@pytest.mark.parametrize("form", PAIRS)
@pytest.mark.parametrize("bits", [9, 10, 12, 13, 14, 16, 17, 18, 20, 24, 27, 32])
def test_pairs_of_any_width(tmp_path, form, bits):
    lines = [PAIRS[form](i, q, bits) for i, q in counts(bits) % 2**bits]
    check(opened(tmp_path / "a.txt", lines), bits)
    check(opened(tmp_path / "a.txt", bits=bits), bits)


@pytest.mark.parametrize("bits", [16, 18, 24])
def test_pairs_that_are_sign_extended_to_32_bits(tmp_path, bits):
    check(opened(tmp_path / "a.txt", [f"{i:08x} {q:08x}" for i, q in counts(bits) % 2**32]), bits)


@pytest.mark.parametrize("bits", [10, 14, 18])
def test_pairs_that_were_printed_as_unsigned_decimals(tmp_path, bits):
    lines = [f"{i} {q}" for i, q in counts(bits) % 2**bits]
    if bits > 16:
        with pytest.raises(InputError, match="--bits 18"):
            opened(tmp_path / "a.txt", lines)
    check(opened(tmp_path / "a.txt", lines, bits=bits if bits > 16 else None), bits)


def coe(words):
    vector = ",\n".join(map(str, words))
    return ["memory_initialization_radix=10;", f"memory_initialization_vector={vector};"]


PACKED = {
    "padded.mem": lambda words, n: [f"{word:0{-(-n // 4)}x}" for word in words],
    "unpadded.mem": lambda words, n: [f"{word:x}" for word in words],
    "wide.mem": lambda words, n: [f"{word:016x}" for word in words],
    "two a line.mem": lambda words, n: [
        f"{a:x} {b:x}" for a, b in zip(words[::2], words[1::2], strict=True)
    ],
    "unsigned.coe": lambda words, n: coe(words),
    "signed.coe": lambda words, n: coe((word ^ 1 << n - 1) - (1 << n - 1) for word in words),
    "indexed.csv": lambda words, n: ["n,iq", *(f"{k},{word:x}" for k, word in enumerate(words))],
}


@pytest.mark.parametrize("name", PACKED)
@pytest.mark.parametrize("bits", [9, 10, 12, 13, 14, 16, 18, 24, 32])
def test_packed_words_of_any_width(tmp_path, name, bits):
    check(opened(tmp_path / name, PACKED[name](packed(bits), 2 * bits)), bits)
    check(opened(tmp_path / name, bits=bits), bits)


@pytest.mark.parametrize("name", ["padded.mem", "unpadded.mem", "unsigned.coe"])
@pytest.mark.parametrize("bits", [12, 14])
def test_narrow_samples_in_the_halves_of_a_word(tmp_path, name, bits):
    check(opened(tmp_path / name, PACKED[name](packed(bits, 16), 32)), bits)
    check(opened(tmp_path / name, bits=bits), bits)


def test_a_short_burst_in_a_long_idle_file_settles_the_width(tmp_path):
    signal = np.concatenate([np.full((70_000, 2), 0.01), SIGNAL, np.zeros((30_000, 2))])
    check(opened(tmp_path / "a.mem", [f"{w:x}" for w in packed(12, signal=signal)]), 12, signal)


def test_two_antennas_in_one_word(tmp_path):
    words, design = packed(12), load_design("repetitive", {"antennas": 2})
    lines = [f"{b:06x}{a:06x}" for a, b in zip(words[::2], words[1::2], strict=True)]
    values, warnings = opened(tmp_path / "a.mem", lines, design)
    check((values.reshape(-1, 2), warnings), 12)
    assert "4 numbers of 12 bits" in opened(tmp_path / "a.mem")[1]


@pytest.mark.parametrize(("dtype", "bits"), [("<u4", 16), (">i4", 16), ("u2", 8), ("u4", 12),
                                             ("i8", 16), ("u8", 32), ("f8", 16)])  # fmt: skip
def test_packed_words_in_an_array(tmp_path, dtype, bits):
    np.save(path := tmp_path / "a.npy", np.array(packed(bits), np.uint64).astype(dtype))
    with pytest.raises(InputError, match="packed"):
        opened(path)
    check(opened(path, layout="packed"), bits)


def test_packed_words_in_a_matlab_variable(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"words": np.array(packed(16), np.uint32)})
    check(opened(path, layout="packed"), 16)


def test_a_column_of_wide_words_is_not_taken_for_packed_ones(tmp_path):
    lines = [f"{word:06x}" for word in counts(24).ravel() % 2**24]
    with pytest.raises(InputError, match="--layout interleaved"):
        opened(tmp_path / "a.mem", lines)
    check(opened(tmp_path / "a.mem", layout="interleaved"), 24)


def test_values_that_do_not_show_their_width_ask_for_it(tmp_path):
    noise = np.random.default_rng(8).uniform(-1, 1, (400, 2))
    pairs = [f"{i:04x} {q:04x}" for i, q in counts(14, noise) % 2**14]
    words = [f"{word:x}" for word in packed(12, signal=noise)]
    assert "--bits 14" in opened(tmp_path / "a.txt", pairs)[1]
    check(opened(tmp_path / "a.txt", bits=14), 14, noise)
    with pytest.raises(InputError, match="--bits"):
        opened(tmp_path / "a.txt", words)
    check(opened(tmp_path / "a.txt", bits=12), 12, noise)


@pytest.mark.parametrize(
    ("name", "stored", "advice", "options"),
    [
        ("a.cu8", counts(8).astype("i1"), "look signed.*--format cs8", {"format": "cs8"}),
        ("a.cs8", (counts(8) + 128).astype("u1"), "look unsigned.*--format cu8",
         {"offset_binary": True}),
        ("a.cu16", counts(16).astype("<i2"), "look signed.*--format ci16", {"format": "ci16"}),
        ("a.ci16", (counts(16) + 2**15).astype("<u2"), "--format cu16", {"format": "cu16"}),
        ("a.ci16", (counts(12) % 2**12).astype("<i2"), "--bits 12$", {"bits": 12}),
        ("a.ci16", (counts(12) + 2**11).astype("<i2"), "--bits 12 --offset-binary",
         {"bits": 12, "offset_binary": True}),
        ("a.cu16", (counts(12) + 2**11).astype("<u2"), "--bits 12", {"bits": 12}),
        ("a.ci32", (counts(24) % 2**24).astype("<i4"), "--bits 24", {"bits": 24}),
    ],
)  # fmt: skip
def test_a_stated_type_that_the_values_contradict(tmp_path, name, stored, advice, options):
    stored.tofile(path := tmp_path / name)
    assert re.search(advice, opened(path, format=name[2:])[1])
    check(opened(path, **options), options.get("bits", 8 * stored.itemsize))


@pytest.mark.parametrize(
    ("stored", "options", "advice"),
    [
        (SIGNAL.astype("<f4"), {"format": "ci16"}, "--format cf32"),
        (SIGNAL.astype("<f4"), {"format": "cu8"}, "--format cf32"),
        (counts(16).astype("<i2"), {"format": "cs8"}, "--format ci16"),
        (counts(8).astype("i1"), {"format": "ci16"}, "--format cs8"),
        (counts(14).astype("<i2"), {"format": "ci16_be"}, "--format ci16_le"),
        ((counts(12) + 2048).astype("<i2"), {"bits": 12}, "look like offset binary"),
        ((counts(12) + 2048).astype("<i2"), {"offset_binary": True}, "--bits 12"),
        (counts(16).astype("<i2"), {"offset_binary": True}, "look like two's complement"),
    ],
)
def test_an_option_that_the_values_contradict(tmp_path, stored, options, advice):
    stored.tofile(path := tmp_path / "a.ci16")
    assert advice in opened(path, **options)[1]


@pytest.mark.parametrize(
    "signal",
    [
        SIGNAL / 8,
        (SIGNAL * 20).clip(-1, 0.999),
        0.999 * np.exp(0.37j * np.arange(400)).view(float).reshape(-1, 2),
    ],
    ids=["weak", "clipped", "full-scale tone"],
)
def test_a_right_type_gets_no_warning(tmp_path, signal):
    counts(8, signal).astype("i1").tofile(tmp_path / "a.cs8")
    (counts(8, signal) + 128).astype("u1").tofile(tmp_path / "a.cu8")
    check(opened(tmp_path / "a.cs8"), 8, signal)
    assert not opened(tmp_path / "a.cu8")[1]
    check(opened(tmp_path / "a.mem", [f"{w:08x}" for w in packed(16, signal=signal)]), 16, signal)


@pytest.mark.parametrize(
    ("mix", "fault"),
    [
        ([[1, 0], [0, 0]], "Q is dead"),
        ([[0.01, 0], [0, 1]], "I is dead"),
        ([[1, 1], [0, 0.02]], "Q duplicates I"),
        ([[1, -0.5], [0, 0]], "Q duplicates -I"),
    ],
)
def test_a_dead_or_duplicated_input(tmp_path, mix, fault):
    counts(16, SIGNAL @ mix + 0.02).astype("<i2").tofile(path := tmp_path / "a.ci16")
    assert fault in opened(path)[1]


def test_samples_that_were_captured_on_every_clock(tmp_path):
    counts(16).repeat(5, axis=0)[2:].astype("<i2").tofile(path := tmp_path / "a.ci16")
    assert "repeated 5 times" in opened(path)[1]
    assert not opened(path, rate=100e6, resample=True)[1]


def ila(bits, order=(1, 0, 0)):
    """Each sample is held for three rows. `bits` gives each bit's value from the strobe's."""
    names = ["Sample in Buffer", "rx/adc_data_i0[15:0]", "rx/adc_data_q0[15:0]", *bits]
    rows = [
        [f"{i:04x}", f"{q:04x}", *(str(int(bit(strobe))) for bit in bits.values())]
        for i, q in counts(16) % 2**16
        for strobe in order
    ]
    return [",".join(names), *(",".join([str(n), *row]) for n, row in enumerate(rows))]


@pytest.mark.parametrize("order", [(1, 0, 0), (0, 0, 1)])
@pytest.mark.parametrize(
    "name",
    ["adc_valid_i0", "rx/ValidIn", "din_vld_reg[0:0]", "rx_dv", "sample_stb_0", "ce", "probe2"],
)
def test_a_strobe_of_any_name(tmp_path, name, order):
    bits = {"invalid": lambda s: False, name: bool, "rx/valid_n": lambda s: not s}
    check(opened(tmp_path / "a.csv", ila(bits, order)), 16)


def test_a_valid_and_an_enable_bit_for_each_channel(tmp_path):
    bits = {f"rx/adc_enable_{end}": lambda s: True for end in ("i0", "q0")}
    bits |= {"rx/adc_valid_i1": lambda s: False, "rx/adc_valid_q0": bool, "rx/adc_valid_i0": bool}
    check(opened(tmp_path / "a.csv", ila(bits)), 16)


def test_an_enable_that_the_samples_do_not_follow_gets_a_warning(tmp_path):
    lines = ["i,q,wr_en", *(f"{i},{q},{n % 2}" for n, (i, q) in enumerate(counts(16)))]
    assert "wr_en may mark" in opened(tmp_path / "a.csv", lines)[1]
    check(opened(tmp_path / "a.csv", valid=["none"]), 16)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_the_header_that_pandas_writes_above_integers(tmp_path, delimiter):
    def table(pairs):
        return [f"{i}{delimiter}{q}" for i, q in [(0, 1), *pairs]]

    values, warnings = opened(tmp_path / "a.csv", ["My capture", *table(counts(16))])
    np.testing.assert_array_equal(values * 2**15, counts(16))
    assert "pandas" in warnings
    values, warnings = opened(tmp_path / "a.csv", table([(1, -2)] * 20 + counts(16).tolist()))
    assert len(values) == 421 and "--span 1:" in warnings
    values, warnings = opened(tmp_path / "a.csv", [f"I{delimiter}Q", *table(counts(16))])
    assert len(values) == 401 and not warnings
