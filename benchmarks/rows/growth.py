"""How time and memory grow with ten times the pixels, and ten times the elements."""

from typing import NamedTuple

import footprint
import specimens
from footprint import MIB
from processes import call
from records import Line
from stopwatch import best_steps

import fe2x
from rows.structures import warmed

# The cheaper surrogate, so that it does not hide how the linear solver grows.
_SURROGATE = "foam-mlp"


class Cost(NamedTuple):
    """Of a problem with `size` pixels or elements. `memory` is the peak above the idle process."""

    size: int
    seconds: float
    memory: int


def pixels(quick: bool, out: str) -> list[Line]:
    sizes = [(64, 2), (200, 1)] if quick else [(160, 5), (512, 2)]
    return _growth("pixels", *(Cost(*call(cost_of_cell, *size)) for size in sizes))


def elements(quick: bool, out: str) -> list[Line]:
    sizes = [(3.0, 1), (1.0, 1)] if quick else [(0.5, 3), (0.158, 2)]
    costs = (Cost(*call(cost_of_plate, *size)) for size in sizes)
    return _growth(f"elements with {_SURROGATE}", *costs)


def cost_of_cell(side: int, repeats: int) -> Cost:
    """A ramp of the foam. Its memory includes the solver's set-up."""
    warmed(specimens.foam(64))
    cell = specimens.foam(side)
    idle = footprint.restart_peak()
    seconds = best_steps(cell, specimens.ramp(cell), repeats).seconds.sum()
    return Cost(cell.image.size, seconds, footprint.peak() - idle)


def cost_of_plate(size: float, repeats: int) -> Cost:
    """A whole analysis. Its memory is that of the first repeat."""
    surrogate, case = fe2x.load_material(_SURROGATE), specimens.plate(size)
    fe2x.run(specimens.plate(5.0), surrogate)
    idle = footprint.restart_peak()
    summaries = [fe2x.run(case, surrogate).summary]
    memory = footprint.peak() - idle
    summaries += [fe2x.run(case, surrogate).summary for _ in range(repeats - 1)]
    return Cost(summaries[0]["elements"], min(one["solve_seconds"] for one in summaries), memory)


def _growth(what: str, small: Cost, large: Cost) -> list[Line]:
    """No two grids or meshes differ by exactly ten, so the ratios are scaled to that."""
    scale, sizes = 10 * small.size / large.size, f"for {small.size:,} and {large.size:,}"
    figures = [
        ("time", small.seconds, large.seconds, "s", 15),
        ("memory", small.memory / MIB, large.memory / MIB, "MiB", 11),
    ]
    return [
        Line(
            f"{name} of ten times the {what}",
            scale * after / before,
            "times",
            at_most=target,
            note=f"{before:.3g} {unit} and {after:.3g} {unit} {sizes}",
        )
        for name, before, after, unit, target in figures
    ]
