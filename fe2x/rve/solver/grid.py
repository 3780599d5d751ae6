"""The solid pixels of a cell and their nodes, numbered without the pores."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe2x.materials.protocol import Array
from fe2x.runtime.team import Team
from fe2x.rve.solver import stencils, vectors
from fe2x.rve.solver.compiled import Field

# Below this, waking a thread costs more than it saves.
_PIXELS_A_THREAD = 60_000


class Grid:
    """Pixels in order of phase, and the nodes that touch them. Node (i, j) is pixel (i, j)'s
    lower corner.

    Attributes:
        pixels, nodes: their flat positions in the image.
        phase_ranges: for each solid phase, where its pixels start and stop.
        spacing: the pixel's sides, scaled so that the shortest is 1.
    """

    def __init__(
        self, image: NDArray[Any], solid_values: Sequence[int], pixel_size: Sequence[float]
    ) -> None:
        self.shape, self.dimension, self.volume = image.shape, image.ndim, image.size
        self.spacing = np.array(pixel_size) / min(pixel_size)
        self.team = Team(image.size // _PIXELS_A_THREAD)
        by_phase = [np.flatnonzero(image == value).astype(np.uint32) for value in solid_values]
        ends = np.cumsum([0, *map(len, by_phase)]).tolist()
        self.phase_ranges = list(pairwise(ends))
        self.pixels = np.concatenate(by_phase)

        axes = tuple(range(self.dimension))
        shifts = list(product((0, 1), repeat=self.dimension))
        pore = len(self.pixels)
        pixel_numbers = self._numbered(self.pixels, pore)
        touched = np.any([np.roll(pixel_numbers != pore, shift, axes) for shift in shifts], axis=0)
        self.nodes = np.flatnonzero(touched).astype(np.uint32)
        first_dofs = self._numbered(self.nodes, 0) * np.uint32(self.dimension)
        self._corners = np.column_stack(
            [np.roll(first_dofs, np.negative(shift), axes).ravel()[self.pixels] for shift in shifts]
        )
        self._around = np.column_stack(
            [np.roll(pixel_numbers, shift, axes).ravel()[self.nodes] for shift in shifts]
        )
        self.dofs = self.dimension * len(self.nodes)
        self.pixel_parts = self.team.split(0, len(self.pixels))
        self.node_parts = self.team.split(0, len(self.nodes))
        self.dof_parts = self.team.split(0, self.dofs)
        weights = 1 / (2 ** (self.dimension - 1) * self.spacing)
        self._weights = {np.dtype(real): weights.astype(real) for real in (np.float32, np.float64)}
        flat = self.dimension == 2
        self._strain = stencils.strain_2d if flat else stencils.strain_3d
        self._force = stencils.force_2d if flat else stencils.force_3d

    def pixel_field(self, rows: int, real: Any) -> Field:
        """Zeros for `rows` values in every solid pixel, and in the column that stands for pores."""
        return np.zeros((rows, len(self.pixels) + 1), real)

    def strain(self, mean: Field, u: Field, out: Field) -> None:
        """Write the pixels' strain for a mean strain and a periodic displacement u."""
        weights = self._weights[u.dtype]
        self.team.run(self._strain, self.pixel_parts, self._corners, weights, mean, u, out)

    def force(self, stress: Field, out: Field) -> None:
        """Write the nodes' unbalanced force, which is the energy's gradient by u."""
        weights = self._weights[out.dtype]
        self.team.run(self._force, self.node_parts, self._around, weights, stress, out)

    def dots(self, rows: Field, vector: Field) -> Array:
        """The products of nodal vectors, (count, dofs), with another, over the volume."""
        return self.team.total(vectors.dots, self.dof_parts, rows, vector) / self.volume

    def combine(self, scale: float, vector: Field, factors: Array, rows: Field, out: Field) -> None:
        """Write scale · vector + Σ factors[i] · rows[i]. `out` may be `vector`."""
        self.team.run(vectors.combine, self.dof_parts, scale, vector, factors, rows, out)

    def add(self, vector: Field, factor: float, other: Field, out: Field) -> None:
        """Write vector + factor · other."""
        self.combine(1.0, vector, np.array([factor]), other[None], out)

    def to_image(self, field: Field) -> Field:
        """Spread (rows, solid pixels) over (rows, *shape), with zeros in the pores."""
        image = np.zeros((len(field), self.volume))
        image[:, self.pixels] = field[:, : len(self.pixels)]
        return image.reshape(len(field), *self.shape)

    def _numbered(self, places: NDArray[np.uint32], elsewhere: int) -> NDArray[np.uint32]:
        numbers = np.full(self.volume, elsewhere, np.uint32)
        numbers[places] = np.arange(len(places))
        return numbers.reshape(self.shape)
