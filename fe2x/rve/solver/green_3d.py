"""The Green operator in 3D, by three real transforms."""

import numpy as np
import pyfftw
from numba import uint64

from fe2x.rve.solver.compiled import Field, kernel
from fe2x.rve.solver.green import Green
from fe2x.rve.solver.grid import Grid
from fe2x.rve.solver.plans import plan


class VolumeGreen(Green):
    """The operator of a 3D grid."""

    def __init__(self, grid: Grid, lame: float, shear: float) -> None:
        super().__init__(grid, lame, shear)
        counts = (*grid.shape[:2], grid.shape[2] // 2 + 1)
        forces, moved = (pyfftw.empty_aligned((3, *grid.shape), "f4", n=64) for _ in range(2))
        spectra = pyfftw.empty_aligned((3, *counts), "c8", n=64)
        # Threads take whole components. FFTW's own threads spin, and slow the other kernels down.
        shares = [slice(start, stop) for start, stop in grid.team.split(0, 3) if start < stop]
        self._forward = [(plan(forces[own], spectra[own], "FFTW_FORWARD"),) for own in shares]
        self._backward = [(plan(spectra[own], moved[own], "FFTW_BACKWARD"),) for own in shares]
        forces[:] = 0
        self._forces, self._moved = forces.reshape(3, -1), moved.reshape(3, -1)
        self._spectra = spectra.view(np.float32).reshape(3, -1)
        scale, along = self._symbol(counts)
        rows = np.array([row.ravel() for row in (scale, *along)], np.float32)
        self._factors = np.repeat(rows, 2, axis=1)  # once each for the real and imaginary part
        self._parts = grid.team.split(0, self._spectra.shape[1])

    def apply(self, force: Field, out: Field) -> None:
        grid = self._grid
        grid.team.run(_scatter_triples, grid.node_parts, grid.nodes, force, self._forces)
        grid.team.run(pyfftw.FFTW.execute, self._forward)
        grid.team.run(_multiply_volume, self._parts, self._factors, self._spectra)
        grid.team.run(pyfftw.FFTW.execute, self._backward)
        grid.team.run(_gather_triples, grid.node_parts, grid.nodes, self._moved, out)


@kernel
def _multiply_volume(factors: Field, spectra: Field, start: int, stop: int) -> None:
    scale, vx, vy, vz = factors[0], factors[1], factors[2], factors[3]
    fx, fy, fz = spectra[0], spectra[1], spectra[2]
    for i in range(uint64(start), uint64(stop)):
        x, y, z = fx[i], fy[i], fz[i]
        a, along = scale[i], vx[i] * x + vy[i] * y + vz[i] * z
        x, y, z = a * x - along * vx[i], a * y - along * vy[i], a * z - along * vz[i]
        fx[i], fy[i], fz[i] = x, y, z


@kernel
def _scatter_triples(nodes: Field, vector: Field, images: Field, start: int, stop: int) -> None:
    x, y, z = vector, vector[1:], vector[2:]
    for node in range(uint64(start), uint64(stop)):
        place, dof = nodes[node], node + node + node
        images[0, place], images[1, place], images[2, place] = x[dof], y[dof], z[dof]


@kernel
def _gather_triples(nodes: Field, images: Field, vector: Field, start: int, stop: int) -> None:
    x, y, z = vector, vector[1:], vector[2:]
    for node in range(uint64(start), uint64(stop)):
        place, dof = nodes[node], node + node + node
        x[dof], y[dof], z[dof] = images[0, place], images[1, place], images[2, place]
