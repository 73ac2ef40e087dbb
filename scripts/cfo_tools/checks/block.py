"""The functional check of a stand-alone block: random input, against the float formula."""

from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.design import Design
from cfo_tools.chains.block import check_float
from cfo_tools.checks.findings import Findings
from cfo_vectors.chains import traffic


def check(design: Design) -> Findings:
    count = max(4 * BlockPlan.of(design).datapath.frame, 4096)
    faults = tuple(check_float(design, next(traffic(design, count))))
    return Findings(f"{count:,} random samples, against float", faults, "a word length")
