"""The papers' experiments. Each module here has `EXPERIMENTS`: functions from `Lab` to `Result`."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cfo_model.designs import DesignLike
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.reports.curves import curve_records, draw_curves
from cfo_tools.reports.figures import new_figure
from cfo_tools.studies.curve import curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Lab:
    """How hard to work, and where. `effort` multiplies every number of trials."""

    effort: float = 1.0
    jobs: int = 1
    scheduler: str | None = None
    results: Path | None = None

    def trials(self, usual: int) -> int:
        return max(round(usual * self.effort), 2)

    def curve(
        self, designs: DesignLike | Sequence[DesignLike], snr_db: Any, trials: int, **options: Any
    ) -> dict[str, Any]:
        """`curve` at this effort."""
        where: dict[str, Any] = {k: v for k, v in vars(self).items() if k != "effort"}
        return curve(designs, snr_db, trials=self.trials(trials), **where, **options)


@dataclass(frozen=True)
class Result:
    """A plot, if there is one, and the numbers behind it: a row for each record."""

    figure: "Figure | None"
    records: Sequence[dict[str, Any]]

    @classmethod
    def of_curves(cls, title: str, measure: str, panels: dict[str, dict[str, Any]]) -> "Result":
        """One measure of `curve`'s reports against SNR, with a titled panel for each report."""
        figure = new_figure(2.5 + 4.5 * len(panels), 5)
        figure.suptitle(title)
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (name, report) in zip(row, panels.items(), strict=True):
            axes.set_title(name)
            draw_curves(axes, report, measure)
        figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        records = [
            {"panel": name} | record
            for name, report in panels.items()
            for record in curve_records(report)
        ]
        return cls(figure, records)


def experiments(wanted: Sequence[str] = ()) -> dict[str, Callable[[Lab], Result]]:
    """By name, such as `li-4`: all of them, or those of the papers and names that are wanted."""
    known = {
        name: experiment
        for module in pkgutil.iter_modules(__path__)
        for name, experiment in import_module(f"{__name__}.{module.name}").EXPERIMENTS.items()
    }
    chosen: dict[str, Callable[[Lab], Result]] = {}
    for word in wanted:
        matches = {name: run for name, run in known.items() if f"{name}-".startswith(f"{word}-")}
        if not matches:
            raise InputError(f"there is no experiment {word}; {suggest(word, known)}")
        chosen |= matches
    return chosen or known
