"""No output replaces a user's file, and none is left half written."""

import json
import shutil
from pathlib import Path

import pytest

from cfo_model.spec.errors import InputError
from cfo_tools.files import LISTING, new_file, new_folder, write_text


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != LISTING)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def fill(folder, texts, **guards):
    with new_folder(folder, **guards) as made:
        for name, text in texts.items():
            (made / name).parent.mkdir(parents=True, exist_ok=True)
            (made / name).write_text(text)


def test_a_file_replaces_only_what_the_tool_wrote():
    write_text("new/é 'a'.txt", "one")
    write_text("new/é 'a'.txt", "two")
    Path("new/é 'a'.txt").write_text("edited")
    with pytest.raises(InputError, match="--force"):
        write_text("new/é 'a'.txt", "three")
    assert contents() == {"new/é 'a'.txt": "edited"}
    write_text("new/é 'a'.txt", "four", force=True)
    assert contents() == {"new/é 'a'.txt": "four"}


def test_not_even_force_replaces_an_input_or_a_folder():
    write_text("a.txt", "input")
    Path("link.txt").symlink_to("a.txt")
    Path("folder").mkdir()
    causes = {"a.txt": "input", "link.txt": "input", "folder": "folder", "a.txt/b": "not a folder"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            write_text(name, "output", force=True, inputs=["a.txt"])
    assert Path("a.txt").read_text() == "input"


def test_a_companion_file_is_guarded_too():
    Path("a.data").write_text("mine")
    with pytest.raises(InputError, match=r"a\.data"), new_file("a.meta") as made:
        made.write_text("meta")
        made.with_suffix(".data").write_text("data")
    assert contents() == {"a.data": "mine"}


@pytest.mark.parametrize("opener", [new_file, new_folder])
def test_an_interruption_leaves_nothing(opener):
    with pytest.raises(KeyboardInterrupt), opener("deep/out") as made:
        (made / "part" if made.is_dir() else made).write_text("half")
        raise KeyboardInterrupt
    assert not list(Path().iterdir())


def test_a_folder_is_renewed_round_the_user_s_files():
    fill("core", {"a.v": "1", "old/b.v": "1", "kept.v": "1"})
    Path("core/notes.txt").write_text("mine")
    Path("core/kept.v").write_text("edited")
    shutil.move("core", "moved")
    fill("moved", {"a.v": "2", "c.v": "2"})
    assert contents("moved") == {"a.v": "2", "c.v": "2", "notes.txt": "mine", "kept.v": "edited"}


def test_one_edited_file_stops_the_whole_folder():
    fill("core", {"a.v": "1", "z.v": "1"})
    Path("core/z.v").write_text("edited")
    with pytest.raises(InputError, match=r"z\.v"):
        fill("core", {"a.v": "2", "z.v": "2"})
    assert contents("core") == {"a.v": "1", "z.v": "edited"}
    fill("core", {"a.v": "2", "z.v": "2"}, force=True)
    assert contents("core") == {"a.v": "2", "z.v": "2"}


def test_a_listing_of_version_1_is_read_and_reaches_no_file_outside():
    one = "6b86b273ff34fce19d6b804eff5a3f5747ada4eaa22f1d49c01e52ddb7875b4b"
    Path("core").mkdir()
    Path("core", LISTING).write_text(json.dumps({"version": 1, "sha256": {"a": one, "../b": one}}))
    Path("core/a").write_text("1")
    Path("b").write_text("1")
    fill("core", {"a": "2"})
    assert contents() == {"core/a": "2", "b": "1"}
