"""The NCO and the mixer against the complex exponential."""

import numpy as np
import pytest
from fxpmath import Fxp

from cfo_model.blocks.mixer import mix
from cfo_model.blocks.nco import Nco, ramp
from cfo_model.iq import IQ
from cfo_model.spec.blocks.mixer import plan_mixer
from cfo_model.spec.blocks.nco import plan_nco
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace

SAMPLE, PHASE = Format(16, 15), Format.angle(24)
NCO = plan_nco(Planner({}, None, None), PHASE)


def mixer(sample=SAMPLE, **sizes):
    return plan_mixer(Planner({}, None, None), sample, PHASE, **sizes)


def noise(format, count, lanes=1):
    rng = np.random.default_rng(count)
    samples = IQ(*rng.integers(format.min, format.max, (2, count, lanes), endpoint=True))
    return samples, rng.integers(PHASE.min, PHASE.max, count)


def test_the_phase_is_the_same_in_any_chunks():
    rng = np.random.default_rng(1)
    load, words = rng.random(500) < 0.02, rng.integers(PHASE.min, PHASE.max, 500)
    expected, phase, word = [], 0, 0
    for loads, new in zip(load, words.tolist(), strict=True):
        phase, word = (0, new) if loads else (phase + word, word)
        expected.append(phase % 2**24)
    for cuts in ([], [0, 0, 1, 2, 499], np.flatnonzero(load), np.flatnonzero(load) + 1):
        nco = Nco(NCO, Trace(record=True))
        chunks = [nco.push(load[at], words[at][load[at]]) for at in np.split(np.arange(500), cuts)]
        assert (np.concatenate(chunks) % 2**24).tolist() == expected


def test_the_phase_does_not_drift():
    nco, word, count = Nco(NCO, Trace()), 5_000_011, 100_003
    nco.push(np.array([True]), np.array([word]))
    for _ in range(30):
        last = nco.push(np.zeros(count, bool), np.zeros(0, np.int64))[-1]
    assert last % 2**24 == 30 * count * word % 2**24


@pytest.mark.parametrize(
    ("width", "bits", "table_width"), [(16, 10, 14), (8, 6, 8), (24, 14, 18), (4, 2, 3)]
)
def test_the_bound_holds_and_is_not_idle(width, bits, table_width):
    plan = mixer(Format(width, width - 1), table_bits=bits, table_width=table_width, lanes=2)
    (samples, phase), trace = noise(plan.sample, 20_000, 2), Trace(record=True)
    exact = samples.to_complex(plan.sample) * np.exp(-2j * np.pi * PHASE.lsb * phase[:, None])
    error = np.abs(mix(samples, phase, plan, trace).to_complex(plan.output.format) - exact)
    bound = plan.error_bound * np.abs(exact) + plan.output.format.lsb / np.sqrt(2)
    assert 0.5 < (error / bound).max() <= 1
    assert not plan.output.can_overflow and not trace.overflows


def test_the_corrector_is_55_db_clean():
    plan, (samples, phase) = mixer(output=SAMPLE), noise(Format(14, 15), 50_000)
    exact = samples.to_complex(SAMPLE) * np.exp(-2j * np.pi * PHASE.lsb * phase[:, None])
    error = mix(samples, phase, plan, Trace()).to_complex(SAMPLE) - exact
    assert 10 * np.log10(error.var() / exact.var()) < -54.5


def test_phase_zero_passes_every_sample_through():
    words, trace = np.arange(SAMPLE.min, SAMPLE.max + 1)[:, None], Trace()
    out = mix(IQ(words, words[::-1]), np.zeros(len(words), np.int64), mixer(output=SAMPLE), trace)
    assert (out.re == words).all() and (out.im == words[::-1]).all() and not trace.overflows


@pytest.mark.parametrize(("bits", "table_width"), [(10, 14), (6, 8), (12, 16)])
@pytest.mark.parametrize("cycles", [1, 1237, 4096 + 2, 8192 + 32, 8192 + 512])
def test_spurs_are_as_stated_and_no_dc_is_added(bits, table_width, cycles):
    count, plan = 1 << 16, mixer(table_bits=bits, table_width=table_width)
    phase = ramp(np.array(cycles << 8), count, NCO, Trace())
    out = mix(IQ(np.full((count, 1), 20_001), np.full((count, 1), -7)), phase, plan, Trace())
    lines = np.abs(np.fft.fft(out.to_complex(SAMPLE)[:, 0]))
    assert lines.argmax() == count - cycles
    assert 20 * np.log10(np.sort(lines)[-2] / lines.max()) <= 4 - 6.02 * bits
    assert out.re.sum() == out.im.sum() == 0


def test_rounding_and_saturation_are_fxpmaths():
    sample = Format(6, 5)
    plan, trace = mixer(sample, table_bits=5, table_width=5, output=sample), Trace()
    samples, phase = noise(sample, 3000)
    samples.re[:200] = samples.im[:200] = sample.min
    turn = np.exp(-2j * np.pi * np.floor(phase * PHASE.lsb * 32 + 0.5) / 32)[:, None]
    exact = samples.to_complex(sample) * Fxp(turn, True, 5, 3, rounding="around")()
    expected = Fxp(exact, True, 6, 5, rounding="around", overflow="saturate")
    assert (mix(samples, phase, plan, trace).to_complex(sample) == expected()).all()
    assert trace.overflows["mixed"] > 100
