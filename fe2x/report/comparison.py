"""The curves of several runs, with a cross where one has stopped early."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fe2x.report.curves import Line, draw_curves
from fe2x.report.style import styled


def draw_runs(
    axes: Axes, lines: Sequence[Line], diverged: Sequence[bool], x_label: str, y_label: str
) -> None:
    """Draw the curves, and mark those that diverged at their ends and in the legend."""
    first = len(axes.lines)
    named = [
        line._replace(label=f"{line.label} (diverged)") if stopped else line
        for line, stopped in zip(lines, diverged, strict=True)
    ]
    draw_curves(axes, named, x_label, y_label)
    curves: list[Line2D] = list(axes.lines)[first:]
    for curve, stopped in zip(curves, diverged, strict=True):
        if stopped:
            x, y = np.asarray(curve.get_xydata())[-1]
            axes.plot(x, y, "X", color=curve.get_color(), markersize=11, markeredgecolor="white")


def runs_figure(
    lines: Sequence[Line], diverged: Sequence[bool], x_label: str, y_label: str, title: str
) -> Figure:
    """`draw_runs` on a figure of its own."""
    with styled(6.0, 4.0) as figure:
        axes = figure.subplots()
        draw_runs(axes, lines, diverged, x_label, y_label)
        axes.set_title(title)
    return figure
