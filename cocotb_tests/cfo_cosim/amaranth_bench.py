"""The bench's job under Amaranth's own simulator, for a machine that has no Verilog simulator.

It simulates the design before it becomes Verilog, and watches the ports alone.
"""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from amaranth.hdl import Cat, ClockDomain, ClockSignal, Module
from amaranth.sim import Simulator

from cfo_cosim.job import PERIOD_NS, Job, Record, Traffic, Transfers, Wires
from cfo_model.spec.design import Design
from cfo_rtl.verilog import port_signals


class _End:
    """The bench's end of one stream: it drives `valid` and the data, or it drives `ready`."""

    def __init__(self, ports: dict[str, Any], prefix: str, traffic: Traffic, sends: bool) -> None:
        wires = Wires.find(prefix, ports.__contains__)
        self._valid, self._ready = ports[wires.valid], ports.get(wires.ready or "")
        self._data = Cat(ports[name] for name in wires.data)
        self._traffic, self._waits, self._sends = traffic, iter(traffic.waits), sends
        self._wait, self.seen = next(self._waits, 0), Transfers()

    def step(self, ctx: Any, clock: int, streams: dict[str, Transfers]) -> None:
        """Set this clock's signals, and note the transfer that its edge will make."""
        done, words = len(self.seen.words), self._traffic.words
        if self._traffic.is_held(done, streams):
            ctx.set(self._valid, 0)
            return
        if self._sends:
            offered = not self._wait and done < len(words)
            ctx.set(self._valid, offered)
            ctx.set(self._data, words[done] if offered else 0)
        elif self._ready is not None:
            ctx.set(self._ready, not self._wait)
        valid = ctx.get(self._valid)
        if valid and (self._ready is None or ctx.get(self._ready)):
            self.seen.add(ctx.get(self._data) & ~self._traffic.ignored.get(done, 0), clock)
            self._wait = next(self._waits, 0)
        elif self._wait and (self._sends or valid):
            self._wait -= 1


def simulate(
    design: Design,
    job: Job,
    folder: Path,
    waves_from: int | None,
    advance: Callable[[int], object] | None = None,
) -> list[Record]:
    """As `runner.simulate`. A waveform covers the whole run."""
    from cfo_rtl.top import Top

    m = Module()
    m.domains.bench = ClockDomain()
    m.submodules.dut = top = Top(design)
    m.d.comb += top.aclk.eq(ClockSignal("bench"))
    ports, records = port_signals(top), []

    async def bench(ctx: Any) -> None:
        clock = 0
        for count in [job.reset_after, None] if job.reset_after else [None]:
            ends = {
                name: _End(ports, name, t, name in job.inputs)
                for name, t in (job.inputs | job.outputs).items()
            }
            ctx.set(top.aresetn, 0)
            await ctx.tick("bench")
            ctx.set(top.aresetn, 1)
            clock += 1
            record = Record(clock, streams={name: end.seen for name, end in ends.items()})
            sent = record.streams[next(iter(job.inputs))].words
            deadline = 0
            while len(sent) != count:
                if clock >= deadline and clock >= (deadline := record.deadline(job)):
                    break
                before = len(sent)
                for end in ends.values():
                    end.step(ctx, clock, record.streams)
                await ctx.tick("bench")
                clock += 1
                if advance and not count and waves_from is None:
                    advance(len(sent) - before)
            record.end = clock
            records.append(record)

    simulator = Simulator(m)
    simulator.add_clock(PERIOD_NS * 1e-9, domain="bench")
    simulator.add_testbench(bench)
    with nullcontext() if waves_from is None else simulator.write_vcd(str(folder / "waves.vcd")):
        simulator.run()
    return records
