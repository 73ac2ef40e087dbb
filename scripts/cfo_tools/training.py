"""A design's training: the samples to send, and how well they will serve."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cfo_model.designs import DesignLike, load_design
from cfo_model.iq import Complexes, Reals
from cfo_model.recordings import write_recording
from cfo_model.recordings.writer import written_files
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.training import strong_pilots
from cfo_tools import files
from cfo_tools.reports.figures import figure_format, save_figure
from cfo_tools.studies import symbols
from cfo_tools.studies.symbols import SIDELOBE_DB, Ambiguity, Sidelobe

_HEADROOM_DB = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Training:
    """`samples` are at unit power. `level` is the one at which they are written, in dBFS."""

    design: Design
    samples: Complexes
    level: float
    papr_db: float
    """Of the waveform between the samples too, at four points a sample."""
    ambiguity: Ambiguity
    step: int | None
    """The estimator tries offsets this far apart; None if it does not search the surface."""
    sign_searches: dict[str, Reals]
    """Two combs: the PAPR of each `sign_index`, with the bins as in the `paper` and `centred`."""

    @property
    def rivals(self) -> list[Sidelobe]:
        """The wrong offsets that a search of the whole range could pick, the strongest first."""
        return [r for r in self.ambiguity.sidelobes() if self.step and r.offset % self.step == 0]

    @property
    def ghosts(self) -> list[Sidelobe]:
        """The rivals within 3 dB of the true peak."""
        return [rival for rival in self.rivals if rival.level_db >= SIDELOBE_DB]

    @property
    def skipped_ghosts(self) -> list[Sidelobe]:
        """Ghosts that lie between the offsets that the estimator tries, and so do no harm."""
        strong = (rival for rival in self.ambiguity.sidelobes() if rival.level_db >= SIDELOBE_DB)
        return [ghost for ghost in strong if self.step and ghost.offset % self.step]

    @property
    def safe_search(self) -> int | None:
        """With the offset and the search both within ± this, no ghost is in reach."""
        whole = len(self.ambiguity.offsets) // 2
        nearest = min((abs(ghost.offset) for ghost in self.ghosts), default=2 * whole + 1)
        return (nearest - 1) // 2 if self.step else None

    @property
    def warning(self) -> str | None:
        """Set if a ghost is in reach of the design's search."""
        safe, searched = self.safe_search, self.design.estimator_plan.cfo_range
        if safe is None or safe >= searched:
            return None
        nearest = min(self.ghosts, key=lambda ghost: abs(ghost.offset))
        remedy = f"the safe range is ±{safe}: set estimator.search = {safe}"
        return (
            f"a ghost {abs(nearest.level_db):.1f} dB down at {nearest.offset:+d} subcarriers and "
            f"{nearest.delay:+d} samples can mislead the search of ±{searched:g}; "
            + (remedy if safe else "no range is safe: use another symbol")
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures, for JSON."""
        return {
            "design": self.design.name,
            "length": len(self.samples),
            "level_dbfs": self.level,
            "papr_db": self.papr_db,
            "sample_papr_db": float(symbols.papr_db(self.samples)),
            "strongest_rival": next(map(asdict, self.rivals), None),
            "ghosts": [asdict(ghost) for ghost in self.ghosts],
            "skipped_ghosts": [asdict(ghost) for ghost in self.skipped_ghosts],
            "safe_search": self.safe_search,
            "warning": self.warning,
            "papr_search": {
                name: {
                    "best_sign_index": int(paprs.argmin()),
                    "best_db": float(paprs.min()),
                    "spread_db": float(np.ptp(paprs)),
                    "chosen_db": float(paprs[self.design.training.sign_index]),
                }
                for name, paprs in self.sign_searches.items()
            },
        }


def training(
    design: DesignLike,
    *,
    out: files.Name | None = None,
    plot: files.Name | None = None,
    prefix: bool = False,
    level: float | None = None,
    force: bool = False,
    inputs: Iterable[files.Name] = (),
) -> Training:
    """Measure a design's training; write its samples to `out`, and draw it to `plot`.

    The name of `out` picks the format. `prefix` includes the cyclic prefix. `level` is in dBFS;
    by default the peak is 1 dB below full scale. `force` lets the files replace a user's own,
    though never one of `inputs`.
    """
    design, inputs = load_design(design), list(inputs)
    if plot:
        figure_format(plot)
    for file in [*(written_files(out) if out else []), *([plot] if plot else [])]:
        files.check_file(file, force=force, inputs=inputs)
    result = _measure(design, prefix, level)
    if out:
        with files.new_file(out, force=force, inputs=inputs) as made:
            write_recording(
                made,
                result.samples[:, None] * 10 ** (result.level / 20),
                rate=design.signal.sample_rate,
                bits=design.signal.sample_width,
                description=f"The training of {design.name}",
            )
    if plot:
        from cfo_tools.reports.training_plot import draw_training

        with files.new_file(plot, force=force, inputs=inputs) as made:
            save_figure(draw_training(result), made)
    return result


def _measure(design: Design, prefix: bool, level: float | None) -> Training:
    plan, keys, size = design.estimator_plan, design.estimator, design.signal.fft_size
    if getattr(getattr(plan, "pattern", None), "is_data", False):
        raise InputError(f"{design.name} reads the prefixes of data symbols, and has no training")
    if getattr(plan, "users", 1) > 1:
        raise InputError(f"{design.name} has a pilot for each user, and no one training")
    body = plan.burst.samples[plan.burst.origin :]
    papr = float(symbols.papr_db(symbols.envelope(body)))
    if level is not None and level > -papr:
        raise InputError(f"at {level:g} dBFS the training would clip; stay below {-papr:.1f}")

    # Where the estimator searches no delays, a late path can still bring any within the prefix.
    searches = hasattr(plan, "symbol") or hasattr(keys, "taps")
    symbol = getattr(plan, "symbol", body[:size])
    delays = getattr(plan, "delays", None) or getattr(keys, "delays", None)
    delays = delays or min(design.signal.prefix + 1, 128)
    is_two_comb = design.training.source == "two-comb" and len(symbol) == size
    pilots = strong_pilots(design.training, size) if is_two_comb else ()
    return Training(
        design=design,
        samples=plan.burst.samples if prefix else body,
        level=round(-papr - _HEADROOM_DB, 1) if level is None else level,
        papr_db=papr,
        ambiguity=symbols.ambiguity(symbol, delays, getattr(keys, "taps", None) or 1),
        step=getattr(plan, "step", 1) if searches else None,
        sign_searches={
            name: symbols.sign_search(symbol, pilots, centred=name == "centred")
            for name in ("paper", "centred")
            if 0 < len(pilots) <= symbols.MAX_SEARCHED_PILOTS
        },
    )
