"""What a design costs in an FPGA."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cfo_model.designs import DesignLike, load_design
from cfo_model.spec.kinds import float_only

if TYPE_CHECKING:
    from cfo_rtl.synthesis import Family, Synthesis


def synth(
    design: DesignLike,
    *,
    family: "Family" = "ecp5",
    route: bool = True,
    seed: int = 1,
    announce: Callable[[str], object] | None = None,
) -> "Synthesis":
    """Run Yosys and nextpnr on a design's Verilog: `lut`, `ff`, `dsp`, `bram` and `fmax_mhz`.

    The families `xilinx7`, `ultrascale+` and `cyclonev` give cell counts only, and so does `ecp5`
    without `route`. `seed` is the placer's. Results are cached, so a second call for the same
    core takes seconds. `announce` is told of each step that has to run.
    """
    from cfo_rtl.synthesis import synthesize

    design = load_design(design)
    if design.float_only:
        raise float_only(design.kind)
    return synthesize(design, family=family, route=route, seed=seed, announce=announce)
