"""From an 802.11a/g recording to the constellation of its longest packet.

The core and the FFT are bit-accurate. What remains for a receiver is in `equalize`, in float.

    scripts/run python docs/examples/wifi_constellation.py capture.ci16 constellation.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from cfo_model import InputError, fft, load_design, open_recording, run

CORE = load_design("wifi", {"remove_dc": True, "symbol_marks": True, "back_off": 4})
FFT = load_design("fft", {"size": 64})

CARRIERS = np.r_[-26:0, 1:27]
LTF = np.array([int(f"{sign}1") for sign in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"])
IS_PILOT = np.isin(CARRIERS, [-21, -7, 7, 21])


def pilots(count):
    """Each symbol's four pilots. Their polarity follows the scrambler x^7 + x^4 + 1."""
    bits = [1] * 7
    for _ in range(count):
        bits.append(bits[-7] ^ bits[-4])
    return np.outer(1 - 2 * np.array(bits[7:]), [1, 1, 1, -1])


def packets(samples, design=CORE):
    """Each packet's subcarriers, a row for each window mark: two LTFs, SIGNAL, and the data."""
    output = run(design, samples)
    marks, starts = np.flatnonzero(output.window_marks), np.flatnonzero(output.start_marks)
    ends = np.append(starts, len(output.samples))[np.searchsorted(starts, marks, "right")]
    marks = marks[marks + 64 <= ends]
    windows = output.samples[marks[:, None] + np.arange(64), 0]
    bins = fft(windows, FFT).get_val()[:, CARRIERS] if len(marks) else np.zeros((0, 52))
    for rows in np.split(bins, np.searchsorted(marks, starts))[1:]:
        # The marks go on until the next burst. A receiver reads the length from SIGNAL instead.
        power = np.mean(np.abs(rows) ** 2, axis=1)
        if len(rows := rows[np.logical_and.accumulate(power > power[:1] / 2)]) > 2:
            yield rows


def equalize(rows):
    """The 48 data subcarriers of SIGNAL and of each data symbol."""
    symbols, slope = rows[2:] / (rows[:2].mean(axis=0) / LTF), 0.0
    for symbol, sent in zip(symbols, pilots(len(symbols)), strict=True):
        symbol *= np.exp(-1j * slope * CARRIERS)  # The sample clock's error, so far.
        symbol *= np.exp(-1j * np.angle(np.sum(symbol[IS_PILOT] * sent)))  # The common phase.
        slope += 0.2 * np.polyfit(CARRIERS[IS_PILOT], np.angle(symbol[IS_PILOT] * sent), 1)[0]
    return symbols[:, ~IS_PILOT]


def main(path, image):
    found = list(packets(open_recording(path, CORE).values()))
    if not found:
        raise InputError(f"{path} has no 802.11 packet")
    symbols = equalize(max(found, key=len))
    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    for points, label in (symbols[1:], f"data symbols: {len(symbols) - 1}"), (symbols[0], "SIGNAL"):
        axes.plot(points.real.ravel(), points.imag.ravel(), ".", markersize=3, label=label)
    axes.set(xlabel="I", ylabel="Q", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect=1)
    axes.legend(loc="upper center", ncols=2)
    figure.savefig(image)
    return symbols


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except InputError as error:
        sys.exit(str(error))
