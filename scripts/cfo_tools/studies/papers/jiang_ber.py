"""Jiang, Gao and You's figure 9: the bit errors that each estimator leaves."""

from cfo_model.designs import load_design
from cfo_tools.studies.ber import Link
from cfo_tools.studies.papers import Lab, Result


def bit_errors(lab: Lab) -> Result:
    """Turbo-coded 16-QAM on both channels, with static paths and no tracking of the phase."""
    panels = {
        f"Channel {channel}, α = {alpha}, offset {cfo}": lab.curve(
            [*(load_design(name, {"alpha": alpha}) for name in ("fbe", "fbe-direct")), "lne"],
            range(7, 14),
            40,
            channel=channel,
            cfo=cfo,
            only="float",
            ber=Link(),
        )
        for channel, alpha, cfo in (("jiang1", 0.3, 9.279), ("jiang2", 0.5, -8.835))
    }
    return Result.of_curves("Jiang et al., figure 9", "ber", panels)


EXPERIMENTS = {"jiang-9": bit_errors}
