"""The figures of a training: its PAPR, and the sidelobes that could mislead a search."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cfo_model.iq import Complexes, Reals
from cfo_model.spec.design import Design
from cfo_tools.studies import symbols
from cfo_tools.studies.symbols import SIDELOBE_DB, Ambiguity, Sidelobe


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
        """The sidelobes within 3 dB of the true peak."""
        return [rival for rival in self.rivals if rival.level_db >= SIDELOBE_DB]

    @property
    def skipped_ghosts(self) -> list[Sidelobe]:
        """Strong sidelobes between the offsets that the estimator tries, which do no harm."""
        strong = (rival for rival in self.ambiguity.sidelobes() if rival.level_db >= SIDELOBE_DB)
        return [ghost for ghost in strong if self.step and ghost.offset % self.step]

    @property
    def safe_search(self) -> int | None:
        """With the offset and the search both within ± this, no strong sidelobe can win."""
        whole = len(self.ambiguity.offsets) // 2
        nearest = min((abs(ghost.offset) for ghost in self.ghosts), default=2 * whole + 1)
        return (nearest - 1) // 2 if self.step else None

    @property
    def warning(self) -> str | None:
        """Set if a strong sidelobe can win the design's search."""
        safe, searched = self.safe_search, self.design.estimator_plan.cfo_range
        if safe is None or safe >= searched:
            return None
        nearest = min(self.ghosts, key=lambda ghost: abs(ghost.offset))
        hertz = safe * self.design.subcarrier_spacing
        remedy = (
            f"only if the true offset never exceeds ±{safe} subcarriers (±{hertz / 1e3:g} kHz) "
            f"does estimator.search = {safe} prevent that; a larger offset would then be misread"
        )
        return (
            f"an ambiguity sidelobe {abs(nearest.level_db):.1f} dB down, at {nearest.offset:+d} "
            f"subcarriers and {nearest.delay:+d} samples, can win the search of ±{searched:g} if "
            "the timing is off; " + (remedy if safe else "no range is safe: use another symbol")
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
