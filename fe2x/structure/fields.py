"""From values at the Gauss points to fields for figures and for ParaView."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np

from fe2x.files.atomic import replacing, write_text
from fe2x.materials.protocol import Array
from fe2x.structure.mesh.data import MeshData
from fe2x.structure.mesh.shapes import FROM_VTK, SHAPES, Indices, row_numbers

_MESHIO = {
    "triangle": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "hexahedron": "hexahedron",
}


class Smoother:
    """Fits a plane through each element's Gauss points, and averages the fits at the nodes.

    `places` is (points, d), element by element. Elements of different `regions` (elements,)
    are not averaged with each other.
    """

    def __init__(self, mesh: MeshData, places: Array, regions: Indices) -> None:
        places = places.reshape(len(mesh.cells), -1, mesh.dimension)
        centres = places.mean(axis=1, keepdims=True)
        slopes = np.linalg.pinv(places - centres)
        self._fit = (mesh.points[mesh.cells] - centres) @ slopes + 1 / places.shape[1]
        keys = mesh.cells * (regions.max() + 1) + regions[:, None]
        self._keys = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    def __call__(self, values: Array) -> Array:
        """(elements, nodes of one) from (points,), within the range of those."""
        fitted = self._fit @ values.reshape(len(self._fit), -1, 1)
        means = np.bincount(self._keys.ravel(), fitted.ravel()) / np.bincount(self._keys.ravel())
        return means[self._keys].clip(values.min(), values.max())


class Skin:
    """The elements of a plane mesh, or the outer faces of a solid, cut into small triangles.

    Attributes:
        triangles: (count, 3), anticlockwise from outside, into what `sample` gives.
        edges: (count, 2), the pieces of the elements' outlines.
    """

    def __init__(self, mesh: MeshData) -> None:
        reference = SHAPES[mesh.shape]
        if mesh.dimension == 2:
            sides = np.arange(len(reference.corners))[None]
            patches = np.column_stack([np.arange(len(mesh.cells)), np.zeros(len(mesh.cells), int)])
        else:
            sides = np.array(reference.facets)[:, ::-1]
            numbers = row_numbers(mesh.cells[:, sides].reshape(-1, sides.shape[1]))[0]
            patches = np.argwhere((np.bincount(numbers)[numbers] == 1).reshape(len(mesh.cells), -1))
        cuts = int(np.clip(np.sqrt(12_000 / len(patches)), 1, 8))
        lattice, triangles, edges = _patch(cuts, triangular=sides.shape[1] == 3)
        corners = reference.nodes[sides]
        at = corners[:, :1] + lattice @ (corners[:, [1, -1]] - corners[:, :1])
        self._values = np.array([reference.values(mesh.cells.shape[1], side) for side in at])
        self._patches = patches
        starts = len(lattice) * np.arange(len(patches))[:, None, None]
        self.triangles = (starts + triangles).reshape(-1, 3)
        self.edges = (starts + edges).reshape(-1, 2)

    def sample(self, values: Array) -> Array:
        """(vertices, …) from values (elements, nodes of one, …)."""
        cells, sides = self._patches.T
        sampled = np.einsum("pva,pa...->pv...", self._values[sides], values[cells])
        return sampled.reshape(-1, *values.shape[2:])


def _patch(cuts: int, triangular: bool) -> tuple[Array, Indices, Indices]:
    """The lattice of a unit triangle or square, its triangles, and the pieces of its outline."""
    spots = [
        (i, j) for i, j in product(range(cuts + 1), repeat=2) if not triangular or i + j <= cuts
    ]
    index = {spot: number for number, spot in enumerate(spots)}
    halves = [
        (((i, j), (i + 1, j), (i, j + 1)), ((i + 1, j), (i + 1, j + 1), (i, j + 1)))
        for i, j in spots
    ]
    triangles = np.array(
        [
            [index[spot] for spot in half]
            for pair in halves
            for half in pair
            if set(half) <= index.keys()
        ]
    )
    edges = triangles[:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2)
    numbers = row_numbers(edges)[0]
    return np.array(spots) / cuts, triangles, edges[np.bincount(numbers)[numbers] == 1]


def write_vtu(
    path: Path,
    mesh: MeshData,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array | Indices],
) -> None:
    """One time's fields, for ParaView."""
    import meshio

    count = mesh.cells.shape[1]
    kind = _MESHIO[mesh.shape] + ("" if count == len(SHAPES[mesh.shape].corners) else str(count))
    order = np.argsort(FROM_VTK.get((mesh.shape, count), range(count)))
    grid = meshio.Mesh(
        in_space(mesh.points),
        [(kind, mesh.cells[:, order])],
        point_data=dict(at_nodes),
        cell_data={name: [values] for name, values in in_cells.items()},
    )
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, grid)


def write_pvd(path: Path, files: Mapping[str, float]) -> None:
    """The index that makes a time series of the files, which are named relative to it."""
    entries = "".join(
        f'<DataSet timestep="{time!r}" file="{name}"/>\n' for name, time in files.items()
    )
    head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
    write_text(path, f"{head}{entries}</Collection>\n</VTKFile>\n")


def in_space(vectors: Array) -> Array:
    """(count, 3) from (count, d)."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
