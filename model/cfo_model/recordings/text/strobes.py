"""The column that marks the rows of a table that hold a sample."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from cfo_model.recordings.names import bare, is_enable, is_valid
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import WarningNote
from cfo_model.recordings.text.columns import Column, pick_columns
from cfo_model.recordings.text.dialect import Row
from cfo_model.spec.errors import InputError

_PULSES = 16
"""A bit that rises fewer times than this marks packets or modes, and not samples."""


def choose_valid(
    columns: list[Column], samples: list[Column], rows: Sequence[Row], options: ReadOptions
) -> tuple[list[Column], list[str]]:
    """The columns that are all set in a row with a sample, such as valid and ready; and notes."""
    if options.valid:
        return [] if list(options.valid) == ["none"] else pick_columns(options.valid, columns), []
    used = {place for column in samples for place in column.places}
    bits = {
        column: np.array(column.of(rows)) == "1"
        for column in columns
        if column.is_bit(rows) and used.isdisjoint(column.places)
    }
    if named := [column for column in bits if is_valid(column.name)]:
        best = _nearest(named, samples[0])
        if other := next((c for c in best if not np.array_equal(bits[c], bits[best[0]])), None):
            raise InputError(
                f"{best[0].name} or {other.name} may mark the rows that hold samples; "
                "give --valid COLUMN, or --valid none"
            )
        name = bare(best[0].name)
        ready = {name.replace("valid", "ready"), name.replace("vld", "rdy")} - {name}
        return [best[0], *(column for column in columns if bare(column.name) in ready)], []

    values = np.array([column.of(rows) for column in samples]).T
    pulsing = [c for c, bit in bits.items() if np.count_nonzero(bit[1:] > bit[:-1]) >= _PULSES]
    if strobes := [column for column in pulsing if _takes_each_once(values, bits[column])]:
        return strobes[:1], []
    advice = "may mark the rows that hold samples; give it as --valid, or give --valid none"
    doubtful = [column for column in pulsing if is_enable(column.name)]
    return [], [WarningNote(f"{column.name} {advice}") for column in doubtful[:1]]


def _nearest(named: list[Column], samples: Column) -> list[Column]:
    """Those whose names are most like that of the samples: `adc_valid_i1` for `adc_data_i1`."""

    def likeness(column: Column) -> tuple[int, int]:
        one, other = bare(column.name), bare(samples.name)
        shared = set(re.split(r"[\W_]+", one)) & set(re.split(r"[\W_]+", other))
        return SequenceMatcher(None, one, other).find_longest_match().size, len(shared)

    most = max(map(likeness, named))
    return [column for column in named if likeness(column) == most]


def _takes_each_once(values: np.ndarray, bit: np.ndarray) -> bool:
    """Whether the values are held for several rows each, and the bit is set in one of them."""
    changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1)) + 1
    if len(changes) < _PULSES:
        return False
    taken = np.add.reduceat(bit.astype(int), changes)[:-1]
    return bool(taken.min() >= 1 and np.mean(taken == 1) > 0.9)
