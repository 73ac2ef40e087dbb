"""The symbol search alone is bit-exact with its model, whatever the lanes and the scan's length."""

import numpy as np
import pytest

from cfo_cosim.blocks import check_block
from cfo_model import IQ
from cfo_model.blocks import symbol_search as model
from cfo_model.spec.blocks.symbol_search import plan_symbol_search
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.spec.timing.sync_symbol import search_clocks
from cfo_model.trace import Trace
from cfo_rtl.blocks.symbol_search import SymbolSearch

SOURCE = Format(12, 11)
WIDE = {"spectrum": Override(width=15), "replicas": Override(width=7)}


@pytest.mark.parametrize(
    ("blocks", "lanes", "sequence", "nodes"), [(1, 2, None, {}), (3, 1, 1, WIDE)]
)
def test_every_peak_leaves_on_time(blocks, lanes, sequence, nodes):
    rng = np.random.default_rng(blocks)
    pieces = np.exp(2j * np.pi * rng.random((2, 16)))
    sizes = {"band": (-0.3, 0.4), "max_cfo": 0.06, "delays": 16 * blocks, "hypotheses": 7}
    plan = plan_symbol_search(Planner(nodes), SOURCE, pieces, **sizes)
    levels = np.repeat([1, 2, 0.01, 0, 0, 0.002, 0.3, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1], 16)
    noise = (rng.normal(size=len(levels)) + 1j * rng.normal(size=len(levels))) * levels
    samples, trace = IQ.quantize(noise, SOURCE), Trace(record=True)
    search, pause = model.SymbolSearch(plan, trace, sequence), slice(40, 50)
    peaks = search.push(samples[:40]) + search.push(samples[pause], False)
    peaks += search.push(samples[50:])
    enable = np.ones(len(samples), np.int64)
    enable[pause] = 0

    expected = {name: np.array([vars(peak)[name] for peak in peaks]) for name in vars(peaks[0])}
    others = {"restricted": int(sequence is not None), "wanted": sequence or 0}
    block, interval = SymbolSearch(plan, lanes), search_clocks(plan, lanes)
    inputs = {"sample": samples, "enable": enable}
    clocks = check_block(block, inputs, expected, trace=trace, others=others, interval=interval)
    assert set(np.diff(clocks.inputs)) == {interval}
    assert set(clocks.outputs - block.latency) <= set(clocks.inputs[15::16])
