"""What the runner asks of the bench, and what comes back. Plain data, quick to import."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

JOB_FILE, RECORD_FILE, PROGRESS_FILE = "job.pickle", "record.pickle", "sent.txt"
PERIOD_NS = 10


@dataclass(frozen=True)
class Wires:
    """The ports of one stream. Its word is those of `data`, the first lowest."""

    valid: str
    ready: str | None
    data: tuple[str, ...]

    @classmethod
    def find(cls, prefix: str, exists: Callable[[str], bool]) -> "Wires":
        """The stream called `prefix`, by AXI4-Stream's names or by Amaranth's."""
        for names in ("_tvalid _tready _tdata _tuser _tlast", "__valid __ready __payload"):
            valid, ready, *data = (prefix + name for name in names.split())
            if exists(valid):
                return cls(valid, ready if exists(ready) else None, tuple(filter(exists, data)))
        raise LookupError(f"the module has no port {prefix}_tvalid")


@dataclass(frozen=True)
class Traffic:
    """The words of one stream, and the clocks to wait before each: a gap or a stall."""

    words: Sequence[int]
    waits: Sequence[int]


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
    """The clocks without a transfer that count as a hang, and that show no extra word to come."""
    scramble: bool = True
    """Whether the data changes while it is not valid."""
    last_clock: int | None = None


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

    def deadline(self, job: Job) -> int:
        """The clock on which the run ends, unless there is another transfer before it."""
        if any(len(self.streams[name].words) > len(t.words) for name, t in job.outputs.items()):
            return 0
        latest = max(
            seen.clocks[-1] if seen.clocks else self.begin for seen in self.streams.values()
        )
        return min(latest + job.patience, job.last_clock or latest + job.patience)


def clock_and_reset(exists: Callable[[str], bool]) -> tuple[str, str, int]:
    """The names of a module's clock and reset, and the level that resets it."""
    return ("aclk", "aresetn", 0) if exists("aclk") else ("clk", "rst", 1)
