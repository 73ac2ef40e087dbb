"""A study's report, for a terminal and as one HTML file that needs nothing else."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from cfo_model.spec.errors import counted
from cfo_tools.reports.figures import figure_bytes
from cfo_tools.reports.front_end import front_end_line
from cfo_tools.reports.table import text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    """A table under a heading. The HTML adds `note` and `figure`, and bolds `marked` rows."""

    heading: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    figure: Callable[[], "Figure"] | None = None
    marked: Sequence[int] = ()


@dataclass(frozen=True)
class Page:
    """`lines` say what was found and how; `csv` holds every figure in full."""

    title: str
    lines: Sequence[str]
    sections: Sequence[Section]
    csv: str

    def text(self) -> str:
        tables = (f"{each.heading}\n{text_table(each.header, each.rows)}" for each in self.sections)
        return "\n\n".join([*tables, "\n".join(self.lines)])

    def html(self) -> str:
        from jinja2 import Environment

        def image(figure: Callable[[], "Figure"]) -> str:
            return base64.b64encode(figure_bytes(figure(), "svg")).decode()

        template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.from_string(template).render(page=self, image=image)


def experiment_line(experiment: Mapping[str, Any]) -> str:
    """The signals of a study, in one sentence."""
    snrs, levels = (", ".join(f"{x:g}" for x in experiment[k]) for k in ("snr_db", "level_dbfs"))
    return (
        f"Signals: {counted(experiment['trials'], 'trial')} at each of {snrs} dB SNR and "
        f"{levels} dBFS, channel {experiment['channel']}, seed {experiment['seed']}."
        + front_end_line(experiment)
    )


def decimals(value: float | None, places: int = 3) -> str | None:
    """A figure for a table, with no minus before a zero."""
    return None if value is None else f"{value:z.{places}f}"
