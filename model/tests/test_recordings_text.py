"""The same samples, saved as text in many ways, are read alike; what is unclear is refused."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.recordings import ReadOptions, open_recording, read_complex
from cfo_model.spec.errors import InputError

PAIRS = [(-32768, 32767), *np.random.default_rng(1).integers(-3000, 3000, (99, 2)).tolist()]
SAMPLES = np.array(PAIRS) @ [1, 1j] / 32768


def lines(pattern, pairs=PAIRS, end="\n"):
    """`i`, `q` are integers; `x`, `y` floats; `h`, `k` unsigned words; `w` both of them packed."""
    return "".join(
        pattern.format(
            n=n, i=i, q=q, x=i / 32768, y=q / 32768, h=i & 0xFFFF, k=q & 0xFFFF,
            w=(i & 0xFFFF) << 16 | q & 0xFFFF, t=n / 20e6, slow=n / 25e6,
        )
        + end
        for n, (i, q) in enumerate(pairs)
    )  # fmt: skip


def commas(text):
    return text.replace(".", ",")


def read(tmp_path, content, name="a.txt", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_complex(path, ReadOptions(**options))


ILA = "Sample in Buffer,Sample in Window,TRIGGER,"
RADIX = "Radix - UNSIGNED,UNSIGNED,UNSIGNED,"
BUSES = ILA + "top/adc_i[15:0],top/adc_q[15:0]\n"


def signaltap(with_groups, with_bits):
    buses = {name: [f"rx:u0|{name}[{bit}]" for bit in range(15, -1, -1)] for name in ("di", "dq")}
    groups = "".join(
        f"rx:u0|{name}[15..0] =, {', '.join(bits)},  hex\n" for name, bits in buses.items()
    )
    names, rows = ["time unit: ns"], [[str(n)] for n in range(len(PAIRS) + 1)]
    for part, (name, bits) in enumerate(buses.items()):
        names += [f"rx:u0|{name}[15..0]"] * with_groups + bits * with_bits
        rows[0] += ["XXXX"] * with_groups + ["X"] * 16 * with_bits
        for row, pair in zip(rows[1:], PAIRS, strict=True):
            word = pair[part] & 0xFFFF
            row += [f"{word:04X}"] * with_groups + list(f"{word:016b}") * with_bits
    table = "".join(", ".join(row) + ", \n" for row in [names, *rows])
    return f"Groups:\n{groups * with_groups}\nData:\n{table}"


CLEAR = {
    "spaces": lines("{i} {q}"),
    "tabs": lines("{i}\t{q}"),
    "padded": lines("{n:4} {x:22.16f} {y:22.16f}"),
    "zero padded": lines("{i:+06d} {q:+06d}"),
    "exponents": lines("  {x:.16e}  {y:.16e}"),
    "whole floats": lines("{i:.7e} {q:.7e}"),
    "fortran": lines("{x:.16e} {y:.16e}").replace("e", "D"),
    "one line": lines("{i}, {q}, ", end=""),
    "one line of spaces": lines("{i} {q} ", end=""),
    "one line with a title": "My capture\n" + lines("{i},{q},", end=""),
    "bom and crlf": "\ufeffI,Q\r\n" + lines("{i},{q}", end="\r\n"),
    "old mac": lines("{i},{q}", end="\r"),
    "utf-16": ("I\tQ\r\n" + lines("{i}\t{q}", end="\r\n")).encode("utf-16"),
    "utf-16 unmarked": lines("{i} {q}").encode("utf-16-le"),
    "cp1252": ("Mesure à 20 °C\nI;Q\n" + lines("{i};{q}")).encode("cp1252"),
    "titles": "Capture 7 of 2024-05-01\nGain,30\n\nn,I,Q\n" + lines("{n},{i},{q}") + "\n\n",
    "units": "time,I,Q\ns,V,V\n" + lines("{t},{x},{y}"),
    "comments": "# made by hand\n% I Q\n" + lines("{i} {q} # sample {n}"),
    "commented header": "# Q,I\n" + lines("{q},{i}"),
    "q first": "rssi,adc_q,adc_i\n" + lines("7,{q},{i}"),
    "re and im": "Im,Re\n" + lines("{y},{x}"),
    "long names": "Quadrature (V),In-phase (V)\n" + lines("{y},{x}"),
    "unknown names": "a,b\n" + lines("{i},{q}"),
    "pandas": ",real,imag\n" + lines("{n},{x},{y}"),
    "pandas without names": ",0,1\n" + lines("{n},{i},{q}"),
    "pandas without an index": "0,1\n" + lines("{x},{y}"),
    "index last": lines("{i},{q},{n}"),
    "title with a unit": "20 MS/s\n" + lines("{i} {q}"),
    "quoted": '"I","Q"\n' + lines('"{i}","{q}"'),
    "timestamps": lines("2024-05-01 12:00:{n:02},{i},{q}"),
    "decimal commas": "sep=;\nNr;I;Q\n" + commas(lines("{n};{x};{y}")),
    "decimal commas, no header": commas(lines("{x};{y}")),
    "decimal commas, index, no header": commas(lines("{n};{x};{y};")),
    "decimal commas and tabs": commas(lines("{x}\t{y}")),
    "decimal commas and spaces": commas(lines("{x} {y}")),
    "decimal commas in quotes": commas(lines('"{x}","{y}"')),
    "empty cells": "I,Q,,\n" + lines("{i},{q},,") + ",,,\n",
    "typographic minus": lines("{i} {q}").replace("-", "−"),
    "footer": "I,Q\n" + lines("{i},{q}") + "End of capture\n",
    "header again": "I,Q\n" + lines("{i},{q}", PAIRS[:50]) + "I,Q\n" + lines("{i},{q}", PAIRS[50:]),
    "a+bi": lines("{x}{y:+}i"),
    "a + bi": lines("   {x} + {y}i").replace("+ -", "- "),
    "a+-bj": lines(" ({x:.18e}+{y:.18e}j)"),
    "integer a+bi": "sample\n" + lines("{i}{q:+}i"),
    "indexed a+bi": lines("{n},{x}{y:+}i"),
    "a+jb": lines("{x}+j{y}").replace("+j-", "-j"),
    "a+bi with decimal commas": commas(lines("{x:.16f}{y:+.16f}i")),
    "a+bi in a row": lines("{x}{y:+}i,", end=""),
    "pairs": lines("({x},{y})"),
    "python list": str([list(pair) for pair in PAIRS]),
    "matlab matrix": "x = [\n" + lines("{i}, {q};") + "];\n",
    "hex": lines("{w:08x}"),
    "hex with a title": "My capture\n" + lines("{w:08X}"),
    "hex unpadded": lines("{w:x}"),
    "hex prefixed": lines("0x{w:08X}"),
    "hex pairs": lines("{h:04x} {k:04x}"),
    "hex columns": "n,i,q\n" + lines("{n},0x{h:04x},0x{k:04x}"),
    "hex in fours": lines("{w:08x} ", end="").replace(" ", "\n", 1),
    "readmemb": lines("{w:032b}"),
    "readmemh": "// dump\n/* two\n lines */ @10\n" + lines("{h:04x}_{k:04x} // {n}"),
    "readmemh addresses": "\n".join(lines("@{n:x} {w:08x}").splitlines()[::-1]),
    "coe": "; note\nmemory_initialization_radix=16;\nmemory_initialization_vector=\n"
    + lines("{w:08x},")[:-2]
    + ";\n",
    "coe decimal": "memory_initialization_radix = 10;\nmemory_initialization_vector = "
    + lines("{w},", end=" ")[:-2]
    + ";",
    "coe binary": "MEMORY_INITIALIZATION_RADIX=2;\nMEMORY_INITIALIZATION_VECTOR=\n"
    + lines("{w:032b},")
    + ";",
    "ila hex": BUSES + RADIX + "HEX,HEX\n" + lines("{n},{n},0,{h:04x},{k:04x}"),
    "ila signed": BUSES + RADIX + "SIGNED,SIGNED\n" + lines("{n},{n},0,{i},{q}"),
    "ila mixed": BUSES + RADIX + "UNSIGNED,BINARY\n" + lines("{n},{n},0,{h},{k:016b}"),
    "ila without radix": BUSES + lines("{n},{n},0,{h:04x},{k:04x}"),
    "ila without radix, signed": BUSES + lines("{n},{n},0,{i},{q}"),
    "ila stream": f"{ILA}s_tdata[31:0],s_tready,s_tvalid\n{RADIX}HEX,HEX,HEX\n"
    + lines("{n},0,0,{w:08x},1,1\n{n},0,0,deadbeef,1,0\n{n},0,0,deadbeef,0,1"),
    "ila with a gain": f"{ILA}iq[31:0],gain[7:0]\n" + lines("{n},{n},0,{w:08x},1f"),
    "signaltap": signaltap(True, True),
    "signaltap bits": signaltap(False, True),
    "signaltap buses": signaltap(True, False),
}


@pytest.mark.parametrize("form", CLEAR)
def test_every_form_gives_the_same_samples(tmp_path, form):
    np.testing.assert_allclose(read(tmp_path, CLEAR[form]), SAMPLES, rtol=0, atol=1e-12)


GROUPED = lines('"{i:,}","{q:,}"')
ROWS = lines("{i},", end="") + "\n" + lines("{q},", end="")
UNCLEAR = {
    "one column": (lines("{i}\n{q}"), "--layout", {"layout": "interleaved"}),
    "one column of words": (lines("{h:04x}\n{k:04x}"), "--layout", {"layout": "interleaved"}),
    "packed decimals": (lines("{w}"), "--layout", {"layout": "packed"}),
    "two rows": (ROWS, "--layout", {"layout": "rows"}),
    "three columns": (lines("{q} {x} {i}"), "--columns", {"columns": ["3", "1"]}),
    "two pairs": (
        "top/a_i[15:0],top/a_q[15:0],b_i,b_q\n" + lines("{i},{q},0,0"),
        "--columns",
        {"columns": ["a_i", "A_Q"]},
    ),
    "polar": ("mag,phase\n" + lines("{i},{q}"), "--columns", {"columns": ["mag", "phase"]}),
    "unsigned": (lines("{h} {k}"), "--bits 16", {"bits": 16}),
    "thousands": (GROUPED, "--decimal-mark", {"decimal_mark": "point"}),
    "thousands with points": (
        lines("{i:,};{q:,}").replace(",", "."), "--decimal-mark", {"decimal_mark": "comma"}
    ),
    "two valid bits": (
        "i,q,a_valid,b_valid\n" + lines("{i},{q},1,0\n0,0,0,1"), "--valid", {"valid": ["a_valid"]}
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", UNCLEAR)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, form):
    content, option, settled = UNCLEAR[form]
    with pytest.raises(InputError, match=option):
        read(tmp_path, content)
    np.testing.assert_array_equal(read(tmp_path, content, **settled), SAMPLES)


PLAIN, WORDS = lines("{i} {q}"), lines("{w:08x}")
DAMAGED = {
    "empty": ("", "empty"),
    "blank": ("\n \n", "no rows"),
    "header alone": ("I,Q\n", "no rows"),
    "prose": ("Nothing to see here.\n", "no rows"),
    "half a line": (PLAIN + "12", "line 101 has 1 value"),
    "half a row": ("I,Q\n" + lines("{i},{q}") + "12,", "line 102 has 1 value"),
    "half a sample": (lines("{i},{q},", end="") + "5", "truncated"),
    "half a word": (WORDS + "00f", "truncated"),
    "word in the middle": (PLAIN + "oops\n" + PLAIN, "line 101: 'oops'"),
    "bad cell": (PLAIN + "1 2x3\n" + PLAIN, "line 101: '2x3'"),
    "bad cell that looks like hex": (PLAIN + "1 abc\n" + PLAIN, "line 101: 'abc'"),
    "bad first row": ("1 oops\n" + PLAIN, "line 1: 'oops'"),
    "bad first cell": ("I,Q\nlost,5\n" + lines("{i},{q}"), "line 2: 'lost'"),
    "spreadsheet error": ("#N/A,5\n" + lines("{i},{q}"), "line 1: '#N/A'"),
    "missing cell": ("n,I,Q\n" + lines("{n},{i},{q}") + "100,,5\n", "line 102: a value is missing"),
    "extra cell": (PLAIN + "1 2 3\n" + PLAIN, "line 101 has 3"),
    "nan": (PLAIN + "0.5 NaN\n", "sample 100 is NaN"),
    "nan among integers": (PLAIN + "5 NaN\n", "sample 100 is NaN"),
    "infinity": ("-inf 0\n" + PLAIN, "sample 0 is infinite"),
    "unknown bits": (WORDS + "xxxxxxxx\n" + WORDS, "line 101: 'xxxxxxxx' has unknown bits"),
    "hole": (WORDS + "@100\n" + WORDS, "address @64 has no word"),
    "open comment": (WORDS + "/* never\n", "never closed"),
    "unended coe": (CLEAR["coe"][:-2], "truncated"),
    "too wide": (CLEAR["ila signed"] + "100,100,0,70000,0\n", "line 103.*16 bits"),
    "binary": (bytes(range(256)), "--format"),
    "workbook": (b"PK\x03\x04" + bytes(40), "save it as CSV"),
}


@pytest.mark.parametrize("form", DAMAGED)
def test_a_damaged_file_gets_one_line_that_names_the_cause(tmp_path, form):
    content, cause = DAMAGED[form]
    with pytest.raises(InputError, match=rf"a\.txt: .*{cause}") as caught:
        read(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_a_bus_keeps_its_own_full_scale(tmp_path):
    text = f"{ILA}i[11:0],q[11:0]\n{RADIX}HEX,HEX\n0,0,1,800,7ff\n1,1,0,fff,001\n"
    np.testing.assert_array_equal(read(tmp_path, text) * 2048, [-2048 + 2047j, -1 + 1j])
    np.testing.assert_array_equal(
        read(tmp_path, "8007ff\nfff001\n") * 2048, [-2048 + 2047j, -1 + 1j]
    )


@pytest.mark.parametrize("pattern", ["{i},{q}\n", "{i}, {q}, ", "{w:08x}\n", "{x}{y:+}i\n"])
def test_long_files_that_begin_in_silence(tmp_path, pattern):
    silence = lines(pattern, [(0, 0)], end="") * (200_000 if "\n" not in pattern else 25_000)
    samples = read(tmp_path, silence + lines(pattern, end=""))
    np.testing.assert_array_equal(samples[-100:], SAMPLES)
    assert not samples[:-100].any()


@pytest.mark.parametrize(
    "content",
    [
        "time (s),I,Q\n" + lines("{slow},{i},{q}"),
        "Time [ns];I;Q\n" + "".join(f"{40 * n};{i};{q}\n" for n, (i, q) in enumerate(PAIRS)),
        "# sample rate: 25 MS/s\n" + PLAIN,
        "Fs,25000000\nI,Q\n" + lines("{i},{q}"),
    ],
    ids=["seconds", "nanoseconds", "comment", "title"],
)
def test_a_rate_in_the_text_is_not_ignored(tmp_path, content):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=r"25 MS/s.*--resample"):
        open_recording(path, load_design("wifi"))


def test_values_by_subcarrier_may_be_real(tmp_path):
    (text := tmp_path / "a.txt").write_text("1.0\n0\n-1.0\n")
    np.save(array := tmp_path / "a.npy", [1.0, 0.0, -1.0])
    for path in (text, array):
        assert read_complex(path, or_real=True).tolist() == [1, 0, -1]


def test_antennas_lie_side_by_side(tmp_path):
    (path := tmp_path / "a.csv").write_text("I0,I1,Q0,Q1\n" + lines("{i},{q},{q},{i}"))
    values = open_recording(path, load_design("repetitive", {"antennas": 2})).values()
    np.testing.assert_array_equal(values, np.stack([SAMPLES, 1j * SAMPLES.conj()], axis=1))
