"""What is assumed of Amaranth's private API, and that only the adapter uses it."""

import ast
from contextlib import contextmanager
from pathlib import Path

import amaranth
import pytest
from amaranth.hdl import Instance, Module, Signal
from amaranth.lib.memory import Memory

ROOT = Path(__file__).parents[2]
ADAPTER = ROOT / "rtl" / "cfo_rtl" / "amaranth_adapter.py"

CELL_FIELDS = {
    "Operator": ["operator", "inputs"],
    "Part": ["value", "value_signed", "offset", "width", "stride"],
    "Matches": ["value", "patterns"],
    "PriorityMatch": ["en", "inputs"],
    "AssignmentList": ["default", "assignments"],
    "FlipFlop": ["data", "init"],
    "Memory": ["depth", "init"],
    "SyncReadPort": ["memory", "addr", "en"],
    "AsyncReadPort": ["memory", "addr"],
    "SyncWritePort": ["memory", "addr", "data", "en"],
}
"""The cells that the cost model prices, and the fields that it reads."""


@contextmanager
def adapter():
    try:
        from cfo_rtl import amaranth_adapter

        yield amaranth_adapter
    except Exception as error:
        pytest.fail(
            f"the private API of Amaranth {amaranth.__version__} is not what {ADAPTER.name} "
            f"expects; update that module: {type(error).__name__}: {error}"
        )


def circuit(init=(3,)):
    """A module that has every kind of cell, and its ports."""
    m, a, total, o = Module(), Signal(4), Signal(4, init=5, name="total"), Signal(4)
    m.submodules.ram = ram = Memory(shape=4, depth=4, init=init)
    write, now, later = ram.write_port(), ram.read_port(domain="comb"), ram.read_port()
    m.d.comb += [write.data.eq(a), write.en.eq(a[0]), o.eq(total)]
    with m.Switch(a), m.Case("1--0"):
        m.d.sync += total.eq(now.data + later.data.bit_select(a[:2], 2))
    return m, {"a": a, "o": o}


def test_the_cells_have_the_fields_that_are_read():
    with adapter() as api:
        cells = api.FlatNetlist(*circuit()).cells[1:]
        assert {type(cell).__name__ for cell in cells} == set(CELL_FIELDS)
        for cell in cells:
            for name in CELL_FIELDS[type(cell).__name__]:
                getattr(cell, name)
            for each in getattr(cell, "assignments", ()):
                assert all(hasattr(each, name) for name in ("cond", "start", "value"))
        assert ("1--0",) in [cell.patterns for cell in cells if isinstance(cell, api.Matches)]
        assert "+" in [cell.operator for cell in cells if isinstance(cell, api.Operator)]


def test_a_net_leads_to_its_driver():
    with adapter() as api:
        netlist = api.FlatNetlist(*circuit())
        [index] = [n for n, cell in enumerate(netlist.cells) if isinstance(cell, api.FlipFlop)]
        assert [netlist.driver(net) for net in netlist.outputs] == [(index, n) for n in range(4)]
        assert netlist.driver(netlist.net(index, 3)) == (index, 3)
        assert netlist.cells[index].init == 5
        port = next(cell for cell in netlist.cells if isinstance(cell, api.READ_PORTS))
        assert list(netlist.cells[port.memory].init) == [3, 0, 0, 0]


def test_a_modules_registers_are_found_by_name():
    m, ports = circuit()
    with adapter() as api:
        assert list(api.registers(m)) == ["total"]
        api.FlatNetlist(m, ports)


def test_a_memory_is_handed_over_with_its_words_and_ports():
    m, ports = circuit((3,))
    seen = []
    with adapter() as api:
        api.ModularNetlist(m, ports, lambda storage: seen.append(storage) or Instance("mine"))
    [storage] = seen
    assert (storage.path, storage.width, storage.words) == (("ram",), 4, [3, 0, 0, 0])
    assert [port["clk"] is None for port in storage.writers + storage.readers] == [0, 1, 0]


def private_uses(source):
    """Imports of private names from Amaranth, and uses of a `Module`'s private attributes."""
    uses, private = [], {name for name in dir(Module) if name[0] == "_" != name[1]}
    private |= {"_statements", "_lhs_signals", "_rhs_signals"}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            paths = [prefix + alias.name for alias in node.names]
            uses += [path for path in paths if path.startswith("amaranth.") and "._" in path]
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            path = ast.unparse(node) if node.attr[0] == "_" and node.attr[:2] != "__" else ""
            uses += [path] * bool(node.attr in private or path.startswith(("amaranth.", "hdl.")))
    return uses


@pytest.mark.parametrize(
    "line",
    [
        "import amaranth.hdl._ir",
        "from amaranth.hdl import _nir",
        "from amaranth._utils import flatten",
        "amaranth.hdl._ast.Slice",
        "m._flush()",
    ],
)
def test_a_private_use_is_noticed(line):
    assert private_uses(line)


def test_no_other_module_uses_the_private_api():
    sources = {file: file.read_text("utf-8") for file in ROOT.glob("*/cfo_*/**/*.py")}
    users = [file for file, text in sources.items() if "amaranth" in text and private_uses(text)]
    assert users == [ADAPTER]
