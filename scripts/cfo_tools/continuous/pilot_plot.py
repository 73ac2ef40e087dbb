"""The picture of a pilot search: the score of each whole offset, in float."""

from typing import TYPE_CHECKING

import numpy as np

from cfo_model.reference.continual_pilots import pilot_scores, prefix_timing
from cfo_model.reference.continuous import FloatDownConverter
from cfo_model.spec.blocks.pilot_match import UNIT
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.spec.units import hertz
from cfo_tools.continuous.estimate import Tracking
from cfo_tools.reports.figures import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_pilot_search(axes: "Axes", tracking: Tracking, plan: ContinuousPlan) -> None:
    """For the period of the first lock, or else the recording's first."""
    baseband, rows = plan.synchronizer, tracking.bursts
    assert isinstance(baseband, ContinualPilotsPlan)
    history, pilots = baseband.fft_size + 1, baseband.pilots
    first = max(int(rows[0].start) - (baseband.lead + history) * plan.factor, 0) if len(rows) else 0
    count = (history + baseband.span + pilots.length + 64) * plan.factor
    values = tracking.recording.values(first, first + count)[:, 0]
    samples = FloatDownConverter(plan.design).push(np.pad(values, (0, count - len(values))))

    prefixes = prefix_timing(samples[: history + baseband.span], baseband.prefixes)
    fraction = np.angle(prefixes.product) / (2 * np.pi)
    measured = samples[history + prefixes.timing :][: baseband.span]
    scores = pilot_scores(measured, fraction / baseband.fft_size, pilots) * measured.any()
    perfect = UNIT * pilots.steps
    axes.vlines(np.array(pilots.shifts) + fraction, 0, scores / perfect, color=COLORS[0])
    threshold = baseband.tracker.thresholds.tentative / perfect
    axes.axhline(threshold, color="#999999", linestyle="--")
    axes.set(
        title="Search: correlation of the pilots; the dashed line is the lock threshold",
        xlabel=f"offset, subcarriers of {hertz(plan.design.subcarrier_spacing)}",
        ylabel="normalised correlation",
        ylim=(0, 1.05),
    )
