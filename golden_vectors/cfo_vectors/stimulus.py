"""What enters a core, and the words that the model answers it with."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.core import Core, Output
from cfo_model.fxp import to_samples
from cfo_model.iq import IQ, Flags
from cfo_model.recordings import Recording
from cfo_model.recordings.framing import check_framing
from cfo_model.spec.design import Design
from cfo_model.spec.ports import Bus, Field
from cfo_model.stages.corrector import Controls
from cfo_model.trace import Trace
from cfo_vectors.words import buses, pack, stream_bus, stream_of, unpack

CHUNK = 1 << 18
PACKET = 364
"""The packet length of a recording, for a core that passes `tlast` through. It is usual in UHD."""

_BITS = ("start", "hold", "last", "user", "step", "packet")


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Raw samples of shape (n, antennas), each with its `tuser` bits and its `tlast`.

    `last` ends a stream. With `hardware.tlast = "pass"` it drives the bit `flush` of `tuser`, and
    `packet` drives `tlast`.
    """

    samples: IQ
    start: Flags
    hold: Flags
    last: Flags
    user: np.ndarray
    source: str = ""
    """Where it came from, for the manifest."""
    seed: int | None = None
    step: Any = 0
    """The raw phase step that goes with each sample into an `nco` block."""
    cases: tuple[tuple[int, str], ...] = ()
    """The first sample and the name of each test case. A case lasts until the next."""
    packet: Any = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", np.broadcast_to(self.step, len(self)).astype(np.int64))
        object.__setattr__(self, "packet", np.broadcast_to(self.packet, len(self)).astype(bool))

    @classmethod
    def of(
        cls,
        design: Design,
        samples: IQ | ArrayLike,
        markers: ArrayLike | None = None,
        hold: ArrayLike | None = None,
        *,
        last: ArrayLike | None = None,
        user: ArrayLike | None = None,
        step: ArrayLike | None = None,
        packet: ArrayLike | None = None,
    ) -> "Stimulus":
        """From raw `IQ`, an `Fxp` or complex values.

        `last` defaults to the final sample alone, and `packet` to `last`.
        """
        raw = to_samples(samples, design.sample, design.signal.antennas)
        if last is None:
            last = np.arange(len(raw)) == len(raw) - 1
        bits = [
            np.broadcast_to(0 if b is None else b, len(raw)) for b in (markers, hold, last, user)
        ]
        if step is None:
            step = 0 if design.float_only else design.plan.streams[0].defaults.get("step", 0)
        start, hold, last = (flags.astype(bool) for flags in bits[:3])
        return cls(
            raw, start, hold, last, bits[3], step=step, packet=last if packet is None else packet
        )

    @classmethod
    def of_recording(
        cls, design: Design, recording: Recording, first: int = 0, end: int | None = None
    ) -> "Stimulus":
        """A recording, or a span of it, with a marker on each of its starts."""
        check_framing(recording, design)
        samples = recording.read(first, end)
        count = first + 1 + np.arange(len(samples))
        last, markers = count == len(recording), recording.markers(first, end)
        stimulus = cls.of(design, samples, markers, last=last, packet=last | (count % PACKET == 0))
        return replace(stimulus, source=recording.path.name)

    @classmethod
    def of_words(cls, design: Design, words: Sequence[int]) -> "Stimulus":
        """The inverse of `words`."""
        bus, array = buses(design)["input"], np.array(words, object)
        source = design.plan.streams[0]
        names = "start", "hold", source.end, "user", "step", "last"
        bits = {field.name: unpack(field, array) for field in bus.fields if field.name in names}
        start, hold, last, user, step, packet = map(bits.get, names)
        samples = samples_of(design, source.data, array)
        return cls.of(design, samples, start, hold, last=last, user=user, step=step, packet=packet)

    @classmethod
    def join(cls, parts: Sequence["Stimulus"]) -> "Stimulus":
        """One after the other."""
        bits: Any = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _BITS}
        offsets = accumulate(map(len, parts), initial=0)
        cases = tuple(
            (offset + first, name)
            for offset, part in zip(offsets, parts, strict=False)
            for first, name in part.cases
        )
        samples = IQ.concatenate([part.samples for part in parts])
        return replace(parts[0], samples=samples, cases=cases, **bits)

    def named(self, name: str) -> "Stimulus":
        """As one test case."""
        return replace(self, cases=((0, name),))

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, span: slice) -> "Stimulus":
        begin, end, _ = span.indices(len(self))
        cases = {max(first - begin, 0): name for first, name in self.cases if first < end}
        columns = {name: getattr(self, name)[span] for name in ("samples", *_BITS)}
        return replace(self, cases=tuple(cases.items()), **columns)

    @property
    def sidebands(self) -> dict[str, np.ndarray]:
        """All that goes with the samples, by field."""
        return {name: getattr(self, name) for name in _BITS}

    def words(self, design: Design) -> list[int]:
        """Each transfer as `{tlast, tuser, tdata}`."""
        bus, real = buses(design)["input"], design.plan.streams[0].value
        if real:
            return pack(bus, {real: self.samples.re[:, 0], "last": self.last})
        return _sample_words(design, "input", self.samples, self.sidebands)


class Predictor:
    """The model behind the core's ports: a stimulus in, in chunks of any size; words out."""

    def __init__(
        self, design: Design, trace: Trace | None = None, controls: Controls = Controls()
    ) -> None:
        self._design, self._buses = design, buses(design)
        self._core = Core(design, trace=trace, controls=controls)
        self.rejections: Counter[str | None] = Counter()
        """How many candidates were rejected, by reason."""
        self._user: np.ndarray = np.zeros(0, np.int64)
        self._packet: np.ndarray = np.zeros(0, bool)
        self._unsent = np.zeros(0, bool)

    def push(self, stimulus: Stimulus) -> dict[str, list[int]]:
        """The words of each stream: the stimulus itself, and those that it releases."""
        words: dict[str, list[int]] = {name: [] for name in self._buses}
        if self._design.hardware.lanes > 1 and self._design.hardware.tlast == "pass":
            stimulus = self._in_whole_transfers(stimulus)
        words["input"] = stimulus.words(self._design)
        if self._design.hardware.user_width and "corrected" in words:
            self._user = np.concatenate([self._user, stimulus.user.astype(object)])
        if "corrected" in words:
            self._packet = np.concatenate([self._packet, stimulus.packet])
        for part in _streams(stimulus):
            output = self._core.push(part.samples, part.start, part.hold)
            if part.last[-1]:
                output = Output.join([output, self._core.finish()])
            self.rejections.update(each.reason for each in output.rejected)
            words["results"] += self._results(output)
            if "corrected" in words:
                words["corrected"] += self._corrected(output, bool(part.last[-1]))
        return words

    def _in_whole_transfers(self, stimulus: Stimulus) -> Stimulus:
        """A transfer has one `tlast`, so each packet ends on the last sample of one."""
        lanes, moved = self._design.hardware.lanes, [np.zeros(0, bool)]
        for part in _streams(stimulus):
            flags, ends = np.concatenate([self._unsent, part.packet]), bool(part.last[-1])
            lasts = np.minimum(np.flatnonzero(flags) | lanes - 1, len(flags) - ends)
            moved.append(np.isin(np.arange(len(self._unsent), len(flags)), lasts))
            self._unsent = flags[len(flags) if ends else len(flags) // lanes * lanes :]
        return replace(stimulus, packet=np.concatenate(moved))

    def _results(self, output: Output) -> list[int]:
        bus = self._buses["results"]
        columns = {
            field.name: np.array([getattr(burst, field.name) for burst in output.bursts], np.int64)
            for field in bus.fields
        }
        counter = Field("start", 0, self._design.hardware.index_width, True, "")
        return pack(bus, columns | {"start": unpack(counter, columns["start"])})

    def _corrected(self, output: Output, ends: bool) -> list[int]:
        count = len(output.samples)
        user, self._user = self._user[:count], self._user[count:]
        packet, self._packet = self._packet[:count], self._packet[count:]
        bits = {
            "start": output.start_marks,
            "window": output.window_marks,
            "overflow": output.overflow_marks,
            "locked": output.lock_marks,
            "user": user,
            "packet": packet,
            "last": ends & (np.arange(count) == count - 1),
        }
        return _sample_words(self._design, "corrected", output.samples, bits)


def recording_chunks(design: Design, recording: Recording) -> Iterator[Stimulus]:
    """A recording of any length, a piece at a time."""
    for first in range(0, len(recording), CHUNK):
        yield Stimulus.of_recording(design, recording, first, first + CHUNK)


def samples_of(design: Design, bus: Bus, words: np.ndarray) -> IQ:
    """The samples in an array of a stream's words. A `tdata` of one field holds I alone."""
    parts = [unpack(field, words) for field in bus.fields[: 2 * design.signal.antennas]]
    parts = parts if len(parts) > 1 else [np.zeros_like(parts[0]), *parts]
    both = np.stack(parts, axis=-1).astype(np.int64)
    return IQ(both[:, 1::2], both[:, ::2])


def _sample_words(design: Design, name: str, samples: IQ, bits: dict[str, Any]) -> list[int]:
    stream = stream_of(design, name)
    bus, bits = stream_bus(stream), bits | {"last": bits["packet"], stream.end: bits["last"]}
    parts = [part[:, k] for k in range(samples.shape[1]) for part in (samples.im, samples.re)]
    columns = {field.name: part for field, part in zip(bus.fields, parts, strict=False)}
    return pack(bus, columns | {field.name: bits[field.name] for field in bus.fields[len(parts) :]})


def _streams(stimulus: Stimulus) -> Iterator[Stimulus]:
    """The stimulus, cut after the end of each stream."""
    ends = sorted({0, *(np.flatnonzero(stimulus.last) + 1).tolist(), len(stimulus)})
    return (stimulus[first:end] for first, end in pairwise(ends))
