"""Measures of a mesh that come from gmsh's own shape functions, not from the reader's."""

from contextlib import contextmanager

import gmsh
import numpy as np

GMSH_TYPES = {(2, 3): 2, (2, 6): 9, (2, 4): 3, (2, 9): 10, (3, 4): 4, (3, 10): 11, (3, 8): 5}
GMSH_TYPES[3, 27] = 12

# A 2 × 1 rectangle, or a 2 × 1 × 3 box, in two regions.
BLOCK = """
DefineConstant[n = 2, order = 1, quads = 0, solid = 0, incomplete = 0];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};  // clockwise
Transfinite Curve{:} = n + 1; Transfinite Surface{:};
If (quads > 0) Recombine Surface{1}; EndIf
If (quads == 1) Recombine Surface{2}; EndIf
If (solid)
  If (quads) Extrude {0, 0, 3} { Surface{1, 2}; Layers{1}; Recombine; }
  Else Extrude {0, 0, 3} { Surface{1, 2}; Layers{1}; } EndIf
  Physical Surface("Left", 5) = Surface In BoundingBox{-0.1, -1, -1, 0.1, 2, 4};
  Physical Volume("all", 1) = {1, 2}; Physical Volume(2) = {2};
Else
  Physical Curve("Left", 5) = {6};
  Physical Surface("all", 1) = {1, 2}; Physical Surface(2) = {2};
EndIf
Physical Point("feet", 9) = {1, 2};
Mesh.ElementOrder = order; Mesh.SecondOrderIncomplete = incomplete;
"""


@contextmanager
def gmsh_session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield
    finally:
        gmsh.finalize()


def save_block(path, parameters, options=None, partitions=0):
    """Have gmsh mesh BLOCK and write it to `path`."""
    script = path.with_name("block.geo")
    script.write_text("".join(f"{key} = {value};\n" for key, value in parameters.items()) + BLOCK)
    with gmsh_session():
        gmsh.parser.clear()
        gmsh.open(str(script))
        gmsh.model.mesh.generate(3)
        if partitions:
            gmsh.model.mesh.partition(partitions)
        for key, value in (options or {}).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.write(str(path))
    return path


def jacobians(mesh):
    """Determinants (elements, points) and the weights of those points."""
    kind = GMSH_TYPES[mesh.dimension, mesh.cells.shape[1]]
    with gmsh_session():
        at, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss4")
        gradients = gmsh.model.mesh.getBasisFunctions(kind, at, "GradLagrange")[1]
    gradients = gradients.reshape(len(weights), -1, 3)[:, :, : mesh.dimension]
    return np.linalg.det(np.einsum("eni,pnj->epij", mesh.points[mesh.cells], gradients)), weights


def sizes(mesh):
    """Each element's signed area or volume."""
    determinants, weights = jacobians(mesh)
    return determinants @ weights


def check_block(mesh, left="Left", half="2"):
    """Assert what holds for BLOCK with n = 2, in any format."""
    depth = 3 if mesh.dimension == 3 else 1
    determinants, weights = jacobians(mesh)
    assert determinants.min() > 0
    assert np.allclose(determinants, determinants[:, :1])  # every node is in its place
    size = determinants @ weights
    assert np.isclose(size.sum(), 2 * depth)
    assert np.isclose(size[mesh.groups[half].cells].sum(), depth)
    assert mesh.points[mesh.groups[half].nodes, 0].min() > 1 - 1e-9
    assert np.array_equal(mesh.groups[left].nodes, np.flatnonzero(abs(mesh.points[:, 0]) < 1e-9))
    assert len(mesh.groups[left].facets) == (4 if mesh.shape == "tetrahedron" else 2)
    assert len(np.unique(mesh.points.round(9), axis=0)) == len(mesh.points) == mesh.cells.max() + 1
