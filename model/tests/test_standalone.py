"""The stand-alone blocks' public functions against numpy, and their framing."""

import numpy as np
import pytest

import cfo_model
from cfo_model import IQ, InputError, Trace, load_design
from cfo_model.chains.block import Block, join

LSB = 2.0**-15


def noise(*shape, scale=0.2):
    rng = np.random.default_rng(1)
    values = scale * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))
    return (values.clip(-0.9, 0.9) / LSB).round() * LSB


def decibels(exact, seen):
    return 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(seen - exact))


@pytest.mark.parametrize(("size", "least_db"), [(4, 200), (8, 76), (64, 70), (8192, 54)])
@pytest.mark.parametrize("inverse", [False, True])
def test_the_fft_is_numpys(size, least_db, inverse):
    x = noise(3, size)
    exact = np.fft.ifft(x) * size if inverse else np.fft.fft(x)
    bins = cfo_model.fft(x, load_design("fft", {"size": size, "inverse": inverse})).get_val()
    assert np.linalg.norm(bins - exact) <= np.linalg.norm(exact) * 10 ** (-least_db / 20)


def test_bit_reversed_order_holds_the_same_bins():
    natural, reversed_ = (
        cfo_model.fft(noise(8), load_design("fft", {"size": 8, "order": order})).get_val()
        for order in ("natural", "bit-reversed")
    )
    assert np.array_equal(reversed_, natural[:, [0, 4, 2, 6, 1, 5, 3, 7]])


def test_a_short_frame_is_padded():
    x = noise(70)
    assert decibels(np.fft.fft(x[64:], 64), cfo_model.fft(x).get_val()[1]) > 55
    index, best = cfo_model.argmax([-0.5, -0.25, -0.25, -0.75])
    assert (index.tolist(), best.get_val().tolist()) == ([1], [-0.25])


def test_the_cordic_is_within_one_lsb_at_any_level():
    x = np.concatenate([noise(1000, scale=scale) for scale in (0.3, 0.01, 0.001)])
    error = (cfo_model.cordic(x).get_val() - np.angle(x) / (2 * np.pi) + 0.5) % 1 - 0.5
    assert abs(error).max() < 2.0**-16


def test_the_nco_keeps_its_phase_when_the_step_changes():
    step, start = np.repeat([0.25, -0.5, 0.0], 3), np.arange(9) == 8
    mixed = cfo_model.nco(np.full(9, 0.5 + 0j), step, start=start).get_val()
    assert mixed.tolist() == [0.5 * z for z in (1, -1j, -1, 1j, -1j, 1j, -1j, -1j, 1)]


def test_the_nco_removes_an_offset_and_counts_saturation():
    tone, trace = 0.5 * np.exp(2j * np.pi * 0.0123 * np.arange(2000)), Trace()
    assert decibels(np.full(2000, 0.5), cfo_model.nco(tone, 0.0123).get_val()) > 54
    cfo_model.nco([0.9 + 0.9j] * 2, 0.125, trace=trace)
    assert trace.overflows == {"mixed": 1}


def test_the_correlator_is_the_sliding_sum():
    x, design = noise(60), load_design("correlator", {"lag": 5, "window": 7, "product_width": 48})
    correlation, energy = (each.get_val() for each in cfo_model.correlator(x, design))
    for n in range(11, 60):
        new, old = x[n - 6 : n + 1], x[n - 11 : n - 4]
        assert correlation[n] == np.vdot(old, new)
        assert energy[n] == (np.vdot(new, new) + np.vdot(old, old)).real / 2
    assert not correlation[:5].any()


def test_argmax_compares_the_power_of_complex_samples():
    x = noise(20, 64)
    index, best = cfo_model.argmax(x, load_design("argmax", {"input": "complex"}))
    assert np.array_equal(index, abs(x).argmax(axis=1))
    assert np.array_equal(best.get_val(), (x.real**2 + x.imag**2).max(axis=1))


@pytest.mark.parametrize("name", ["fft", "nco", "correlator"])
def test_chunks_of_any_size_give_the_same_output(name):
    rng, design = np.random.default_rng(2), load_design(name)
    inputs = {"sample": IQ.quantize(noise(500), design.sample)}
    inputs |= {bit: (rng.random(500) < 0.01).astype(int) for bit in ("last", "start")}
    inputs["step"] = rng.integers(-(1 << 23), 1 << 23, 500)
    whole, block = Block(design, Trace()).push(inputs), Block(design, Trace())
    edges = [0, 1, 1, 64, 65, 200, 333, 500]
    spans = map(slice, edges, edges[1:])
    parts = join([block.push({key: x[span] for key, x in inputs.items()}) for span in spans])
    for key, column in whole.items():
        pairs = [(column, parts[key])]
        if isinstance(column, IQ):
            pairs = [(column.re, parts[key].re), (column.im, parts[key].im)]
        assert all(np.array_equal(*pair) for pair in pairs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cfo_model.fft(noise(4), "cordic"), "needs a design of the kind fft"),
        (lambda: cfo_model.fft(noise(2, 32)), r"\(n, 64\)"),
        (lambda: cfo_model.fft(noise(0)), "no samples"),
        (lambda: cfo_model.cordic([0.5, 0.25]), "must be complex"),
        (lambda: cfo_model.argmax(noise(64)), "takes real values"),
        (lambda: cfo_model.nco(noise(4), 1000.0), "cycles per sample"),
        (lambda: cfo_model.nco(noise(4), [0.1, 0.2]), "one value or 4"),
        (lambda: cfo_model.run(load_design("fft"), noise(4)), "its own function"),
        (lambda: load_design("fft", {"size": 48}), "power of two"),
        (lambda: load_design("fft", {"fft_size": 256}), "did you mean estimator.size"),
        (lambda: load_design("fft", {"user_width": 1}), "does not apply"),
        (lambda: load_design("cordic", {"axi_lite": True}), "does not apply"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
