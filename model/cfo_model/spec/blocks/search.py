"""The plan of the search for the likelihood's peak: a grid, then steps that halve."""

from dataclasses import dataclass

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.likelihood import LikelihoodPlan, plan_likelihood
from cfo_model.spec.blocks.normalize import NormalizePlan, plan_normalize
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchPlan:
    """The sums at every lag, their energy and the grid's first angle in; `theta` out."""

    normalize: NormalizePlan
    likelihood: LikelihoodPlan
    argmax: ArgmaxPlan
    steps: int
    theta: Node

    @property
    def pitch(self) -> int:
        """The raw angle from one point of the grid to the next. The first step is half of it."""
        return round(2**self.theta.format.width / self.argmax.count)

    @property
    def latency(self) -> int:
        """Clocks from the sums to θ. The next sums may come no sooner."""
        lags, probe = self.likelihood.lags, self.likelihood.latency
        load = (lags - 1) * self.normalize.interval + self.normalize.latency + 3
        grid = (self.argmax.count - 1) * lags + probe + self.argmax.latency + 2
        return load + grid + self.steps * (probe + 2)


def plan_search(
    planner: Planner,
    source: Format,
    lags: int,
    angle: Format,
    *,
    grid: int,
    steps: int = 0,
    table_bits: int,
    clocks: int = 1,
) -> SearchPlan:
    """Plan a search over `grid` angles round the circle. Scaling each sum may take `clocks`."""
    normalize = plan_normalize(
        planner, source, table_bits + 4, lanes=3, complex=False, clocks=clocks
    )
    likelihood = plan_likelihood(
        planner, normalize.value.format, lags, angle, table_bits=table_bits
    )
    return SearchPlan(
        normalize=normalize,
        likelihood=likelihood,
        argmax=plan_argmax(planner, likelihood.value.format, grid),
        steps=steps,
        theta=planner.exact("theta", angle, doc="Cycles per period."),
    )
