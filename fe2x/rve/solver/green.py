"""The Green operator of a homogeneous reference medium on Willot's grid, applied by FFT.

It turns nodal forces into the displacement that they would cause in the reference medium: at a
wave vector k it is the inverse of  μ|k|² I + (λ + μ) k kᵀ,  written here as  a I − v vᵀ.  As it
only steers the iteration, single precision does not limit the accuracy of the solution.
"""

from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.grid import Grid


class Green(ABC):
    """The operator of one grid. `shear` is the reference medium's shear modulus."""

    def __init__(self, grid: Grid, lame: float, shear: float) -> None:
        self._grid, self._lame, self.shear = grid, lame, shear

    @abstractmethod
    def apply(self, force: Field, out: Field) -> None:
        """Write the displacement for a nodal force vector."""

    def _symbol(self, counts: tuple[int, ...]) -> tuple[Array, list[Array]]:
        """a and the components of v, for the first `counts` frequencies of each axis."""
        grid = self._grid
        steps = (np.pi * np.arange(n) / side for n, side in zip(counts, grid.shape, strict=True))
        angles = np.meshgrid(*steps, indexing="ij", sparse=True)
        waves = []
        for axis, side in enumerate(grid.spacing):
            factors = [np.sin(a) if i == axis else np.cos(a) for i, a in enumerate(angles)]
            waves.append(reduce(np.multiply, factors) * (2 / side))
        square = sum(wave**2 for wave in waves)
        # Checkerboard modes carry no strain on the rotated grid, so they must not be inverted.
        square = np.where(square < 1e-24, np.inf, square)
        compliance = 1 / (self.shear * grid.volume)  # FFTW leaves the division by the size to us
        coupling = (self._lame + self.shear) / (self._lame + 2 * self.shear)
        return compliance / square, [np.sqrt(compliance * coupling) / square * k for k in waves]
