"""No modules import each other. `lint-imports` checks the order of the folders."""

import grimp

PACKAGES = ["cfo_model", "cfo_rtl", "cfo_vectors", "cfo_cosim", "cfo_tools"]


def cycles(*packages, annotations):
    """A cycle for each import that lies on one. Imports inside functions count."""
    graph = grimp.build_graph(
        *packages, exclude_type_checking_imports=not annotations, cache_dir=None
    )
    return [
        " -> ".join((module, *chain))
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module)
        if (chain := graph.find_shortest_chain(imported, module))
    ]


def test_there_is_no_import_cycle():
    assert cycles(*PACKAGES, annotations=False) == []


def test_only_the_plan_has_cycles_of_annotations():
    """A `Design` makes its plan, whose functions take the `Design`."""
    found = cycles(*PACKAGES, annotations=True)
    assert [cycle for cycle in found if not cycle.startswith("cfo_model.spec.")] == []


def test_a_cycle_is_found(tmp_path, monkeypatch):
    (package := tmp_path / "looped").mkdir()
    (package / "__init__.py").touch()
    (package / "a.py").write_text("def f():\n    import looped.b\n")
    (package / "b.py").write_text("if TYPE_CHECKING:\n    import looped.a\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert cycles("looped", annotations=False) == []
    assert "looped.a -> looped.b -> looped.a" in cycles("looped", annotations=True)
