import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.voigt import isotropic_stiffness
from fe2x.structure.mesh.conversion import as_six_node_triangles
from fe2x.structure.mesh.draft import Block
from fe2x.structure.mesh.shapes import SHAPES

LINE, WEIGHTS = np.polynomial.legendre.leggauss(3)
RULES = {
    "quadrilateral": (
        (np.dstack(np.meshgrid(LINE, LINE)).reshape(-1, 2) + 1) / 2,
        np.outer(WEIGHTS, WEIGHTS).ravel() / 4,
    ),
    "triangle": (np.array([[1, 1], [4, 1], [1, 4]]) / 6, np.full(3, 1 / 6)),
}


def tip_deflection(points, block):
    """Of a plate that is clamped at x = 0, under a load on its other two corners."""
    at, weights = RULES[block.shape]
    gradients = SHAPES[block.shape].gradients(block.cells.shape[1], at)
    hooke = isotropic_stiffness(1.0, 0.3, Hypothesis.PLANE_STRESS)
    stiffness = np.zeros((points.size, points.size))
    for nodes in block.cells:
        dofs = (2 * nodes[:, None] + [0, 1]).ravel()
        for local, weight in zip(gradients, weights, strict=True):
            jacobian = points[nodes].T @ local
            x, y = (local @ np.linalg.inv(jacobian)).T
            strain = np.array([[x, 0 * x], [0 * y, y], [y, x]]).transpose(0, 2, 1).reshape(3, -1)
            stiffness[np.ix_(dofs, dofs)] += (
                weight * np.linalg.det(jacobian) * strain.T @ hooke @ strain
            )
    free = np.repeat(points[:, 0] > 1e-9, 2)
    load = np.zeros(points.size)
    load[[3, 5]] = 1
    return load[free] @ np.linalg.solve(stiffness[np.ix_(free, free)], load[free])


@pytest.mark.parametrize("nodes", [4, 8])
@given(length=st.floats(0.3, 5), taper=st.floats(-0.3, 0.3))
def test_triangles_made_of_a_quadrilateral_are_no_stiffer_in_bending(nodes, length, taper):
    reference = SHAPES["quadrilateral"]
    corners = np.array([[0, 0], [length, taper], [length, 1], [0, 1]])
    points = reference.values(4, reference.nodes[:nodes]) @ corners
    one = np.zeros(1, int)
    block = Block("quadrilateral", np.arange(nodes)[None], one, one)
    converted = as_six_node_triangles(points, [block])
    assert tip_deflection(*converted) >= tip_deflection(points, block)
