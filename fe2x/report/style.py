"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import cycler, rc_context  # type: ignore[attr-defined]
from matplotlib.figure import Figure

from fe2x.files.atomic import replacing

# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
INK = "#24292f"
COLOUR_MAP = "viridis"

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#6e7781",
    "axes.labelcolor": INK,
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "grid.color": "#e4e7eb",
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # a "$" in a user's name stays a "$"
    "xtick.color": "#57606a",
    "ytick.color": "#57606a",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
}


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. What is drawn within the block takes the shared look."""
    with rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    with rc_context(_STYLE), replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, bbox_inches="tight")
