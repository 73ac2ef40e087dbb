"""What every chain of stages tells the tools, and how its other views are found.

A chain is one topology. Its plan, model, RTL, vectors and datasheet are modules of the chain's
name, each in the `chains` package of its layer.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom
from cfo_model.spec.ports import Port, Stream
from cfo_model.spec.registers import Register
from cfo_model.spec.timing import Timing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True, kw_only=True)
class Samples:
    """The stream that a stage takes."""

    format: Format
    """Of I and of Q."""
    antennas: int = 1
    clocks_per_sample: Fraction = Fraction(1)
    """Below 1, several samples arrive in one clock."""
    user_width: int = 0
    """The bits that travel with each sample: the user's, and above them a passed `tlast`."""

    @property
    def lanes(self) -> int:
        """The samples in a transfer."""
        return max(int(1 / self.clocks_per_sample), 1)

    @property
    def interval(self) -> int:
        """The whole clocks that a stage can spend on each transfer."""
        return max(int(self.clocks_per_sample), 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(ABC):
    """All that the model and the RTL share. Each chain adds the plans of its stages."""

    noun: ClassVar[str]
    """What a design with this plan is called in a message, with its article."""
    advice: ClassVar[str] = ""
    """What to use where a tool refuses such a design."""

    design: "Design"
    nodes: Mapping[str, Node]
    """By path, in dataflow order."""
    roms: Mapping[str, Rom]
    timing: Timing
    """The model reads none of this."""

    @classmethod
    def of(cls, design: "Design") -> Self:
        """The plan of a design, for a tool that serves this chain alone."""
        plan = design.plan
        if not isinstance(plan, cls):
            advice = f"; {plan.advice}" if plan.advice else ""
            raise InputError(f"{design.name} is {plan.noun}, and this needs {cls.noun}{advice}")
        return plan

    @property
    @abstractmethod
    def streams(self) -> tuple[Stream, ...]:
        """`input`, then `results`, then any other output."""

    @property
    def is_brief(self) -> bool:
        """Whether its hard cases are short enough for cocotb, Icarus and stored vectors."""
        return True

    @property
    def status(self) -> tuple[Port, ...]:
        """The outputs that belong to no stream."""
        return ()

    @property
    def registers(self) -> tuple[Register, ...]:
        """The AXI4-Lite registers by address, if the design has them."""
        return ()


@dataclass(frozen=True)
class Kind(ABC):
    """One algorithm. Each chain has a subclass, and each module of `kinds` a `KIND`."""

    chain: ClassVar[str]

    keys: type[Any]
    """The class of its `[estimator]` table."""

    @property
    def float_only(self) -> bool:
        """Whether it has no fixed-point model and no RTL."""
        return False

    def subcarrier_spacing(self, design: "Design") -> float:
        """In hertz."""
        return design.signal.sample_rate / design.signal.fft_size

    @abstractmethod
    def takes(self, table: str, key: str) -> bool:
        """Whether a key of a table other than `[estimator]` applies. Any other is refused."""

    @abstractmethod
    def plan_design(self, design: "Design", planner: Planner) -> Plan | EstimatorPlan:
        """The whole core's plan; only the estimator's if the kind is float only."""


def find_module(package: str, name: str) -> ModuleType:
    """The view of a kind or a chain that one package holds."""
    return import_module(f"{package}.{name.replace('-', '_')}")
