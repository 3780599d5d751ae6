"""The measured memory of Gauss points, and of one large 3D cell."""

import time

import footprint
import numpy as np
import specimens
from footprint import GIB, MIB
from records import Line

import fe2x
from fe2x.materials.base import Hints, evaluate


def gauss_point(quick: bool, out: str) -> list[Line]:
    """The growth of the peak resident memory with the number of yielded points."""
    cell, points = specimens.foam(96 if quick else 512), 24
    _iterate(cell, 1)  # the solver's work arrays, which all points share, now exist
    idle = footprint.restart_peak()
    _iterate(cell, points)
    line = Line(
        f"memory of a yielded Gauss point of {cell.name}",
        (footprint.peak() - idle) / points / MIB,
        "MiB",
        at_most=4,
        note=f"peak over {points} points; a run plans for {cell.bytes_per_point() / MIB:.3g} MiB",
    )
    return [line]


def large_cell(quick: bool, out: str) -> list[Line]:
    """The peak of the whole process, from making the image to the end of the plastic steps."""
    start, cell = time.perf_counter(), specimens.porous(20 if quick else 128)
    peeq = fe2x.drive(cell, specimens.ramp(cell)[1:4]).history["peeq"]
    line = Line(
        f"peak memory of {cell.name}",
        footprint.peak() / GIB,
        "GiB",
        at_most=2,
        note=f"the whole process; the stiffness and {np.sum(np.diff(peeq, prepend=0) > 0)} "
        f"plastic steps in {time.perf_counter() - start:.3g} s",
    )
    return [line]


def _iterate(cell: fe2x.Cell, points: int) -> None:
    """Two plastic steps of two Newton iterations each, with the hints that a structure gives."""
    state, strains = cell.initial_state(points), specimens.ramp(cell)[2:4]
    for strain in strains:
        guess = None
        for iteration, share in enumerate((0.99, 1.0)):
            hints = Hints(guess=guess, iteration=iteration, tangent="approximate")
            trial = evaluate(cell, np.tile(share * strain, (points, 1)), state, hints)
            guess = trial.state
        state = trial.state
    if not trial.peeq.all():
        raise RuntimeError("the points have not yielded, so their memory would be too small")
