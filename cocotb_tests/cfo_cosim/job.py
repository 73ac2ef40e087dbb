"""What the runner asks of the bench, and what comes back. Plain data, quick to import."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

JOB_FILE, RECORD_FILE, PROGRESS_FILE = "job.pickle", "record.pickle", "sent.txt"
PERIOD_NS = 10

# The wrapper's own ports, which `backdoor.py` describes.
INDEX_STREAM, SCRAMBLE_PORT = "backdoor_index", "backdoor_scramble"
UNCLEARED_PORT, FULL_PORT = "backdoor_uncleared", "backdoor_full"

_NAMINGS = (
    "_tvalid _tready _tdata _tuser _tkeep _tlast",
    "__valid __ready __payload",
    "valid ready addr data strb resp",
)


@dataclass(frozen=True)
class Wires:
    """The ports of one stream. Its word is those of `data`, the first lowest."""

    valid: str
    ready: str | None
    data: tuple[str, ...]

    @classmethod
    def find(cls, prefix: str, exists: Callable[[str], bool]) -> "Wires":
        """The stream called `prefix`, by AXI4-Stream's names, Amaranth's or AXI4-Lite's."""
        for names in _NAMINGS:
            valid, ready, *data = (prefix + name for name in names.split())
            if exists(valid):
                return cls(valid, ready if exists(ready) else None, tuple(filter(exists, data)))
        raise LookupError(f"the module has no port {prefix}_tvalid")


@dataclass(frozen=True)
class Traffic:
    """The words of one stream, and the clocks to wait before each: a gap or a stall."""

    words: list[int]
    waits: Sequence[int]
    cases: list[tuple[int, str]] = field(default_factory=list)
    """The first word and the name of each test case."""
    after: dict[int, dict[str, int]] = field(default_factory=dict)
    """By an input word's index: the transfers that other streams must have had before its gap."""
    ignored: dict[int, int] = field(default_factory=dict)
    """By an output word's index: the bits that count as zero."""

    def is_held(self, index: int, streams: dict[str, "Transfers"]) -> bool:
        """Whether a word still waits for other streams."""
        wanted = self.after.get(index, {})
        return any(len(streams[name].words) < count for name, count in wanted.items())


@dataclass(frozen=True, kw_only=True)
class Job:
    """One simulation. Streams go by their prefix."""

    inputs: dict[str, Traffic]
    outputs: dict[str, Traffic]
    steady: dict[str, int] = field(default_factory=dict)
    """Values of inputs that belong to no stream. The rest are zero."""
    reset_after: int = 0
    """Send this many words, reset the module with them in flight, and begin again."""
    patience: int
    """The most clocks that the module may work with no transfer. More is a hang, or the end."""
    scramble: bool = True
    """Whether the data changes while it is not valid."""
    resettable: tuple[str, ...] = ()
    """The names of the backdoor's registers, if the job ends with a check of their resets."""
    last_clock: int | None = None

    @cached_property
    def longest_wait(self) -> int:
        """The most clocks for which the bench itself may hold things up."""
        return sum(max(t.waits, default=0) for t in (self.inputs | self.outputs).values())


@dataclass
class Transfers:
    """What passed on a stream or a tap, and on which clocks. None is a word with an X or a Z."""

    words: list[int | None] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)

    def add(self, word: int | None, clock: int) -> None:
        self.words.append(word)
        self.clocks.append(clock)


@dataclass
class Record:
    """What happened between one reset and the next."""

    begin: int
    end: int = 0
    streams: dict[str, Transfers] = field(default_factory=dict)
    probes: dict[str, Transfers] = field(default_factory=dict)
    faults: list[tuple[int, str]] = field(default_factory=list)
    """Broken rules of the handshake, each with its clock."""
    full: int = 0
    """A bit for each of the backdoor's queues, set if it was ever full."""

    def has_failed(self, job: Job) -> bool:
        """Whether an output gave a wrong word or an extra one, after which a run stops."""
        seen = {name: self.streams[name].words for name in job.outputs}
        return any(words != job.outputs[name].words[: len(words)] for name, words in seen.items())

    def deadline(self, job: Job) -> int:
        """The clock on which the run ends, unless there is another transfer before it."""
        if self.has_failed(job):
            return 0
        traffic, streams = job.inputs | job.outputs, self.streams
        is_done = all(len(streams[name].words) == len(traffic[name].words) for name in traffic)
        latest = max(seen.clocks[-1] if seen.clocks else self.begin for seen in streams.values())
        end = latest + job.patience + (0 if is_done else job.longest_wait)
        return min(end, job.last_clock or end)


def clock_and_reset(exists: Callable[[str], bool]) -> tuple[str, str, int]:
    """The names of a module's clock and reset, and the level that resets it."""
    return ("aclk", "aresetn", 0) if exists("aclk") else ("clk", "rst", 1)
