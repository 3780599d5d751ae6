"""Finding the loosest tolerance at which a solver reaches a stress error."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rivals.plasticity import Field

#: For a tolerance, each step's mean stress and iterations.
type Solver = Callable[[float], Iterator[tuple[Field, int]]]


def climb(
    solver: Solver, tolerance: float, expected: Field, error: float, seconds: float
) -> dict[str, Any]:
    """Tighten the tolerance by √2 until the error is reached or the time is up.

    Returns the last run that took every step, or else the first run's steps so far.
    """
    deadline, best = time.perf_counter() + seconds, None
    while True:
        run: dict[str, Any] = {"tolerance": tolerance, "stress": [], "seconds": [], "iterations": 0}
        start = time.perf_counter()
        for step, (stress, iterations) in enumerate(solver(tolerance), 1):
            run["stress"].append(np.asarray(stress))
            run["seconds"].append((now := time.perf_counter()) - start)
            run["iterations"] += iterations
            start = now
            if now > deadline and step < len(expected):
                return best or run
        found = np.linalg.norm(run["stress"] - expected) / np.linalg.norm(expected)
        took = sum(run["seconds"])
        print(f"tolerance {tolerance:.1e}: error {found:.1e} in {took:.2g} s", file=sys.stderr)
        if found <= error or start > deadline:
            return run
        best, tolerance = run, tolerance / 2**0.5
