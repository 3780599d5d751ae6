"""The Green operator of a homogeneous reference medium on Willot's grid, applied by FFT.

It turns nodal forces into the displacement that they would cause in the reference medium: at a
wave vector k it is the inverse of  μ|k|² I + (λ + μ) k kᵀ,  which is  (I − c k kᵀ/|k|²) / (μ|k|²).
As it only steers the iteration, single precision does not limit the accuracy of the solution.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.grid import Grid, Slab
from fe2x.rve.solver.runs import Runs, find_runs


class Green(ABC):
    """The operator of one grid. It is applied in three stages, each of which needs the one before
    to have ended on all slabs. `shear` is the reference medium's μ, and `coupling` its c."""

    def __init__(self, grid: Grid, lame: float, shear: float) -> None:
        self._grid, self.shear, self.coupling = grid, shear, (lame + shear) / (lame + 2 * shear)

    @abstractmethod
    def forward(self, force: Field, slab: Slab) -> None:
        """Take a slab's part of a nodal force vector, and transform its layers."""

    @abstractmethod
    def couple(self) -> None:
        """Solve along x, across the layers, for each of their waves."""

    @abstractmethod
    def backward(self, out: Field, slab: Slab) -> None:
        """Transform a slab's layers back, and write its part of the displacement."""

    def _runs(self, places: NDArray[np.uint32]) -> list[Runs]:
        """For each slab, the runs of its nodes and of their `places` in the transform's array."""
        numbers, nodes = places.view(np.int32), np.arange(len(places), dtype=np.uint32)
        here = np.zeros(1, np.uint32)
        return [find_runs(numbers, nodes, here, [slab.nodes]) for slab in self._grid.slabs]
