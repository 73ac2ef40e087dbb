"""The sync-symbol synchroniser is bit-exact with its model, at any input rate and on any lanes."""

from dataclasses import replace

import numpy as np
import pytest

from cfo_cosim.blocks import check_block
from cfo_model import IQ, Design
from cfo_model.estimators import sync_symbol as model
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.trace import Trace
from cfo_rtl.estimators.sync_symbol import Synchronizer


def design_of(size, prefix, clocks, **keys):
    rate = size * 15e3
    tables = {"signal": {"sample_rate": rate, "fft_size": size, "prefix": prefix}}
    tables |= {"estimator": keys, "hardware": {"clock_hz": rate * clocks}}
    return Design.from_dict({"kind": "sync-symbol"} | tables)


def received(design, seed, periods, **link):
    seconds = periods * design.plan.period / design.signal.sample_rate
    return make_signal(design, seed, seconds, **link).samples[:, 0]


def check(design, samples, cell=None, timing=None, **options):
    """Returns the model's updates, and the clocks on which the RTL took the samples."""
    plan, timing = design.plan.synchronizer, timing or design.plan.timing.synchronizer
    words, trace = IQ.quantize(samples, plan.sample), Trace(record=True)
    updates = model.Synchronizer(plan, trace, cell).push(words)
    rows = [vars(each) | {"age": (each.index << TIME_FRACTION) - each.start} for each in updates]
    expected = {name: np.array([row[name] for row in rows], np.int64) for name in plan.fields}
    others = {"restricted": int(cell is not None), "cell_id": cell or 0} if plan.cells else None
    options |= {"trace": trace, "others": others, "patience": timing.max_stall}
    clocks = check_block(Synchronizer(plan, timing), words, expected, **options)
    assert np.searchsorted(clocks.inputs, clocks.outputs).tolist() == [u.index for u in updates]
    return updates, clocks.inputs


def test_a_lock_a_loss_and_a_new_lock_with_gaps_and_stalls():
    design = design_of(32, 8, 128, period=256, search=1, patience=1, lock=0.6)
    loud = received(design, 1, 3, snr_db=15, clock_ppm=140, level=-3)
    faint = received(design, 2, 5.6, snr_db=15, level=-60)
    updates, _ = check(design, np.concatenate([loud, faint]), gaps=0.2, stalls=0.5, reset_after=300)
    locks = "".join(str(int(update.locked)) for update in updates)
    assert "101" in locks


@pytest.mark.slow
def test_lanes_keep_up_at_the_design_rate_with_prefixes_and_any_fft_size():
    keys = {"period": 640, "search": 9, "piece": 16, "piece_start": 8, "alternatives": 3}
    design = design_of(48, 12, 14, prefixes=True, delay=540, word_width=13, **keys)
    assert design.plan.timing.synchronizer.search_lanes > 1
    updates, taken = check(design, received(design, 3, 4, snr_db=20, first=600), interval=14)
    assert len(updates) >= 2
    assert set(np.diff(taken)) == {14}


@pytest.mark.slow
@pytest.mark.parametrize("cell", [None, pytest.param(362, marks=pytest.mark.long)])
def test_lte_with_a_fade_and_two_cells_that_contest_the_lock(cell):
    keys = {"period": 1600, "search": 2, "hypotheses": 20, "alternatives": 3, "delay": 900}
    design = design_of(128, 9, 300, symbol="lte", checks=1, patience=1, retry=32, **keys)
    assert design.plan.timing.synchronizer.code_lanes > 1
    link = {"snr_db": 20, "cfo": -1.3, "first": 0, "duplex": "TDD"}
    a, b = (received(design, cell_id, 7, cell_id=cell_id, **link) for cell_id in (362, 57))
    gains = np.repeat([[1, 0], [0, 0], [1, 0.2], *[[0.6 if cell else 0.1, 1]] * 4], 1600, axis=0)
    updates, _ = check(design, (a * gains[:, 0] + b * gains[:, 1]) / 2, cell, sim="verilator")
    assert updates[0].cell_id == (cell or 57)


@pytest.mark.long
def test_nr_on_three_lanes():
    keys = {"period": 2800, "search": 1, "alternatives": 1, "max_clock_ppm": 1500, "delay": 1850}
    design = design_of(256, 18, 200, symbol="nr", **keys)
    timing = replace(design.plan.timing.synchronizer, search_lanes=3)
    samples = received(design, 0, 3.2, snr_db=5, cell_id=1007, first=0, clock_ppm=-900)
    updates, _ = check(design, samples, timing=timing, sim="verilator")
    assert updates[0].cell_id == 1007
