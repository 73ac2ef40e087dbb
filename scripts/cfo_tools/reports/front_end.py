"""A front end's impairments and their own cost, as a report shows them."""

from collections.abc import Mapping
from typing import Any

from cfo_model.spec.front_end import FrontEnd

IDEAL_NOTE = (
    "Fixed point and float read the same impaired samples, so their difference leaves out the "
    "front end's own cost. The ideal rows have the same signals and noise without the impairments, "
    "and `front end dB` is by how much those raise the mean square error."
)


def cost_cell(point: Mapping[str, Any], side: str) -> str | None:
    """The front end's loss, in the row of the model that it was measured on."""
    if "front_end" not in point or side != ("float" if "float" in point else "fixed"):
        return None
    return _loss(point["front_end"])


def front_end_line(experiment: Mapping[str, Any]) -> str:
    """Sentences to add to that about a study's signals, if they are impaired."""
    front_end = FrontEnd.from_dict(experiment.get("front_end", {}))
    if not front_end:
        return ""
    line = f" Front end: {front_end.describe()}."
    if costs := "; ".join(map(_cost_at, experiment.get("front_end_cost", ()))):
        line += f" Its own cost, in float, is not in the fixed-point loss: {costs}."
    return line


def _cost_at(cost: Mapping[str, Any]) -> str:
    """Whole offsets have no MSE, and neither have trials that all fail."""
    loss, extra = _loss(cost), cost["extra_failure"]
    parts = [f"MSE {loss} dB"] if loss else []
    if extra or not loss:
        margin = cost["extra_failure_ci"][1] - extra
        parts.append(f"failures in {extra:+.1%}{f' ±{margin:.1%}' * (margin > 0)} of the trials")
    return f"{' and '.join(parts)} at {cost['snr_db']:g} dB SNR"


def _loss(cost: Mapping[str, Any]) -> str | None:
    if cost["loss_db"] is None:
        return None
    ends = cost["loss_db_ci"]
    return f"{cost['loss_db']:+.2f}" + (f" ±{(ends[1] - ends[0]) / 2:.2f}" if ends else "")
