"""The cell's linear problems: its elastic stiffness, and its tangent at a plastic state."""

from dataclasses import dataclass

import numpy as np

from fe2x.errors import ConvergenceError
from fe2x.materials.protocol import Array
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.lbfgs import Goal, Minimiser

MOST_ITERATIONS = 50_000
# A direction this much softer than the solid is solved no further than if it were that stiff.
_SOFTEST = 1e-3


@dataclass(frozen=True)
class UnitStrains:
    """The answer to each of the n unit strains.

    Attributes:
        stiffness: (stress rows, n), the mean stresses.
        displacements: (n, dofs), the periodic displacements.
    """

    stiffness: Array
    displacements: Field


def solve_unit_strains(
    minimiser: Minimiser, start: Field, stress_rows: int, tolerance: float
) -> UnitStrains:
    """Solve the linear law that the minimiser's sweep holds, from the displacements `start`."""
    sweep, n = minimiser.sweep, len(start)
    stiffness = np.zeros((stress_rows, n))
    for column, u in enumerate(start):
        sweep.mean[:] = np.eye(n)[column]
        if not minimiser.solve(u, Goal(tolerance, _SOFTEST, MOST_ITERATIONS)):
            raise ConvergenceError("the cell's linear problem did not converge")
        stiffness[:, column] = sweep.means(stress_rows)
        # With the work of the residual this is the energy form, whose error is of second order.
        stiffness[: column + 1, column] += sweep.grid.dots(start[: column + 1], minimiser.force)
    stiffness[:n] = np.triu(stiffness[:n]) + np.triu(stiffness[:n], 1).T
    return UnitStrains(stiffness, start)
