"""The ports that every synchroniser has."""

from typing import Any

from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.synchronizer import SynchronizerPlan
from cfo_rtl.iq import iq_layout, shape


def update_layout(plan: SynchronizerPlan) -> data.StructLayout:
    """The payload of an update."""
    return data.StructLayout({name: shape(format) for name, format in plan.fields.items()})


def synchronizer_ports(plan: SynchronizerPlan) -> dict[str, Any]:
    """Baseband samples on `i`, and updates on `o`.

    An update is offered once exactly `index` samples have been taken, and no more are taken until
    it has left. So while `i.ready` is high, no update is due. `i.ready` does not depend on
    `i.valid`, and is low for a few clocks after each sample.

    With `restricted`, only the cell `cell_id` is accepted. Change those two only during a reset.
    `overflow` pulses when a node overflows.
    """
    ports = {
        "i": In(stream.Signature(iq_layout(plan.sample))),
        "o": Out(stream.Signature(update_layout(plan))),
        "overflow": Out(1),
    }
    return ports | ({"restricted": In(1), "cell_id": In(range(plan.cells))} if plan.cells else {})
