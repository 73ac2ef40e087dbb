"""The pilot synchroniser is bit-exact with its model, at any input rate and any FFT size."""

import numpy as np
import pytest

from cfo_cosim.blocks import check_block
from cfo_model import IQ, Design
from cfo_model.estimators import continual_pilots as model
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.trace import Trace
from cfo_rtl.estimators.continual_pilots import Synchronizer


def design_of(size, prefix, clocks, **keys):
    tables = {"signal": {"sample_rate": 1e6, "fft_size": size, "prefix": prefix}}
    tables |= {"estimator": keys, "hardware": {"clock_hz": 1e6 * clocks}}
    return Design.from_dict({"kind": "continual-pilots"} | tables)


def received(design, seed, periods, **link):
    return make_signal(design, seed, periods * design.plan.period / 1e6, **link).samples[:, 0]


def check(design, samples, **options):
    """Returns whether each of the model's updates is locked, and the clock of each sample."""
    plan, timing = design.plan.synchronizer, design.plan.timing.synchronizer
    words, trace = IQ.quantize(samples, plan.sample), Trace(record=True)
    updates = model.Synchronizer(plan, trace).push(words)
    rows = [vars(each) | {"age": (each.index << TIME_FRACTION) - each.start} for each in updates]
    expected = {name: np.array([row[name] for row in rows], np.int64) for name in plan.fields}
    options |= {"trace": trace, "patience": timing.max_stall}
    clocks = check_block(Synchronizer(plan, timing), words, expected, **options)
    assert np.searchsorted(clocks.inputs, clocks.outputs).tolist() == [u.index for u in updates]
    return "".join(str(int(update.locked)) for update in updates), clocks.inputs


def test_a_lock_a_loss_and_a_new_lock_with_gaps_and_stalls():
    pilots = [-12, -11, -9, -4, 1, 3, 7, 10]
    design = design_of(32, 16, 12, pilots=pilots, symbols=6, search=3, checks=0, patience=1)
    loud = received(design, 1, 3.4, snr_db=15, clock_ppm=140, level=-3, cfo=2.6)
    faint = received(design, 2, 5.6, snr_db=15, level=-60, cfo=-1.2)
    locks, _ = check(design, np.concatenate([loud, faint]), gaps=0.1, stalls=0.5, reset_after=350)
    assert "101" in locks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "prefix", "clocks", "keys"),
    [
        (72, 9, 12, {"pilots": [4, 13, 16], "symbols": 16, "search": 0, "word_width": 5}),
        (290, 40, 5, {"pilots": [-110, -90, -83, -7, 30, 101, 105], "symbols": 6, "search": 20,
                      "max_clock_ppm": 2000, "pause": 4}),
    ],
)  # fmt: skip
def test_it_keeps_up_at_the_design_rate_with_any_fft_size(size, prefix, clocks, keys):
    design = design_of(size, prefix, clocks, **keys)
    samples = received(design, 3, 6.5, snr_db=15, clock_ppm=-100)
    locks, taken = check(design, samples, interval=clocks, sim="verilator")
    assert "11" in locks
    assert set(np.diff(taken)) == {clocks}
