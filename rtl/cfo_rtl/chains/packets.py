"""A chain for packetised streams, where `last` ends a packet and `flush` ends the stream."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib import data, stream, wiring

from cfo_rtl.chains import ChainPorts

_SAMPLES = ("i", "o")


class Packets(ChainPorts):
    """Wires alone: `flush` is the chain's `last`, and `last` is the top bit of lane 0's `user`.

    Latency: that of the chain inside.
    """

    def __init__(self, chain: ChainPorts) -> None:
        self._chain, members = chain, dict(chain.signature.members)
        own = [name for name in _SAMPLES if name in members]
        for name in own:
            fields = dict(getattr(chain, name).payload.shape().members)
            layout = data.StructLayout(
                fields | {"user": fields["user"] - fields.get("keep", 1), "flush": 1}
            )
            members[name] = wiring.Member(members[name].flow, stream.Signature(layout))
        super().__init__(members)
        for name in members.keys() - own:
            setattr(self, name, getattr(chain, name))

    @property
    def streams(self) -> Sequence[Any]:
        return [getattr(self, name) for name in ("i", "result", "o") if hasattr(self, name)]

    def connect_registers(self, m: Module, held: Any) -> Mapping[str, Value | int]:
        return self._chain.connect_registers(m, held)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.chain = chain = self._chain
        m.d.comb += [inner.eq(outer) for outer, inner in _forward(self.i, chain.i)]
        m.d.comb += self.i.ready.eq(chain.i.ready)
        if hasattr(self, "o"):
            m.d.comb += [outer.eq(inner) for outer, inner in _forward(self.o, chain.o)]
            m.d.comb += chain.o.ready.eq(self.o.ready)
        return m


def _forward(outer: Any, inner: Any) -> Iterator[tuple[Any, Any]]:
    """Each signal that travels with a sample, outside the chain and inside it."""
    word = outer.payload
    lanes = len(inner.payload.user) - len(word.user)
    width = len(word.user) // lanes
    yield from [(outer.valid, inner.valid), (word.flush, inner.payload.last)]
    yield word.last, inner.payload.user[width]
    for lane in range(lanes if width else 0):
        own = inner.payload.user.word_select(lane, width + 1)
        yield word.user.word_select(lane, width), own[:width]
    for name in inner.payload.shape().members:
        if name not in ("last", "user"):
            yield word[name], inner.payload[name]
