"""The oscillator's phase accumulator."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.nco import NcoPlan
from cfo_rtl.iq import flow, node_shape, shape
from cfo_rtl.pipeline import Pipe, adder_tree
from cfo_rtl.taps import Taps
from cfo_rtl.wide.lanes import cut, gather


class WideNco(wiring.Component):
    """The phase of each lane, `latency` clocks after its word's strobe.

    With `load`, the phase is zero in `lane`, and each sample after it is `word` further on. A loop
    keeps the phase of lane 0, and each other lane adds to its neighbour's a clock later.
    """

    def __init__(self, plan: NcoPlan, lanes: int) -> None:
        self._plan, self._lanes, self.latency = plan, lanes, plan.latency
        tuning = data.StructLayout({"load": 1, "lane": range(lanes), "word": shape(plan.word)})
        super().__init__(
            {"i": In(flow(tuning)), "o": Out(flow(data.ArrayLayout(node_shape(plan.phase), lanes)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, turns, tuning = Module(), node_shape(self._plan.phase), self.i.payload
        load, lane, word = tuning.load, tuning.lane, cut(tuning.word, turns)
        now = Pipe(m, {"load": load, "lane": lane, "word": word}, self.i.valid).register()

        # From the load to the next word there are 1 + ~lane samples.
        word, lane = now.value["word"], now.value["lane"]
        terms = [word, *(Mux(bit, 0, word.shift_left(place)) for place, bit in enumerate(lane))]
        ahead = adder_tree(*(now.then(cut(term, turns)).register(name="term") for term in terms))
        now = now.at(ahead.latency)
        phase, step = Signal(turns, name="phase"), Signal(turns, name="step")
        with m.If(now.valid & now.value["load"]):
            m.d.sync += [phase.eq(ahead.value), step.eq(now.value["word"])]
        with m.Elif(now.valid):
            m.d.sync += phase.eq(phase + step.shift_left(len(lane)))

        loads = Cat(now.value["load"] & (now.value["lane"] == n) for n in range(self._lanes))
        stage = now.then({"phase": phase, "step": step, "word": now.value["word"], "loads": loads})
        phases = []
        for n in range(self._lanes):
            here = stage.value
            following: Value = cut(here["phase"] + here["step"], turns) if n else here["phase"]
            changed = {
                "phase": Mux(here["loads"][n], 0, following),
                "step": Mux(here["loads"][n], here["word"], here["step"]),
            }
            stage = stage.then(here | {k: cut(v, turns) for k, v in changed.items()}).register()
            phases.append(stage.then(stage.value["phase"]))
        output = gather(phases).at(self.latency, name="phase")
        Taps(m).tap(self._plan.phase, output)
        output.drive(self.o)
        return m
