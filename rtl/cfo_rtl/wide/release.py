"""The release pointer."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cfo_rtl.pipeline import Pipe
from cfo_rtl.stages.release import Followed, ReleasePointer
from cfo_rtl.wide.lanes import from_lane, highest


class WideReleasePointer(ReleasePointer):
    """As at one sample per clock: barriers and `limit` count samples.

    Latency: 8 clocks or fewer from a candidate to an empty queue's output.
    """

    def _follow(self, m: Module) -> Followed:
        plan, lanes, scan = self._plan, len(self.i.payload.rest), self.i.payload
        bits, most = lanes.bit_length() - 1, plan.look_back
        fields = {name: scan[name] for name in ("candidate", "lane", "last", "overflow", "coarse")}
        masks = {"rest": scan.rest, "earlier": scan.rest & ~from_lane(scan.lane, lanes)}
        word = Pipe(m, {k: v for k, v in fields.items() if len(v)} | masks, self.i.valid).register()
        now = word.value
        rests = {"rest": now["rest"].any(), "earlier": now["earlier"].any()}
        rests |= {"rest_at": highest(now["rest"]), "earlier_at": highest(now["earlier"])}
        rests["follows"] = now["candidate"] & ~(now["rest"] ^ now["earlier"]).any()
        word = word.then(now | rests).register()

        # The samples since the last rest, less one for each candidate, until the look-back is full.
        now, behind = word.value, Signal((most + lanes).bit_length() + 1, name="behind")
        with m.If(word.valid & now["rest"]):
            m.d.sync += behind.eq((~now["rest_at"] - now["follows"])[:bits])
        with m.Elif(word.valid & ~behind[-1]):
            m.d.sync += behind.eq(behind + Mux(now["candidate"], lanes - 1, lanes))
        since_rest = (now["lane"] + ~now["earlier_at"])[:bits]
        reach = Mux(now["earlier"], since_rest, behind + now["lane"])
        word = word.then(now | {"reach": reach}).register()

        def limited(distance: Value) -> Value:
            return Mux(distance < most, distance, most)[: most.bit_length()] if most else Const(0)

        now, width = word.value, len(self.waiting.payload.first)
        trail = Mux(now["last"], 0, limited(behind))
        index = Signal(width, name="sample_index")
        with m.If(word.valid):
            m.d.sync += index.eq(index + lanes)
        place = {"at": Cat(now["lane"], index[bits:]), "reach": limited(now["reach"])}
        word = word.then(now | place | {"trail": trail}).register()

        now, short = word.value, self._timing.pointer_width
        trailing = (index[:short] - now["trail"])[:short]
        found = {"first": (now["at"] - plan.lead)[:width], "pointer": trailing}
        word = word.then(now | found | {"barrier": (now["at"] - now["reach"])[:short]}).register()
        now, pointer, ended = word.value, Signal(short, name="pointer"), Signal(name="ended")
        with m.If(word.valid):
            m.d.sync += [pointer.eq(now["pointer"]), ended.eq(now["last"])]
        return Followed(
            declared=word.valid & now["candidate"],
            first=now["first"],
            barrier=now["barrier"],
            overflow=now["overflow"],
            coarse=now.get("coarse", scan.coarse),
            pointer=pointer,
            ended=ended,
        )
