"""The stress–strain curves of load paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fe2x.report.style import save_figure, styled

_MAX_PATHS, _MAX_LABELLED, _MAX_MARKED = 100, 10, 60


def save_path_curves(
    path: Path, history: Mapping[str, NDArray[Any]], pairs: Sequence[tuple[str, str]], title: str
) -> None:
    """A panel for each pair of a strain and a stress column, and one for peeq over the steps."""
    labels = np.unique(history["path"])
    if len(labels) > _MAX_PATHS:
        title, labels = (
            f"{title}: the first {_MAX_PATHS} of {len(labels)} paths",
            labels[:_MAX_PATHS],
        )
    columns = (len(pairs) + 2) // 2
    with styled(4.2 * columns, 6.8) as figure:
        figure.suptitle(title)
        panels = [figure.add_subplot(2, columns, place + 1) for place in range(len(pairs) + 1)]
        _draw(panels, history, pairs, labels)
    save_figure(figure, path)


def _draw(
    panels: Sequence[Axes],
    history: Mapping[str, NDArray[Any]],
    pairs: Sequence[tuple[str, str]],
    labels: NDArray[Any],
) -> None:
    for label in labels:
        rows = np.flatnonzero(history["path"] == label)
        curve = {name: np.append(0.0, values[rows]) for name, values in history.items()}
        curve["step"] = np.arange(len(rows) + 1.0)
        marker = "." if len(rows) <= _MAX_MARKED else ""
        for axes, (x, y) in zip(panels, [*pairs, ("step", "peeq")], strict=True):
            axes.plot(curve[x], curve[y], marker=marker, label=f"path {label}")
            axes.set(xlabel=x, ylabel=y)
            axes.grid(True)
    # A component that is held at zero must look flat, not show its round-off.
    strain, stress = (
        max(np.abs(history[n]).max() for n in names) for names in zip(*pairs, strict=True)
    )
    for axes in panels[:-1]:
        axes.update_datalim([(-0.02 * strain, -0.02 * stress), (0.02 * strain, 0.02 * stress)])
        axes.autoscale_view()
        axes.locator_params(axis="x", nbins=5)
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 < len(labels) <= _MAX_LABELLED:
        panels[-1].legend()
