"""The sizes and the timing of block RAM."""

RAM_WORDS = 1024
"""A block RAM's depth. A deep buffer is a whole number of these."""

DEEPEST_RAM = 4096
"""A deeper memory is cut into parts, since its wires and multiplexers would set the clock rate."""

PART_WORDS = 2048
"""The depth of those parts: the most that a block RAM has without wasting its parity bits."""

READ_CLOCKS = 2
"""From an address to the register behind a memory."""

BANKED_READ_CLOCKS = 4
"""The same of a memory in parts, which has one more register on each side."""
