"""A cached build is used only while it is intact."""

import shutil

import pytest

from cfo_rtl.cache import cached

DAMAGE = {
    "truncated": lambda file: file.write_text("prog"),
    "overwritten": lambda file: file.write_text("PROGRAM"),
    "removed": lambda file: file.unlink(),
    "not executable": lambda file: file.chmod(0o644),
    "a file for the folder": lambda file: (shutil.rmtree(file.parent), file.parent.touch()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_build_is_made_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("OFDM_CFO_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "bench").write_text("program")
        (folder / "bench").chmod(0o755)

    def bench():
        return cached("kind", ["not UTF-8: \udcff"], build) / "bench"

    assert bench() == bench() and len(builds) == 1
    DAMAGE[damage](bench())
    assert bench().read_text() == bench().read_text() == "program" and len(builds) == 2
    assert len(list((tmp_path / "kind").iterdir())) == 1
