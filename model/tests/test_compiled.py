"""A kernel runs whatever the state of its disk cache."""

import importlib.util
import os
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from cfo_model.spec.environment import user_cache

SOURCE = """
from cfo_model.compiled import kernel

@kernel()
def triple(x):
    return 3 * x
"""


@pytest.fixture
def hits(tmp_path, monkeypatch):
    """Import the kernel afresh, check its result, and count its loads from the cache."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.core.config.reload_config()
    (path := tmp_path / "example.py").write_text(SOURCE)

    def run():
        spec = importlib.util.spec_from_file_location("example", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "example", module)
        assert module.triple(14) == 42
        return sum(module.triple.stats.cache_hits.values())

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_compiled_again_and_replaced(hits, tmp_path, suffix):
    assert (hits(), hits()) == (0, 1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    whole = file.read_bytes()
    half = len(whole) // 2
    zeroed = whole[:half] + bytes(200) + whole[half + 200 :]
    for damaged in (b"", whole[:half], zeroed):
        file.write_bytes(damaged)
        assert (hits(), hits()) == (0, 1)


def test_with_no_writable_install_or_home_it_caches_in_the_temporary_folder(
    hits, tmp_path, monkeypatch
):
    (tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", f"{os.devnull}/cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert (hits(), hits()) == (0, 1)
    assert list(tmp_path.glob("ofdm-cfo-cache-*/numba/*/*.nbc"))


def test_a_temporary_cache_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", f"{os.devnull}/cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = user_cache("kind")
    usual.parent.chmod(0o777)
    assert user_cache("kind") != usual and user_cache("kind").is_dir()


def test_no_kernel_uses_numba_s_own_cache():
    sources = Path(__file__).parents[2].glob("*/cfo_*/**/*.py")
    assert [path.name for path in sources if b"cache=True" in path.read_bytes()] == ["compiled.py"]
