"""Each node's share of a loaded surface. CalculiX has no keyword for a traction."""

from itertools import product

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.structure.elements import field_cells
from fe2x.structure.mesh.data import MeshData
from fe2x.structure.mesh.shapes import SHAPES, Indices


def nodal_areas(mesh: MeshData, facets: Indices) -> Array:
    """(nodes,), the integral of each shape function over (element, local facet) rows."""
    reference, cells = SHAPES[mesh.shape], field_cells(mesh)
    count = cells.shape[1]
    areas = np.zeros(len(mesh.points))
    for side, local in enumerate(reference.facet_nodes(count)):
        corners = reference.nodes[list(reference.facets[side])]
        spans = corners[[1, -1][: mesh.dimension - 1]] - corners[0]
        at, weights = _rule(len(corners))
        at = corners[0] + at @ spans
        nodes = cells[facets[facets[:, 1] == side, 0]]
        along = reference.gradients(count, at) @ spans.T
        tangents = np.einsum("qas,cai->cqsi", along, mesh.points[nodes])
        sizes = np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(2, 3)))
        np.add.at(areas, nodes[:, local], (sizes * weights) @ reference.values(count, at)[:, local])
    return areas


def _rule(corners: int) -> tuple[Array, Array]:
    """Gauss points and weights of the unit line, triangle or square."""
    at, weights = np.polynomial.legendre.leggauss(3)
    at, weights = (at + 1) / 2, weights / 2
    if corners == 2:
        return at[:, None], weights
    at, weights = np.array(list(product(at, at))), np.outer(weights, weights).ravel()
    if corners == 3:  # a square with one side collapsed
        weights *= 1 - at[:, 0]
        at[:, 1] *= 1 - at[:, 0]
    return at, weights
