"""The model from C and from SystemVerilog."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from cfo_model import InputError, load_design
from cfo_tools.api import check_folder, estimate, generate, signal
from cfo_tools.folder.c_api import c_api_texts
from cfo_vectors import hard_cases, make_vectors
from cfo_vectors.pipe import pipe

PAGE = Path(__file__).parents[2] / "docs" / "other-languages.md"
STRICT = ["cc", "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsanitize=undefined"]

WIDE = """
#include <stdio.h>
#include "m_model.h"
int main(void) {
  m_model *model = m_create(), *other = m_create();
  m_input in = {.q0 = -5, .i1 = 7, .user = {1, 2, 63}, .last = 1};
  m_corrected out;
  m_push(model, &in, 1), m_reset(model), in.q0 = -6, m_push(model, &in, 1);
  while (m_pop_corrected(model, &out) == 1)
    printf("%d %d %u %u %u\\n", out.q0, out.i1, out.user[0], out.user[2], out.last);
  printf("%d ", m_pop_corrected(other, &out));
  in.i0 = 40000;
  printf("%d\\n", m_push(model, &in, 1));
  m_destroy(model), m_destroy(other);
}
"""


def build(folder, design, program):
    for name, text in c_api_texts(design).items():
        (folder / Path(name).name).write_text(text, "utf-8")
    (folder / "main.c").write_text(program)
    subprocess.run([*STRICT, *folder.glob("*.c"), "-o", folder / "main"], check=True)
    return folder / "main"


def test_the_manuals_program_prints_what_estimate_finds(tmp_path):
    source = re.search(r"```c\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    program = build(tmp_path, load_design("wifi", {"description": '*/ "\\ é'}), source)
    signal("wifi", out=tmp_path / "test.ci16")
    samples = (tmp_path / "test.ci16").read_bytes()
    done = subprocess.run(program, input=samples, capture_output=True, check=True)
    bursts = estimate("wifi", tmp_path / "test.ci16").bursts
    assert len(bursts) == 3 and not done.stderr
    assert done.stdout.decode() == "".join(f"{b.start} {b.cfo_word}\n" for b in bursts)

    for command, cause in [("absent", b"put it on PATH"), ("true", b"process has ended")]:
        environment = os.environ | {"OFDM_CFO": command}
        done = subprocess.run(program, input=b"", capture_output=True, env=environment)
        assert done.returncode == 1 and cause in done.stderr


def test_wide_fields_reset_and_two_models_at_once(tmp_path):
    design = load_design("moose", {"module": "m", "antennas": 2, "user_width": 70})
    done = subprocess.run(build(tmp_path, design, WIDE), capture_output=True, text=True, check=True)
    assert done.stdout == "-6 7 1 63 1\n0 -1\n"
    assert done.stderr == "m model: a value does not fit its field: i0\n"


@pytest.mark.parametrize("name", ["repetitive", "nco", "argmax"])
def test_the_pipe_gives_the_vectors_words_however_it_is_asked(name):
    design = load_design(name)
    words = make_vectors(design, hard_cases(design, margins=False)).words
    lines = ["1", "reset"]
    for n, word in enumerate(words.pop("input")):
        lines += [f"{word:x}\n"] + ["\n"] * (n % 97 == 0)
    greeting, *replies = pipe(design, lines)
    seen = [line.split() for line in "".join(replies).splitlines()]
    assert greeting == "ready 1"
    assert {key: [int(word, 16) for s, word in seen if s == key] for key in words} == words
    with pytest.raises(InputError, match="line 2"):
        list(pipe(design, ["0", "f" * 40]))


@pytest.mark.slow
def test_the_scoreboard_passes_its_core_and_fails_another(tmp_path):
    folder, design = tmp_path / "a core", load_design("repetitive", {"mode": "marker"})
    generate(design, out=folder, c_api=True)
    assert check_folder(folder).sorts == []
    make = [shutil.which("make"), "-C", folder / "c_api"]
    done = subprocess.run(make, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"scoreboard: \d\d+ results match", done.stdout)

    name = "c_api/cfo_repetitive_model.c"
    (folder / name).write_text(c_api_texts(design.replace({"rounding": "floor"}))[name])
    done = subprocess.run(make, capture_output=True, text=True)
    assert done.returncode and re.search(r"scoreboard: .* and the model has", done.stdout)
