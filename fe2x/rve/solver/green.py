"""The Green operator of a homogeneous reference medium on Willot's grid, applied by FFT.

It turns nodal forces into the displacement that they would cause in the reference medium. As it
only steers the iteration, single precision does not limit the accuracy of the solution.
"""

from functools import reduce

import numpy as np
import pyfftw
from numba import uint64

from fe2x.rve.solver.compiled import Field, kernel
from fe2x.rve.solver.grid import Grid
from fe2x.rve.solver.plans import plan

# Rows of the spectrum are padded to whole cache lines, which FFTW's vector code prefers.
_LINE = 8


class Green:
    """The inverse of  μ|k|² I + (λ + μ) k kᵀ  at every wave vector k of the grid."""

    def __init__(self, grid: Grid, lame: float, shear: float) -> None:
        self._grid, self.shear = grid, shear
        d, (*leading, last) = grid.dimension, grid.shape
        half = last // 2 + 1
        padded = (*leading, -(-half // _LINE) * _LINE)
        volume = -(-grid.volume // (2 * _LINE)) * 2 * _LINE
        self._forces = pyfftw.zeros_aligned((d, volume), np.float32, n=64)
        self._displacements = pyfftw.zeros_aligned((d, volume), np.float32, n=64)
        spectra = pyfftw.zeros_aligned((d, *padded), np.complex64, n=64)
        # Each component has its own thread, unless there are threads to share every transform.
        self._shared = grid.team.size > 1 and grid.team.size != d
        threads = grid.team.size if self._shared else 1
        self._forward, self._backward = [], []
        for force, moved, spectrum in zip(self._forces, self._displacements, spectra, strict=True):
            force, moved = (a[: grid.volume].reshape(grid.shape) for a in (force, moved))
            self._forward.append((plan(force, spectrum[..., :half], "FFTW_FORWARD", threads),))
            self._backward.append((plan(spectrum[..., :half], moved, "FFTW_BACKWARD", threads),))
        self._forces[:] = spectra[:] = 0
        self._spectra = spectra.view(np.float32).reshape(d, -1)
        self._parts = grid.team.split(0, self._spectra.shape[1])
        self._symbol = _symbol(grid, padded, lame, shear)
        self._multiply = _multiply_2d if d == 2 else _multiply_3d

    def apply(self, force: Field, out: Field) -> None:
        """Write the displacement for a nodal force vector."""
        grid = self._grid
        grid.team.run(_scatter, grid.node_parts, grid.nodes, force, self._forces)
        self._transform(self._forward)
        grid.team.run(self._multiply, self._parts, self._symbol, self._spectra)
        self._transform(self._backward)
        grid.team.run(_gather, grid.node_parts, grid.nodes, self._displacements, out)

    def _transform(self, plans: list[tuple[pyfftw.FFTW]]) -> None:
        if self._shared:
            for (transform,) in plans:
                transform.execute()
        else:
            self._grid.team.run(pyfftw.FFTW.execute, plans)


def _symbol(grid: Grid, padded: tuple[int, ...], lame: float, shear: float) -> Field:
    """Rows a, v such that the operator is a I − v vᵀ; each value twice, for re and im."""
    angles = np.meshgrid(
        *(np.pi * np.arange(count) / side for count, side in zip(padded, grid.shape, strict=True)),
        indexing="ij",
        sparse=True,
    )
    waves = [
        reduce(np.multiply, [np.sin(a) if i == axis else np.cos(a) for i, a in enumerate(angles)])
        * (2 / grid.spacing[axis])
        for axis in range(grid.dimension)
    ]
    square = sum(wave**2 for wave in waves)
    # Checkerboard modes carry no strain on the rotated grid, so the operator must not invert them.
    square = np.where(square < 1e-24, np.inf, square)
    compliance = 1 / (shear * grid.volume)  # FFTW leaves the division by the size to its user
    along = np.sqrt(compliance * (lame + shear) / (lame + 2 * shear)) / square
    rows = [compliance / square, *(along * wave for wave in waves)]
    return np.repeat(np.array([row.ravel() for row in rows], np.float32), 2, axis=1)


@kernel
def _multiply_2d(symbol: Field, spectra: Field, start: int, stop: int) -> None:
    scale, vx, vy, fx, fy = symbol[0], symbol[1], symbol[2], spectra[0], spectra[1]
    for i in range(uint64(start), uint64(stop)):
        x, y = fx[i], fy[i]
        along = vx[i] * x + vy[i] * y
        x, y = scale[i] * x - along * vx[i], scale[i] * y - along * vy[i]
        fx[i], fy[i] = x, y


@kernel
def _multiply_3d(symbol: Field, spectra: Field, start: int, stop: int) -> None:
    scale, vx, vy, vz = symbol[0], symbol[1], symbol[2], symbol[3]
    fx, fy, fz = spectra[0], spectra[1], spectra[2]
    for i in range(uint64(start), uint64(stop)):
        x, y, z = fx[i], fy[i], fz[i]
        along = vx[i] * x + vy[i] * y + vz[i] * z
        a = scale[i]
        x, y, z = a * x - along * vx[i], a * y - along * vy[i], a * z - along * vz[i]
        fx[i], fy[i], fz[i] = x, y, z


@kernel
def _scatter(nodes: Field, vector: Field, images: Field, start: int, stop: int) -> None:
    d = uint64(len(images))
    for axis in range(d):
        image, component = images[axis], vector[axis:]
        for node in range(uint64(start), uint64(stop)):
            image[nodes[node]] = component[d * node]


@kernel
def _gather(nodes: Field, images: Field, vector: Field, start: int, stop: int) -> None:
    d = uint64(len(images))
    for axis in range(d):
        image, component = images[axis], vector[axis:]
        for node in range(uint64(start), uint64(stop)):
            component[d * node] = image[nodes[node]]
