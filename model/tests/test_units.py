"""Quantities as text."""

from cfo_model.spec.units import hertz, si


def test_a_quantity_takes_the_prefix_that_suits_it():
    values = [0, 0.114, 12e3 / 288, -35e3, 2.5e6]
    assert list(map(hertz, values)) == ["0 Hz", "114 mHz", "41.6667 Hz", "-35 kHz", "2.5 MHz"]
    assert si(12e3, "S/s") == "12 kS/s"
