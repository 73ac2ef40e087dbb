"""The tracker is bit-exact with its model on measurements that no signal would give."""

import numpy as np
import pytest

from cfo_cosim.blocks import check_block
from cfo_model import IQ
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.tracker import Thresholds, plan_tracker
from cfo_model.spec.timing.sync_symbol import TRACKER_CLOCKS
from cfo_model.stages import tracker as model
from cfo_model.trace import Trace
from cfo_rtl.stages.tracker import Tracker

STATES = "searching", "locked"
ESTIMATES = "cfo_word", "start", "drift", "advance"


@pytest.mark.parametrize(("coarse_lag", "fine_lags"), [(64, (137, 412)), (8, ()), (None, (2048,))])
def test_random_measurements(coarse_lag, fine_lags):
    formats = {"score": Format(8, 8, False), "product": Format(29, 0), "cfo_word": Format.angle(24)}
    lags = {"coarse_lag": coarse_lag, "fine_lags": fine_lags, "max_timing": 7, "max_drift": 1.5}
    rules = {"thresholds": Thresholds(200, 80, 60, 50), "averaging": 4, "checks": 1, "patience": 2}
    plan, rng = plan_tracker(Planner(), **formats, **lags, **rules), np.random.default_rng(1)
    tracker, inputs, outputs = model.Tracker(plan, Trace()), [], []
    for n in range(40):
        searching = tracker.lock.state == model.Lock.SEARCHING
        coarse, fine = (IQ(*rng.integers(-(2**28), 2**28, 2) >> rng.integers(28)) for _ in range(2))
        seen = model.Measurement(
            score=int(rng.integers(256) if n % 16 < 12 else 0),
            rival=int(rng.integers(120)),
            timing=int(rng.integers(-4, 5)),
            coarse=coarse,
            fine=fine,
            layout=int(rng.integers(max(len(fine_lags), 1))),
            cfo_word=int(rng.choice([-(2**23), 2**23 - 1, 12345])),
            origin=int(rng.integers(-7, 8)) * searching,
        )
        tracker.push(seen)
        inputs.append(vars(seen))
        states = {name: tracker.lock.state == model.Lock[name.upper()] for name in STATES}
        outputs.append(states | {name: getattr(tracker, name) for name in ESTIMATES})
    assert {(row["searching"], row["locked"]) for row in outputs} == {(0, 0), (0, 1), (1, 0)}
    waits = {"interval": TRACKER_CLOCKS, "patience": 2 * TRACKER_CLOCKS, "scramble": False}
    check_block(Tracker(plan), columns(inputs), columns(outputs), **waits)


def columns(rows):
    def column(values):
        if isinstance(values[0], IQ):
            return IQ(column([each.re for each in values]), column([each.im for each in values]))
        return np.array(values, np.int64)

    return {name: column([row[name] for row in rows]) for name in rows[0]}
