"""The one cocotb bench. Its driver and scoreboard also serve in a test of your own.

The clock runs inside the simulator, and Python sleeps through gaps, stalls and idle clocks.
"""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise, repeat
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import convert, get_sim_time
from cocotb.triggers import Event, First, RisingEdge, Timer

from cfo_cosim.job import (
    FULL_PORT,
    JOB_FILE,
    PERIOD_NS,
    PROGRESS_FILE,
    RECORD_FILE,
    SCRAMBLE_PORT,
    UNCLEARED_PORT,
    Job,
    Record,
    Traffic,
    Transfers,
    Wires,
    clock_and_reset,
)

_SCRAMBLES = 200
"""Random states from which a reset must clear every register."""


class _Stream:
    """The handles of the stream called `prefix`, and the transfers seen on it."""

    def __init__(self, dut: Any, prefix: str, clock: Clock) -> None:
        wires = Wires.find(prefix, partial(hasattr, dut))
        self.prefix, self.seen = prefix, Transfers()
        self._valid = getattr(dut, wires.valid)
        self._ready: Any = getattr(dut, wires.ready) if wires.ready else None
        self._data = [(getattr(dut, name), len(getattr(dut, name))) for name in wires.data]
        self._edge = RisingEdge(clock.signal)
        self._period = int(convert(clock.period, clock.unit, to="step"))

    def _now(self) -> int:
        return int(get_sim_time()) // self._period

    def _sleep(self, clocks: int) -> Timer:
        """From a rising edge, until `clocks` more have passed."""
        return Timer(clocks * self._period + self._period // 4)

    async def _edge_with(self, signal: Any) -> None:
        """Wait for a rising edge on which `signal` is high."""
        await self._edge
        while signal is not None and str(signal.value) != "1":
            await RisingEdge(signal)
            await self._edge


class Driver(_Stream):
    """Sends words, each `{tlast, tuser, tdata}`, into the stream whose ports begin with `prefix`.

    With `scramble`, the data is wrong on purpose whenever it is not valid.
    """

    def __init__(self, dut: Any, prefix: str, clock: Clock, *, scramble: bool = True) -> None:
        super().__init__(dut, prefix, clock)
        self._scramble = scramble
        self._valid.value = 0
        self._put(0)

    async def send(self, words: Iterable[int], gaps: Iterable[int] = ()) -> None:
        """Offer each word until it is taken, after as many idle clocks as `gaps` gives for it."""
        await self._edge
        for word, gap in zip(words, chain(gaps, repeat(0)), strict=False):
            if gap:
                self._valid.value = 0
                if self._scramble:
                    self._put(~word)
                await self._sleep(gap)
            self._valid.value = 1
            self._put(word)
            await self._edge_with(self._ready)
            self.seen.add(word, self._now())
        self._valid.value = 0

    def _put(self, word: int) -> None:
        for port, width in self._data:
            port.value = word & (1 << width) - 1
            word >>= width


class Scoreboard(_Stream):
    """Reads the stream whose ports begin with `prefix`, and checks it against `expected`.

    It keeps each word waiting for as many clocks as `stalls` gives, and checks that it is stable.
    `ignored` gives, by a word's index, the bits that count as zero.
    """

    def __init__(
        self,
        dut: Any,
        prefix: str,
        clock: Clock,
        expected: Sequence[int],
        stalls: Iterable[int] = (),
        *,
        ignored: Mapping[int, int] | None = None,
    ) -> None:
        super().__init__(dut, prefix, clock)
        self.expected, self._ignored = expected, ignored or {}
        self.faults: list[tuple[int, str]] = []
        self.complete = Event()
        """Set once as many words have come as were expected."""
        self.task = cocotb.start_soon(self._watch(stalls if self._ready is not None else ()))

    def check(self) -> None:
        """Raise `AssertionError` for the first word that is wrong, missing or extra."""
        from cfo_model.spec.ports import Bus
        from cfo_vectors.words import explain, first_difference

        if self.faults:
            raise AssertionError(self.faults[0][1])
        if (index := first_difference(self.expected, self.seen.words)) is not None:
            what = explain(Bus(0, ()), self.expected, self.seen.words, index)
            raise AssertionError(f"{self.prefix} word {index} {what}")

    async def _watch(self, stalls: Iterable[int]) -> None:
        was_stalled = None
        for stall in chain(stalls, repeat(0)):
            if len(self.seen.words) >= len(self.expected):
                self.complete.set()
            if self._ready is not None and was_stalled != bool(stall):
                was_stalled = bool(stall)
                self._ready.value = int(not stall)
            await self._edge_with(self._valid)
            word = self._word()
            if stall:
                await self._sleep(stall - 1)
                self._ready.value, was_stalled = 1, False
                await self._edge
                if str(self._valid.value) != "1" or self._word() != word:
                    where = f"{self.prefix} word {len(self.seen.words)}"
                    self.faults.append((self._now(), f"{where} changed while it was stalled"))
            self.seen.add(word and word & ~self._ignored.get(len(self.seen.words), 0), self._now())

    def _word(self) -> int | None:
        try:
            return int("0" + "".join(str(port.value) for port, _ in reversed(self._data)), 2)
        except ValueError:
            return None


@cocotb.test()
async def run_job(dut: Any) -> None:
    """Carry out the job in the working folder, and leave the record for the runner to judge."""
    job: Job = pickle.loads(Path(JOB_FILE).read_bytes())
    clock_name, reset_name, active = clock_and_reset(partial(hasattr, dut))
    clock, reset = Clock(dut[clock_name], PERIOD_NS, "ns", impl="gpi"), dut[reset_name]
    clock.start(start_high=False)
    for name, value in job.steady.items():
        dut[name].value = value
    records = []
    for count in [job.reset_after, None] if job.reset_after else [None]:
        reset.value = active
        drivers = [Driver(dut, name, clock, scramble=job.scramble) for name in job.inputs]
        await RisingEdge(clock.signal)
        reset.value = 1 - active
        records.append(await _exchange(dut, clock, job, drivers, count))
    if hasattr(dut, FULL_PORT):
        records[-1].full = int(dut[FULL_PORT].value.resolve("zeros"))
    if job.resettable:
        await RisingEdge(clock.signal)
        reset.value, dut[SCRAMBLE_PORT].value = active, 1
        await Timer(_SCRAMBLES * PERIOD_NS, "ns")
        if number := int(dut[UNCLEARED_PORT].value):
            fault = f"reset does not clear the register {job.resettable[number - 1]}"
            records[-1].faults.append((records[-1].end + _SCRAMBLES, fault))
    Path(RECORD_FILE).write_bytes(pickle.dumps(records))


async def _send(driver: Driver, traffic: Traffic, count: int | None, record: Record) -> None:
    for first, end in pairwise(sorted({0, *traffic.after, len(traffic.words[:count])})):
        while traffic.is_held(first, record.streams):
            await Timer(8 * PERIOD_NS, "ns")
        await driver.send(traffic.words[first:end], traffic.waits[first:end])


async def _exchange(
    dut: Any, clock: Clock, job: Job, drivers: list[Driver], count: int | None
) -> Record:
    """Send `count` words and stop at once, or send all and wait until nothing more happens."""

    def now() -> int:
        return int(get_sim_time("ns")) // PERIOD_NS

    boards = [
        Scoreboard(dut, name, clock, t.words, t.waits, ignored=t.ignored)
        for name, t in job.outputs.items()
    ]
    record = Record(now() + 1, streams={s.prefix: s.seen for s in (*drivers, *boards)})
    senders = [
        cocotb.start_soon(_send(driver, traffic, count, record))
        for driver, traffic in zip(drivers, job.inputs.values(), strict=True)
    ]
    while not (count and senders[0].done()) and (deadline := record.deadline(job)) > now():
        Path(PROGRESS_FILE).write_text(str(len(drivers[0].seen.words)))
        timer = Timer(min(deadline - now(), job.patience, 2000) * PERIOD_NS, "ns")
        await (First(timer, senders[0].complete) if count else timer)
    for task in (*senders, *(board.task for board in boards)):
        task.cancel()
    await Timer(1, "ns")
    record.end, record.faults = now(), [fault for board in boards for fault in board.faults]
    return record
