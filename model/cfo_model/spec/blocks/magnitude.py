"""The magnitude has no node of its own: it fits the unsigned word as wide as its input."""

MAGNITUDE_LATENCY = 5
