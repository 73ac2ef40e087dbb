"""The keys `iq_order` and `tlast`, and the C header's sign extension, through every view."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from cfo_cosim import Mismatch, check_core
from cfo_cosim.sources import core_verilog
from cfo_model import InputError, load_design
from cfo_model.recordings import ReadOptions, open_recording
from cfo_model.signals import make_recording
from cfo_tools.api import compare, estimate, generate, signal, verify
from cfo_tools.chains import tools_of
from cfo_tools.folder.texts import texts
from cfo_vectors import Stimulus, hard_cases, make_vectors, read_vectors
from cfo_vectors.chains import traffic
from cfo_vectors.pipe import pipe

SMALL = {"fft_size": 16, "signal.prefix": 4, "clocks_per_sample": 2, "module": "rx"}
BOTH = {"iq_order": "i-low", "tlast": "pass"}
RX = load_design("moose", SMALL | BOTH | {"axi_lite": True, "user_width": 3, "cfo_word": 19})


def passes(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def exchanged(words):
    return [word >> 32 << 32 | (word & 0xFFFF) << 16 | word >> 16 & 0xFFFF for word in words]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    generate(RX, out=(home := tmp_path_factory.mktemp("rx") / "core"), c_api=True)
    return home


def test_i_low_exchanges_the_halves_of_each_sample_and_nothing_else():
    high = load_design("moose", SMALL)
    stimulus = hard_cases(high, margins=False)
    usual = make_vectors(high, stimulus).words
    low = make_vectors(high.replace({"iq_order": "i-low"}), stimulus)
    assert low.words["results"] == usual["results"]
    assert all(low.words[name] == exchanged(usual[name]) for name in ("input", "corrected"))
    assert low.drift() is None

    two = high.replace({"iq_order": "i-low", "antennas": 2})
    sample = np.array([[1 + 2j, 3 + 4j]]) / 32768
    assert Stimulus.of(two, sample, last=False).words(two) == [0x0004_0003_0002_0001]


def test_packets_of_364_samples_lose_none_of_200_bursts():
    whole, passed = load_design("wifi"), load_design("wifi", {"tlast": "pass"})
    samples = make_recording(whole, 1, 200, snr_db=20).samples
    stream, packet = Stimulus.of(whole, samples), np.arange(len(samples)) % 364 == 363
    usual = make_vectors(whole, stream).words
    vectors = make_vectors(passed, replace(stream, packet=packet))
    assert len(usual["results"]) == 200 and vectors.words["results"] == usual["results"]
    # The flush bit lies where tlast did, and tlast above it.
    assert vectors.words["corrected"] == [
        word | bit << 36 for word, bit in zip(usual["corrected"], packet.tolist(), strict=True)
    ]
    restarted = make_vectors(whole, replace(stream, last=stream.last | packet))
    assert len(restarted.words["results"]) < 170


def test_the_hard_cases_have_tlast_with_and_without_flush(folder):
    vectors = read_vectors(folder)
    last, flush = (vectors.column("input", name) for name in ("last", "flush"))
    assert set(zip(last, flush, strict=True)) == {(0, 0), (0, 1), (1, 0), (1, 1)}
    assert np.diff(np.flatnonzero(last)).min() == 1
    assert vectors.drift() is None
    lines = [f"{word:x}" for word in vectors.words["input"]]
    replies = "".join(list(pipe(RX, lines))[1:]).split("\n")
    words = [int(line.split()[1], 16) for line in replies if line.startswith("corrected")]
    assert words == vectors.words["corrected"]


def test_the_folder_states_the_layout(folder):
    ports = json.loads((folder / "core.json").read_text())["ports"]
    assert ports["s_axis_tdata.i"] == ports["m_axis_tdata.i"] == "signed [15:0]"
    assert (ports["s_axis_tuser.flush"], ports["m_axis_tuser.flush"]) == ("[5:5]", "[6:6]")
    for name, text in {
        "templates/rx_instance.v": "assign s_axis_tdata[15:0] = s_axis_i;",
        "rx_pkg.vhd": "RX_M_AXIS_TDATA_Q is natural range 31 downto 16",
        "datasheet.html": "I lies below Q",
    }.items():
        assert text in (folder / name).read_text("utf-8")


@pytest.mark.slow
def test_the_folder_passes_its_testbench_and_compare_reads_the_dump(folder):
    assert "PASS" in passes("make", "lint", "icarus-all", cwd=folder)
    assert not any(a.difference for a in compare(RX, folder, folder / "dump.txt").values())


@pytest.mark.slow
def test_the_vhdl_instance_takes_a_tuser_of_one_bit(tmp_path):
    design = load_design("sync-symbol", {"tlast": "pass"})
    assert design.plan.streams[0].user.width == 1
    files = texts(design, "", tools_of(design).describe(design))
    vhdl = [text for name, text in files.items() if name.endswith(".vhd")]
    (tmp_path / "all.vhd").write_text("".join(vhdl), "utf-8")
    passes("ghdl", "-a", "all.vhd", cwd=tmp_path)


def test_the_c_api_packs_its_words_alike(folder):
    (folder / "c_api/main.c").write_text("""
        #include <stdio.h>
        #include "rx_model.h"
        int main(void) {
          rx_model *model = rx_create();
          rx_input in[] = {{.i = 1, .q = 2, .last = 1}, {.i = 3, .q = 4, .flush = 1}};
          uint32_t word[2];
          rx_push(model, in, 2);
          while (rx_pop_corrected_word(model, word) == 1) printf("%x %08x ", word[1], word[0]);
          rx_destroy(model);
        }""")
    passes("cc", "main.c", "rx_model.c", "-o", "main", cwd=folder / "c_api")
    assert passes("./main", cwd=folder / "c_api") == "80 00020001 40 00040003 "


@pytest.mark.parametrize("compiler", [["cc", "-std=c89"], ["cc", "-std=c11"], ["c++", "-xc++"]])
def test_the_c_header_sign_extends(folder, compiler):
    calls = {
        "rx_get_manual_word(0x3FFFFu)": 2**18 - 1,
        "rx_get_manual_word(0x40000u)": -(2**18),
        "rx_get_manual_word(0x7FFFFu)": -1,
        "rx_get_manual_word(0xFFF80005u)": 5,
        "rx_get_last_word(0x80000000u)": -(2**31),
        "rx_get_last_start(0x7FFFFFFFu)": 2**31 - 1,
        "rx_sign_extend(1, 1)": -1,
    }
    body = "".join(f'printf("%ld ", {call});' for call in calls)
    (folder / "use.c").write_text(
        f'#include <stdio.h>\n#include "rx.h"\nint main(void) {{ {body} return 0; }}\n'
    )
    strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror", "-fsanitize=undefined"]
    passes(*compiler, *strict, "-fno-sanitize-recover", "use.c", "-o", "use", cwd=folder)
    assert passes("./use", cwd=folder).split() == [str(value) for value in calls.values()]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("moose", SMALL | BOTH | {"ports": "valid"}),
        pytest.param("nco", {"iq_order": "i-low"}, marks=pytest.mark.slow),
        pytest.param("moose", SMALL | BOTH | {"enabled": False}, marks=pytest.mark.slow),
    ],
)
def test_the_rtl_is_bit_exact(name, settings):
    design = load_design(name, settings)
    if design.chain == "block":
        assert design.plan.streams[0].data["i"].low == design.plan.streams[1].data["i"].low == 0
    assert verify(design, level="quick").passed


@pytest.mark.slow
def test_a_continuous_core_passes_packets_and_flushes():
    design = load_design("sync-symbol", BOTH)
    streams = [*traffic(design, 200, seed=1), *traffic(design, 100, seed=2)]
    run = check_core(design, Stimulus.join(streams), reset_after=0)
    last, flush = (run.vectors.column("corrected", name) for name in ("last", "flush"))
    assert last.sum() > flush.sum() == 2


@pytest.mark.long
@pytest.mark.parametrize("key", BOTH)
def test_a_core_that_ignores_a_key_fails(key, tmp_path):
    design = load_design("moose", SMALL | BOTH)
    other = design.replace({key: None} | ({"user_width": 1} if key == "tlast" else {}))
    (tmp_path / "rx.v").write_text(core_verilog(other).text)
    with pytest.raises(Mismatch):
        check_core(design, rtl=[tmp_path / "rx.v"])


def test_packed_words_are_read_and_written_in_the_designs_order(tmp_path):
    high, low = load_design("wifi"), load_design("wifi", {"iq_order": "i-low"})
    for name, design in {"high.hex": high, "low.hex": low, "low.txt": low}.items():
        signal(design, out=tmp_path / name)
    words = {
        n: [int(w, 16) for w in (tmp_path / n).read_text().split()] for n in ("high.hex", "low.hex")
    }
    assert words["low.hex"] == exchanged(words["high.hex"])

    def read(name, design, **options):
        samples = open_recording(tmp_path / name, design, ReadOptions(**options)).read()
        return samples.re.tolist(), samples.im.tolist()

    assert read("high.hex", high) == read("low.hex", low) == read("low.txt", low)
    assert read("high.hex", low, swap_iq=True) == read("low.hex", high, swap_iq=True)
    assert read("high.hex", low, swap_iq=True) == read("high.hex", high)
    assert "set iq_order=i-low" in " ".join(estimate(high, tmp_path / "low.hex").notes)
    assert len(estimate(low, tmp_path / "low.hex", corrected=tmp_path / "out.hex").bursts) == 3
    assert not compare(low, tmp_path / "low.hex", tmp_path / "out.hex")["corrected"].difference


def test_compare_takes_any_packets_of_a_recording(tmp_path):
    design = load_design("wifi", {"tlast": "pass"})
    signal(design, out=tmp_path / "a.ci16")
    stimulus = Stimulus.of_recording(design, open_recording(tmp_path / "a.ci16", design))
    assert stimulus.packet[363] and stimulus.packet[-1]
    words = make_vectors(design, replace(stimulus, packet=True)).words["corrected"]
    for count, fault in [(len(words), None), (len(words) - 1, len(words) - 1)]:
        (tmp_path / "dump.txt").write_text("".join(f"corrected {w:x}\n" for w in words[:count]))
        found = compare(design, tmp_path / "a.ci16", tmp_path / "dump.txt")
        assert found["corrected"].index == fault


def test_a_block_has_no_stream_to_flush():
    with pytest.raises(InputError, match="tlast does not apply"):
        load_design("fft", {"tlast": "pass"})
