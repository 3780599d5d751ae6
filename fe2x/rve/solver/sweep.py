"""One pass over the solid: displacement to strain, stress and unbalanced force."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.rve.solver import vectors
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.grid import Grid


class Sweep:
    """The fields of the last pass, in one precision. They are allocated once and overwritten.

    Attributes:
        mean: the mean strain to apply.
        law: writes the pixels' rows, stresses first, for their strains; returns how many flow.
    """

    law: Callable[[Field, Field], Any]

    def __init__(self, grid: Grid, size: int, rows: int, real: Any) -> None:
        self.grid, self.real = grid, real
        self.mean = np.zeros(size, real)
        self.strain = grid.pixel_field(size, real)
        self.rows = grid.pixel_field(rows, real)
        self.flowing = 0

    def stress(self, u: Field) -> None:
        """Update the pixels for a periodic displacement u."""
        self.grid.strain(self.mean, u, self.strain)
        self.flowing = self.law(self.strain, self.rows)

    def force(self, u: Field, out: Field) -> Array:
        """Update the pixels, write the nodes' unbalanced force and return the mean stress."""
        self.stress(u)
        self.grid.force(self.rows, out)
        return self.means(len(self.mean))

    def means(self, count: int) -> Array:
        """The first `count` rows, averaged over the whole cell."""
        totals = self.grid.team.total(vectors.sums, self.grid.pixel_parts, self.rows[:count])
        return totals / self.grid.volume
