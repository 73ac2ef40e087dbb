"""`compare` reads each form of dump, finds where it lies, and names the first difference."""

import json
import tracemalloc

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.recordings import write_recording
from cfo_model.signals import make_recording
from cfo_tools import comparison
from cfo_tools.cli.main import main
from cfo_vectors import Stimulus, make_vectors, stimulus, word_file

DESIGN = load_design("wifi")
SAMPLES = make_recording(DESIGN, 5, 3).samples
VECTORS = make_vectors(DESIGN, Stimulus.of(DESIGN, SAMPLES))
RESULTS, CORRECTED = (VECTORS.files()[f"{name}.mem"].split() for name in ("results", "corrected"))
BENCH = [f"results {word}" for word in RESULTS] + [f"corrected {word}" for word in CORRECTED]
BARE = [word[1:] for word in CORRECTED]


@pytest.fixture
def compare(tmp_path, capsys, monkeypatch):
    # Small pages and chunks put their edges inside every case.
    for module, name in ((word_file, "PAGE"), (comparison, "PAGE"), (stimulus, "CHUNK")):
        monkeypatch.setattr(module, name, 500)
    write_recording(tmp_path / "in.ci16", SAMPLES, rate=20e6)

    def run(lines, *options, name="dump.txt", recording="in.ci16"):
        if lines is not None:
            (tmp_path / name).write_text("\r\n".join(lines))
        paths = [str(tmp_path / recording), str(tmp_path / name)]
        status = main(["compare", "wifi", *paths, "--json", *options])
        out, err = capsys.readouterr()
        return status, json.loads(out)["streams"] if out else err

    return run


def flipped(lines, index, bit):
    return [
        *lines[:index],
        f"{int(lines[index], 16) ^ 1 << bit:0{len(lines[0])}x}",
        *lines[index + 1 :],
    ]


def test_the_testbenchs_dump_passes_against_a_recording_or_a_set(compare, tmp_path):
    VECTORS.write(tmp_path / "vectors")
    for recording in ("in.ci16", "vectors", "vectors/input.mem"):
        status, found = compare(["# a comment", *BENCH], recording=recording)
        assert (status, found["results"]["compared"], found["corrected"]["compared"]) == (
            0,
            3,
            len(SAMPLES),
        )


@pytest.mark.parametrize(
    ("lines", "stream", "index", "words"),
    [
        (BENCH[1:], "results", 0, "start is"),
        (BENCH[3:], "results", 0, "is missing"),
        (BENCH[:-1], "corrected", len(SAMPLES) - 1, "is missing"),
        ([*RESULTS, RESULTS[0]], "results", 3, "is extra"),
        (flipped(RESULTS, 1, 32), "results", 1, "cfo_word is"),
        (flipped(BARE, 700, 16)[300:], "corrected", 700, "i is"),
        (BARE[:500] + BARE[501:], "corrected", 500, "differs"),
        ([*BARE[:9], "xxxxxxxx", *BARE[10:]], "corrected", 9, "X or Z"),
        (["12345678"] * 50, "corrected", 0, "differs"),
    ],
)
def test_the_first_difference_is_named(compare, lines, stream, index, words):
    status, found = compare(lines)
    assert status == 1 and words in found[stream]["difference"]
    assert found[stream]["index"] == index


@pytest.mark.parametrize(
    ("lines", "offset", "compared"),
    [(BARE[400:900], 400, 500), (["00000000"] * 70 + BARE + ["00000000"] * 9, -70, len(BARE))],
)
def test_a_window_is_aligned_unless_the_whole_is_asked_for(compare, lines, offset, compared):
    status, found = compare(lines)
    assert (status, found["corrected"]["offset"], found["corrected"]["compared"]) == (
        0,
        offset,
        compared,
    )
    assert compare(lines, "--whole")[0] == 1


def test_a_logic_analysers_table_counts_transfers_only(compare):
    lines = ["Sample in Buffer,u/m_axis_tvalid,u/m_axis_tready,u/m_axis_tdata[31:0]"]
    lines.append("Radix - UNSIGNED,HEX,HEX,SIGNED")
    for word in np.array([int(word, 16) for word in BARE[600:700]]).astype(np.int32):
        lines += ["0,0,1,5", f"0,1,0,{word}", f"0,1,1,{word}"]
    status, found = compare(lines, name="ila.csv")
    assert (status, found["corrected"]["offset"], found["corrected"]["compared"]) == (0, 600, 100)


@pytest.mark.parametrize("name", ["out.ci16", "out.csv"])
def test_corrected_samples_may_be_a_recording(compare, tmp_path, name):
    write_recording(tmp_path / name, VECTORS.fxp("corrected").get_val()[250:], rate=20e6)
    status, found = compare(None, name=name)
    assert (status, found["corrected"]["offset"]) == (0, 250)


@pytest.mark.parametrize("lines", [[], ["# nothing"], [*BENCH[:5], "and then"]])
def test_a_dump_with_nothing_or_nonsense_is_refused(compare, lines):
    status, message = compare(lines)
    assert status == 2 and message.count("\n") == 1


def test_a_dump_may_be_utf_16_or_named_after_another_rate(compare, tmp_path):
    (tmp_path / "dump.txt").write_text("\n".join(BENCH), encoding="utf-16")
    write_recording(tmp_path / "25Msps.ci16", VECTORS.fxp("corrected").get_val(), rate=20e6)
    for name in ("dump.txt", "25Msps.ci16"):
        status, found = compare(None, "--whole", name=name)
        assert (status, found["corrected"]["compared"]) == (0, len(SAMPLES))


def test_memory_does_not_grow_with_the_dump(compare, tmp_path):
    def peak(count):
        write_recording(tmp_path / "zeros.ci16", np.zeros(count), rate=20e6)
        (tmp_path / "dump.txt").write_text("00000000\n" * count)
        tracemalloc.start()
        status, found = compare(None, recording="zeros.ci16")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (status, found["corrected"]["compared"]) == (0, count)
        return most

    short = peak(33_000)
    assert peak(66_000) < short + 8 * 33_000
