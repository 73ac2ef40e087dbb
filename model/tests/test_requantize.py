"""Rounding and overflow, against fxpmath."""

import numpy as np
import pytest
from fxpmath import Fxp

from cfo_model.blocks.requantize import requantize
from cfo_model.iq import IQ
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace

FXPMATH_NAMES = {
    "floor": "floor",
    "half-up": "nearest_posinf",
    "half-even": "around",
    "toward-zero": "trunc",
}


def node_of(source, target, rounding, overflow, **options):
    planner = Planner({"x": Override(rounding=rounding, overflow=overflow)})
    return planner.word("x", Format.parse(source), Format.parse(target), doc="", **options)


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("rounding", FXPMATH_NAMES)
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("fxp-s9/6", "fxp-s5/2"),
        ("fxp-s9/6", "fxp-s4/3"),
        ("fxp-s8/7", "fxp-s7/6"),
        ("fxp-s6/2", "fxp-s7/5"),
        ("fxp-u8/5", "fxp-u3/1"),
        ("fxp-s8/0", "fxp-s3/-3"),
    ],
)
def test_every_value_is_cut_as_fxpmath_cuts_it(source, target, rounding, overflow):
    node = node_of(source, target, rounding, overflow)
    raw, format = np.arange(node.source.min, node.source.max + 1), node.format

    def by_fxpmath(width):
        sizes = {"signed": format.signed, "n_word": width, "n_frac": format.fraction}
        rules = {"rounding": FXPMATH_NAMES[rounding], "overflow": overflow}
        return Fxp(raw * node.source.lsb, **sizes, **rules).val.astype(np.int64)

    result, overflowed = requantize(raw, node)
    outside = by_fxpmath(format.width) != by_fxpmath(30)
    assert result.tolist() == by_fxpmath(format.width).tolist()
    assert np.array_equal(np.zeros_like(outside) if overflowed is None else overflowed, outside)
    assert node.can_overflow == outside.any()
    assert node.span[0] <= result.min() <= result.max() <= node.span[1]


@pytest.mark.parametrize("rounding", FXPMATH_NAMES)
def test_the_widest_words_round_without_wrapping(rounding):
    node = node_of("fxp-s63/2", "fxp-s62/0", rounding, "saturate")
    result, _ = requantize(np.array([node.source.min, node.source.max]), node)
    assert result.tolist() == [-(1 << 60), (1 << 60) - (rounding in ("floor", "toward-zero"))]


def test_an_angle_wraps_and_that_is_no_overflow():
    node = Planner().angle("x", Format.angle(8), Format.angle(4), doc="")
    result, overflowed = requantize(np.array([127, -128, 8]), node)
    assert (result.tolist(), overflowed) == ([-8, -8, 1], None)


def test_the_trace_counts_flags_and_reads_back_as_fxp():
    node, trace = (
        node_of("fxp-s8/4", "fxp-s4/2", "floor", "saturate", complex=True),
        Trace(record=True),
    )
    with trace.watch(3) as flags:
        trace.cast(node, IQ(np.array([[4], [127], [0]]), np.array([[-8], [-128], [1]])))
    assert flags.tolist() == [False, True, False]
    assert trace.overflows == {"x": 2}
    assert trace.fxp("x").get_val().tolist() == [0.25 - 0.5j, 1.75 - 2j, 0]


def test_a_rom_is_quantised_as_fxpmath_does_it():
    values = np.concatenate([np.exp(0.37j * np.arange(200)), [1, -1j, (0.5 + 1.5j) / 128]])
    rom = Planner().rom("table", values, Format(8, 7), doc="")
    expected = Fxp(values, dtype="fxp-s8/7-complex", rounding="around", overflow="saturate")
    assert rom.fxp().get_val().tolist() == expected.get_val().tolist()


def test_half_away_from_zero_is_the_rounding_of_c():
    node, raw = node_of("fxp-s9/3", "fxp-s7/0", "half-away", "saturate"), np.arange(-256, 256)
    result = requantize(raw, node)[0]
    assert result.tolist() == (np.sign(raw) * np.floor(np.abs(raw) / 8 + 0.5)).tolist()
    assert node.rounded_bounds[0] <= result.min() and result.max() <= node.rounded_bounds[1]
