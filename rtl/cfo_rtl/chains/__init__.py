"""The hardware of each chain of stages."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import DomainRenamer, Module, Value
from amaranth.lib import wiring

from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError


class ChainPorts(wiring.Component):
    """The base of each module's `Chain`, which takes the design and runs in the `sync` domain.

    A payload has a member for each field of its stream in the plan, but for I and Q, which are
    `samples[antenna].re` and `.im`; and `last` if the stream has `tlast`. Each port of the plan's
    `status` is a member of the same name. With several samples per clock, `samples` and the
    sideband bits repeat for each lane, the earliest lowest, and `keep` has a bit for each.

    Latency: at most `timing.latency` clocks from the first sample that a result depends on.
    """

    @property
    def streams(self) -> Sequence[Any]:
        """The interface behind each of the plan's `streams`."""
        raise NotImplementedError

    def connect_registers(self, m: Module, held: Any) -> Mapping[str, Value | int]:
        """Take the writable fields from `held`, and return the others' values by name."""
        raise NotImplementedError


def make_core(design: Design, *, domain: str = "sync") -> ChainPorts:
    """A design as a `wiring.Component` in one of your clock domains, whose reset it follows.

    Its ports are Amaranth streams with backpressure; only a stand-alone block drops that if
    `hardware.ports` is `valid`. With `hardware.axi_lite` it has an input `controls` in the place of
    the registers. With `hardware.tlast = "pass"`, `last` ends a packet and `flush` the stream.
    """
    if not isinstance(design, Design):
        raise InputError(f"a core needs a Design, not {design!r}; get one from load_design")
    chain = find_module(__name__, design.chain).Chain(design)
    if design.hardware.tlast == "pass":
        chain = find_module(__name__, "packets").Packets(chain)
    return chain if domain == "sync" else DomainRenamer(domain)(chain)
