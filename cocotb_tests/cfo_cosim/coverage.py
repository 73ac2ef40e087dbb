"""What a run reached: Verilator's line and toggle coverage, and functional coverage."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cfo_cosim.wrapper import TOP
from cfo_model.spec.design import Design
from cfo_model.trace import Trace
from cfo_vectors.chains import cases_of
from cfo_vectors.stimulus import Predictor, Stimulus

DATA_FILE = "coverage.dat"

_POINT = re.compile(r"^C '(.*)' (\d+)$", re.M)
_METRICS = {"v_line": "line", "v_branch": "line", "v_toggle": "toggle"}

Bins = dict[str, dict[str, int]]
"""By group, how often each bin was hit."""


@dataclass
class CodeCoverage:
    """The counts of Verilator's coverage points, summed over runs."""

    points: Counter[str] = field(default_factory=Counter)

    def add(self, folder: Path) -> None:
        """Add the run that took place in `folder`, less the bench's own wrapper."""
        for key, count in _POINT.findall((folder / DATA_FILE).read_text(errors="replace")):
            if (facts := _facts(key))["f"] != f"{TOP}.v":
                key = "".join(f"\x01{name}\x02{value}" for name, value in facts.items())
                self.points[key] += int(count)

    def totals(self) -> dict[str, tuple[int, int]]:
        """For `line`, which includes branches, and `toggle`: the points that were hit, and all."""
        hits: dict[str, list[bool]] = {}
        for key, count in self.points.items():
            if metric := _METRICS.get(_facts(key)["page"].partition("/")[0]):
                hits.setdefault(metric, []).append(count > 0)
        return {metric: (sum(flags), len(flags)) for metric, flags in sorted(hits.items())}

    def write(self, folder: Path) -> None:
        """Leave a file for `verilator_coverage`."""
        lines = "".join(f"C '{key}' {count}\n" for key, count in self.points.items())
        (folder / DATA_FILE).write_text(f"# SystemC::Coverage-3\n{lines}")


def model_bins(design: Design, stimulus: Stimulus, trace: Trace) -> Bins:
    """The bins that a recording trace of the stimulus shows. A pass proves them of the RTL too."""
    nodes = design.plan.nodes
    quadrants: dict[str, int] = {}
    for path, node in trace.nodes.items():
        # A frequency word wraps too, but an estimator's range fills only a part of it.
        if node.role == "angle" and node.format.width > 1 and not path.endswith("_word"):
            top_bits = np.asarray(trace.values(node)) >> node.format.width - 2 & 3
            counts = np.bincount(top_bits, minlength=4).tolist()
            quadrants |= {f"{path} in quadrant {n}": count for n, count in enumerate(counts, 1)}
    rejections = {}
    if reasons := cases_of(design).rejections(design):
        (predictor := Predictor(design)).push(stimulus)
        rejections = {reason: predictor.rejections[reason] for reason in reasons}
    return {
        "saturation": {path: trace.overflows[path] for path in nodes if nodes[path].can_overflow},
        "quadrants": quadrants,
        "rejections": rejections,
    }


def _facts(key: str) -> dict[str, str]:
    """A point's fields, with its file's name in the place of the path that it was built at."""
    facts = dict(part.split("\x02", 1) for part in key.split("\x01") if part)
    return facts | {"f": Path(facts["f"]).name}
