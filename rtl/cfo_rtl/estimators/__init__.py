"""Hardware burst estimators, one module for each kind."""

from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_rtl.estimator import EstimatorPorts


def make_estimator(design: Design) -> EstimatorPorts:
    """Each module here has a class `Estimator`, which takes the kind's own plan."""
    plan = BurstPlan.of(design).estimator
    return find_module(__name__, design.kind).Estimator(plan)
