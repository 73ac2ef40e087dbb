"""Vector sets hold what the model gives, read back as they were written, and refuse damage."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from cfo_model.core import run
from cfo_model.designs import load_design
from cfo_model.signals import make_recording
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace
from cfo_vectors import Stimulus, hard_cases, make_vectors, read_vectors
from cfo_vectors.chains import traffic
from cfo_vectors.sets import stream_vectors

VERSION_1 = Path(__file__).parent / "version_1"
WIDE = {"user_width": 70, "antennas": 2, "sample_width": 12}


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "set"))


def test_a_set_of_format_version_1_is_read():
    vectors = read_vectors(VERSION_1)
    assert (vectors.design.name, vectors.seed, vectors.edited) == ("schmidl-cox", None, ())
    assert vectors.fxp("results").get_val() * 64 == pytest.approx([0.25], abs=0.01)
    assert vectors.fxp("input").dtype == "fxp-s16/15-complex"


def test_words_are_laid_out_as_the_ports_are():
    design = load_design("moose", {"user_width": 4})
    stimulus = Stimulus.of(design, [0.5 - 0.25j, -1 + 0j], markers=[1, 0], hold=[0, 1], user=[9, 6])
    files = make_vectors(design, stimulus).files()
    assert files["input.mem"] == "254000e000\n5a80000000\n"
    assert files["corrected.mem"] == "484000e000\nb080000000\n"
    assert files["results.mem"] == ""


def test_a_set_holds_the_models_results_samples_and_nodes(tmp_path):
    design, trace = load_design("wifi"), Trace(record=True)
    samples = make_recording(design, 1, 2).samples
    output = run(design, samples, trace=trace)
    make_vectors(design, Stimulus.of(design, samples), nodes=True).write(tmp_path)
    vectors = read_vectors(tmp_path)
    for field in ("start", "cfo_word", "quality"):
        assert vectors.column("results", field).tolist() == [
            getattr(b, field) for b in output.bursts
        ]
    assert (vectors.fxp("corrected").get_val() == output.samples.to_complex(design.sample)).all()
    flowing = {path for path, node in design.plan.nodes.items() if node.role != "rom"}
    assert {file.stem for file in (tmp_path / "nodes").iterdir()} == flowing == set(trace.nodes)
    for path in flowing:
        assert (vectors.fxp(f"nodes/{path}").get_val() == trace.fxp(path).get_val()).all()


@pytest.mark.parametrize(("name", "settings"), [("wifi", {"hold": True}), ("repetitive", WIDE)])
def test_a_streamed_set_equals_a_whole_one_and_reads_back(tmp_path, name, settings):
    design = load_design(name, settings)
    stimulus = hard_cases(design, 3)
    stream_vectors(design, (stimulus[k : k + 333] for k in range(0, len(stimulus), 333)), tmp_path)
    files = make_vectors(design, stimulus).files()
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files
    assert read_vectors(tmp_path).stimulus.words(design) == stimulus.words(design)


def test_start_wraps_with_the_counter():
    design = load_design("moose", {"index_width": 16})
    stimulus = Stimulus.join(list(traffic(design, 70_000)))
    starts = np.flatnonzero(stimulus.start)[:-1]
    words = make_vectors(design, stimulus).column("results", "start")
    assert starts[-1] > 1 << 16 and (words[: len(starts)] == starts.astype(np.int16)).all()


def test_drift_names_the_word_and_the_field():
    design = load_design("moose")
    vectors = make_vectors(design, hard_cases(design))
    assert vectors.drift(design.replace({"clocks_per_sample": 8})) is None
    assert "differs: cfo_word is" in vectors.drift(design.replace({"cfo_word": 12}))


def test_line_ends_case_and_comments_do_not_count(folder):
    path = folder / "input.mem"
    path.write_bytes(b"// mine\r\n" + path.read_bytes().upper().replace(b"\n", b"\r\n"))
    assert read_vectors(folder).words == read_vectors(VERSION_1).words


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("input.mem", lambda text: "", "has 0 words"),
        ("input.mem", lambda text: text + text, "manifest.json says"),
        ("results.mem", lambda text: "8" + text[1:], "its hash differs"),
        ("results.mem", lambda text: "x" + text[1:], "line 1: .* is not a hex word of 80 bits"),
        ("results.mem", lambda text: "1" + text, "is not a hex word of 80 bits"),
        ("manifest.json", lambda text: text[:99], "is damaged"),
        ("manifest.json", lambda text: "[]", "is damaged"),
        ("manifest.json", lambda text: json.dumps({"version": 2}), "upgrade ofdm-cfo"),
        ("manifest.json", lambda text: text.replace("results.mem", "../x.mem"), "does not fit"),
    ],
)
def test_a_damaged_set_is_refused(folder, file, change, message):
    (folder / file).write_text(change((folder / file).read_text()))
    with pytest.raises(InputError, match=message):
        read_vectors(folder)
