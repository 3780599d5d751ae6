"""The cost of structural analyses, with a cell and with its surrogates."""

from typing import Any

import specimens
from records import Line
from stopwatch import follow
from yardstick import FFTPair

import fe2x


def warmed(cell: fe2x.Cell) -> fe2x.Cell:
    """The cell, with its elastic stiffness solved and its kernels loaded."""
    follow(cell, specimens.ramp(cell)[:4])
    return cell


def cook(quick: bool, out: str) -> list[Line]:
    """FE² of Cook's membrane, with all Newton iterations, tangents and substeps."""
    cell, steps = warmed(specimens.foam_or_small(512, quick)), 4 if quick else 20
    pair = FFTPair(cell.image.shape)
    summary = fe2x.run("cooks", cell, steps=steps).summary
    pair.time()
    seconds, points = summary["solve_seconds"], summary["ranks"][0]["gauss_points"]
    counts = {key: summary[key] for key in ("solve_seconds", "evaluations", "substeps")}
    line = Line(
        f"FE² Cook with {cell.name}, {steps} steps",
        seconds / (points * steps * pair.seconds),
        "FFT pairs a point and step",
        at_most=100,
        note=f"{seconds:.3g} s for {points} Gauss points, {summary['evaluations']} evaluations, "
        f"{1e3 * pair.seconds:.3g} ms a pair",
        details={"pair_seconds": pair.seconds, **counts},
    )
    return [line]


def newton(quick: bool, out: str, surrogate: str, target: float) -> list[Line]:
    """A whole Newton iteration of the plate with a surrogate, over one with closed-form J2."""
    materials = [fe2x.load_material(name) for name in (surrogate, "aluminium")]
    case = specimens.plate(3.0 if quick else 0.5)
    rounds = [[fe2x.run(case, one).summary for one in materials] for _ in range(1 if quick else 2)]
    own, plain = (min(summaries, key=_iteration) for summaries in zip(*rounds, strict=True))
    line = Line(
        f"Newton iteration of the plate, {surrogate} over J2",
        _iteration(own) / _iteration(plain),
        "times",
        at_most=target,
        note=f"{own['elements']} elements; {own['newton_iterations']} iterations of "
        f"{1e3 * _iteration(own):.3g} ms, and {plain['newton_iterations']} of "
        f"{1e3 * _iteration(plain):.3g} ms",
    )
    return [line]


def _iteration(summary: dict[str, Any]) -> float:
    return summary["solve_seconds"] / summary["newton_iterations"]
