"""The docs name what exists, and their Python examples run."""

import gc
import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from cfo_model.spec.design import Design, table_classes
from cfo_model.spec.keys import names
from cfo_tools.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
PUBLIC = ["cfo_model", "cfo_rtl", "cfo_vectors", "cfo_cosim", "cfo_tools.api"]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_is_listed_and_documented(package):
    module = import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"`{name}\b", API), name


@pytest.mark.filterwarnings("ignore:.*created but never used")
def test_the_examples_of_the_api_run():
    examples = blocks(API, "python")
    assert len(examples) >= 4
    for example in examples:
        exec(example, {})
    gc.collect()  # Amaranth warns of the examples' components when they are freed.


def test_the_examples_import_only_public_names():
    inside = {"adding-an-estimator.md", "several-users.md"}  # Both say that they go further.
    for page in (page for page in PAGES if page.name not in inside):
        text = page.read_text(encoding="utf-8")
        for package, listed in re.findall(r"^from (cfo_\S+) import (.*)", text, re.MULTILINE):
            assert package in PUBLIC, f"{page.name} imports {package}"
            assert set(listed.split(", ")) <= set(import_module(package).__all__)


def test_every_block_has_a_model_rtl_and_a_description():
    model, rtl = (
        {path.stem for path in ROOT.glob(pattern) if not path.stem.endswith(("__", "_kernel"))}
        for pattern in ("model/*/blocks/*.py", "rtl/*/blocks/*.py")
    )
    assert rtl ^ model == {"butterfly", "constant", "fifo", "multiply"}
    page = (ROOT / "docs" / "blocks.md").read_text(encoding="utf-8")
    prose = re.sub(r"^\|.*", "", page, flags=re.MULTILINE)
    first_cells = re.findall(r"^\|(.*?)\|", page, re.MULTILINE)
    assert rtl - set(re.findall(r"`(\w+)`", prose + "".join(first_cells))) == set()


def test_the_page_on_designs_lists_every_shared_key():
    page = (ROOT / "docs" / "designs.md").read_text(encoding="utf-8")
    assert Design.from_dict(tomllib.loads(blocks(page, "toml")[0])).signal.fft_size == 256
    for table, keys in table_classes("lag").items():
        if table not in ("training", "estimator"):
            section = page.split(f"### `[{table}]`")[1].split("###")[0]
            assert re.findall(r"^\| `(\w+)`", section, re.MULTILINE) == names(keys)


def test_every_link_leads_somewhere():
    for page in PAGES:
        text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]
                assert anchor in anchors, f"{page.name} links to {path}#{anchor}"


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [page for page in pages if f"]({page})" not in readme] == []


def test_the_readme_shows_what_estimate_prints(tmp_path, monkeypatch, capsys):
    readme = PAGES[0].read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for line in blocks(readme, "sh")[1].splitlines()[:2]:
        capsys.readouterr()
        assert main(shlex.split(line)[2:]) == 0
    assert capsys.readouterr().out == blocks(readme, "text")[1]
