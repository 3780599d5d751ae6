"""The Green operator in 2D, by one complex transform.

A vector field is the complex field x + iy, for which the operator reads
U(k) = (a − |v|²/2) F(k) − (vx + i vy)²/2 · conj F(−k).  FFTW transforms rows three times faster
than columns, so the field is transposed between the two passes, and the spectrum stays transposed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyfftw
from numba import uint64

from fe2x.rve.solver.compiled import Field, kernel
from fe2x.rve.solver.green import Green
from fe2x.rve.solver.grid import Grid
from fe2x.rve.solver.plans import plan

_LINE = 8  # complex numbers in a cache line


class PlaneGreen(Green):
    """The operator of a 2D grid."""

    def __init__(self, grid: Grid, lame: float, shear: float) -> None:
        super().__init__(grid, lame, shear)
        nx, ny = grid.shape
        # An odd number of cache lines in a row keeps a column from crowding into one cache set.
        width_x, width_y = ((-(-count // _LINE) | 1) * _LINE for count in grid.shape)
        buffers = pyfftw.empty_aligned((4, max(nx * width_y, ny * width_x)), "c8", n=64)
        upright = buffers[:, : nx * width_y].reshape(4, nx, width_y)
        turned = buffers[:, : ny * width_x].reshape(4, ny, width_x)

        def passes(fields: Field, length: int, source: int, target: int, way: str) -> list[tuple]:
            rows = fields[:, :, :length]
            return [
                (plan(rows[source, start:stop], rows[target, start:stop], way), start, stop)
                for start, stop in grid.team.split(0, rows.shape[1])
                if start < stop
            ]

        scale, (vx, vy) = self._symbol(grid.shape)
        factors = [scale - (vx**2 + vy**2) / 2, (vx**2 - vy**2) / 2, vx * vy]
        symbol = np.ascontiguousarray(np.transpose(factors, (0, 2, 1)), np.float32)
        # Each stage prepares a thread's rows and transforms them. Buffer 0 keeps its zeros in the
        # pores. Threads must write to no buffer that another may still read; a lone one does better
        # to stay within two, which its cache holds.
        (a, b), (c, d), (e, f) = [(2, 3), (1, 2), (3, 1)] if grid.team.size > 1 else [(2, 1)] * 3
        self._stages = [
            (lambda start, stop: None, passes(upright, ny, 0, 1, "FFTW_FORWARD")),
            (
                partial(_transpose, upright[1].view(float), turned[a].view(float), nx),
                passes(turned, nx, a, b, "FFTW_FORWARD"),
            ),
            (
                partial(_multiply, symbol, turned[b].view(np.float32), turned[c].view(np.float32)),
                passes(turned, nx, c, d, "FFTW_BACKWARD"),
            ),
            (
                partial(_transpose, turned[d].view(float), upright[e].view(float), ny),
                passes(upright, ny, e, f, "FFTW_BACKWARD"),
            ),
        ]
        buffers[:] = 0
        self._forces, self._moved = buffers[0], buffers[1]
        self._places = (grid.nodes // ny * width_y + grid.nodes % ny).astype(np.uint32)

    def apply(self, force: Field, out: Field) -> None:
        team, parts = self._grid.team, self._grid.node_parts
        pair = np.complex64 if force.itemsize == 4 else np.complex128
        team.run(_scatter_pairs, parts, self._places, force.view(pair), self._forces)
        for prepare, passes in self._stages:
            team.run(_transform, passes, prepare)
        team.run(_gather_pairs, parts, self._places, self._moved, out.view(pair))


def _transform(
    prepare: Callable[[int, int], None], rows: pyfftw.FFTW, start: int, stop: int
) -> None:
    prepare(start, stop)
    rows.execute()


@kernel
def _transpose(source: Field, target: Field, length: int, start: int, stop: int) -> None:
    """Fill the first `length` places of the target's rows start…stop, a cache line at a time."""
    whole = length - length % _LINE
    for first in range(0, whole, _LINE):
        for row in range(uint64(start), uint64(stop)):
            for offset in range(uint64(_LINE)):
                target[row, uint64(first) + offset] = source[uint64(first) + offset, row]
    for column in range(whole, length):
        for row in range(start, stop):
            target[row, column] = source[column, row]


@kernel
def _multiply(factors: Field, forces: Field, moved: Field, start: int, stop: int) -> None:
    rows, columns = factors.shape[1:]
    for row in range(start, stop):
        a, b, c = factors[0, row], factors[1, row], factors[2, row]
        own, mirror, out = forces[row], forces[(rows - row) % rows], moved[row]
        out[0] = a[0] * own[0] - b[0] * mirror[0] - c[0] * mirror[1]
        out[1] = a[0] * own[1] - c[0] * mirror[0] + b[0] * mirror[1]
        one, two = uint64(1), uint64(2)
        for j in range(one, uint64(columns)):
            back = two * (uint64(columns) - j)
            real, imaginary = mirror[back], mirror[back + one]
            x = a[j] * own[two * j] - b[j] * real - c[j] * imaginary
            y = a[j] * own[two * j + one] - c[j] * real + b[j] * imaginary
            out[two * j], out[two * j + one] = x, y


@kernel
def _scatter_pairs(nodes: Field, vector: Field, image: Field, start: int, stop: int) -> None:
    for node in range(uint64(start), uint64(stop)):
        image[nodes[node]] = vector[node]


@kernel
def _gather_pairs(nodes: Field, image: Field, vector: Field, start: int, stop: int) -> None:
    for node in range(uint64(start), uint64(stop)):
        vector[node] = image[nodes[node]]
