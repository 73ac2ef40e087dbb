"""Writes a preamble for N = 512: a Schmidl-Cox symbol, then a known one, each behind a prefix.

Usage: python preamble512.py FILE
"""

import sys

import numpy as np

SIZE, PREFIX, USED = 512, 32, 400

# A 15-bit shift register gives the QPSK points, so every machine writes the same preamble.
bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
while len(bits) < 4 * SIZE + 1000:
    bits.append(bits[-14] ^ bits[-15])
first, second = (1 - 2 * np.reshape(bits[1000:], (2, SIZE, 2))) @ [1, 1j]

subcarriers = np.fft.fftfreq(SIZE, 1 / SIZE)
used = (subcarriers != 0) & (np.abs(subcarriers) <= USED // 2)
halves = np.fft.ifft(first * used * (subcarriers % 2 == 0) * np.sqrt(2))
known = np.fft.ifft(second * used)
preamble = np.concatenate([halves[-PREFIX:], halves, known[-PREFIX:], known])
np.savetxt(sys.argv[1], np.column_stack([preamble.real, preamble.imag]), "%.6f")
