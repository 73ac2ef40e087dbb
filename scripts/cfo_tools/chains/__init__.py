"""What the commands do differently for each chain of stages. Each module here defines `TOOLS`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design

if TYPE_CHECKING:
    from cfo_vectors import Stimulus


@dataclass(frozen=True, kw_only=True)
class Description:
    """A chain's part of a generated folder."""

    title: str
    """What the core is, with its article."""
    facts: Mapping[str, Any]
    """For the chain's template, `CHAIN/datasheet.html.j2`."""
    latency: dict[str, int]
    """For `core.json`, as are the `formats`."""
    formats: dict[str, str]
    hertz_per_lsb: float | None = None
    """Of `cfo_word`, if the core has one."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of any further files, by name."""


@dataclass(frozen=True)
class Accuracy:
    """A datasheet's table. `method` says how its rows were measured."""

    method: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


@dataclass(frozen=True)
class Study:
    """How `sweep` measures the accuracy of a design."""

    experiment: Callable[..., Any]
    """Takes the design, SNRs, levels, conditions and trials. The result has `settings()`."""
    measure: Callable[[tuple[Any, Design]], Any]
    """A task for `Workers`."""
    figures: Callable[[Any], dict[str, Any]]
    """A point's figures, from that task's result."""


@dataclass(frozen=True)
class Command:
    """A command's work, and the text and the figure that show its result."""

    run: Callable[..., Any]
    text: Callable[..., Any]
    figure: Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class Tools:
    """What each command does for the chain. With None, it does what it does for bursts."""

    describe: Callable[[Design], Description]
    check_float: Callable[[Design, "Stimulus"], Iterable[str]] = lambda design, stimulus: ()
    """For `verify`: a line for each way in which the model misses the float reference."""
    accuracy: Callable[[Design, float], Accuracy] | None = None
    """A short, seeded measurement at a level in dBFS."""
    qualities: Callable[..., list[int]] | None = None
    """Takes a design, an SNR, a level and conditions, and gives the raw quality of some results."""
    study: Study | None = None
    """By default, the loss of an estimate against float."""
    cfo_range: Callable[[Design], float] | None = None
    estimate: Command | None = None
    curve: Command | None = None
    signal: Callable[..., Any] | None = None
    """In the place of `make_recording`."""
    subject: Callable[..., Any] | None = None
    """Makes the `Subject` of `ranges`."""
    worst_cases: Callable[..., None] | None = None
    """Takes a design, a generator and a trace, and drives every node to its extremes."""


def tools_of(design: Design) -> Tools:
    """Those of the design's chain."""
    return find_module(__name__, design.chain).TOOLS
