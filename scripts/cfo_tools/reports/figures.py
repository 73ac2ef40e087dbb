"""Matplotlib in one style, with no display. It is imported when a figure is first made."""

import io
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cfo_model.spec.environment import is_writable, user_cache
from cfo_model.spec.errors import InputError
from cfo_model.spec.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fa3", "#555555")
"""Colours that stay distinct to colour-blind readers."""

MARKERS = "os^vDPX*"

# No date and no tool version, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 9.5,
    "grid.color": "#e2e2e2",
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "savefig.dpi": 130,
    "svg.hashsalt": "ofdm-cfo",
}


def new_figure(width: float = 8.0, height: float = 5.0) -> "Figure":
    """An empty figure, in inches, that lays itself out. Fill it with `figure.subplots(...)`."""
    if "matplotlib" not in sys.modules:
        _find_matplotlib_a_folder()
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(_STYLE)
    matplotlib.rcParams["axes.prop_cycle"] = cycler(color=COLORS)
    return Figure(figsize=(width, height), layout="constrained")


def _find_matplotlib_a_folder() -> None:
    """With no writable home, Matplotlib would complain and scan the fonts again in every run."""
    with suppress(RuntimeError):  # The user has no home.
        homes = {"XDG_CONFIG_HOME": ".config", "XDG_CACHE_HOME": ".cache"}
        folders = (os.environ.get(name) or Path.home() / path for name, path in homes.items())
        if all(is_writable(Path(folder, "matplotlib")) for folder in folders):
            return
    os.environ["MPLCONFIGDIR"] = str(user_cache("matplotlib", "MPLCONFIGDIR"))


def plain(text: str) -> str:
    """A user's words for a title or a legend: no formula, and no control character."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for. Call it before the long work."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"cannot draw to {path}; end its name in .png, .svg or .pdf")
    return suffix


def figure_bytes(figure: "Figure", format: str) -> bytes:
    """The figure as `png`, `svg` or `pdf`."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=format, metadata=_METADATA[format])
    return stream.getvalue()


def save_figure(figure: "Figure", path: Path) -> None:
    """Write to a path that `new_file` or `new_folder` gave."""
    path.write_bytes(figure_bytes(figure, figure_format(path)))
