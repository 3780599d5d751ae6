"""A mesh as plain arrays, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

type Shape = Literal["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


@dataclass(frozen=True)
class Group:
    """A named part of a mesh. All numbers count from zero.

    Attributes:
        nodes: every node of the part, sorted.
        facets: (count, corners), the corner nodes of its edges (faces, in 3D). A file's bare node
            set gets the boundary facets whose nodes it holds. Empty for a region or a point.
        cells: its elements. Empty unless it is a region.
    """

    nodes: NDArray[np.int64]
    facets: NDArray[np.int64]
    cells: NDArray[np.int64]


@dataclass(frozen=True)
class MeshData:
    """Elements of one shape and order, all positively oriented, with no unused node.

    Attributes:
        source: the file's name, for messages.
        points: (nodes, d) coordinates.
        shape: the shape of every element.
        cells: (elements, nodes of one) in gmsh's node order. Elements are linear or complete
            quadratic: 3 or 6, 4 or 9, 4 or 10, 8 or 27 nodes. The reader adds the missing nodes
            of 8-node quadrilaterals and 20-node hexahedra where their shape functions put them.
        element: what the file holds: T3, T6, Q4, Q8, Q8R, Q9, TET4, TET10, HEX8, HEX20, HEX20R
            or HEX27.
        labels: (elements,), each element's number in the file, for messages.
        groups: by name; a group that has only a number is named by it.
        notes: what the reader changed, to tell the user.
    """

    source: str
    points: NDArray[np.float64]
    shape: Shape
    cells: NDArray[np.int64]
    element: str
    labels: NDArray[np.int64]
    groups: Mapping[str, Group]
    notes: tuple[str, ...] = ()

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.points.shape[1]
