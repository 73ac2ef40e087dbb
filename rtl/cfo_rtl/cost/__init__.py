"""A quick estimate of a component's FPGA cells, from its elaborated netlist.

It prices whatever reaches an output, so it serves every kind of estimator and any new block.
`scripts/check_cost.py` measures its error against synthesis, and refits a device's `WEIGHTS`.
"""

from dataclasses import dataclass
from typing import Any

from cfo_rtl.cost.census import Census
from cfo_rtl.cost.ecp5 import Ecp5
from cfo_rtl.cost.xilinx7 import Xilinx7
from cfo_rtl.gates import Gates

MODELS: dict[str, type[Census]] = {"ecp5": Ecp5, "xilinx7": Xilinx7}


@dataclass(frozen=True)
class Cost:
    """The device's LUTs, flip-flops, multipliers and block RAMs of 18 kbit."""

    lut: int
    ff: int
    dsp: int
    bram: int

    @classmethod
    def of(cls, counts: dict[str, float], device: str = "ecp5") -> "Cost":
        """Price what `count` found."""
        weights = MODELS[device].WEIGHTS
        lut = counts["lut"] + sum(weight * counts[name] for name, weight in weights.items())
        return cls(round(lut), *(round(counts[name]) for name in ("ff", "dsp", "bram")))


def estimate_cost(component: Any, device: str = "ecp5") -> Cost:
    """What synthesis would give for a `wiring.Component`, in about the time of elaborating it."""
    return Cost.of(count(component, device), device)


def count(component: Any, device: str = "ecp5") -> dict[str, float]:
    """The device's `Census.counts`."""
    return MODELS[device](Gates(component)).counts
