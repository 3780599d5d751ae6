"""Abaqus's element types, and the data lines of *ELEMENT."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fe2x.structure.mesh.data import Shape
from fe2x.structure.mesh.draft import unsupported
from fe2x.structure.mesh.inp_syntax import Keyword
from fe2x.structure.mesh.shapes import FROM_VTK, SHAPES, Indices

_PLANE = re.compile(r"(?:CPS|CPEG?|DC2D|S|DS|STRI|M3D|R3D|SFM3D)([34689])(?:5|[A-Z]\w*)?")
_SOLID = re.compile(r"D?C3D(4|8|10|20|27)[A-Z]*")
_LINE = re.compile(r"[TR][23]D([23])[A-Z]*|B[23]([123])[A-Z]*")
# Elements that fill space, so that a mesh without them would have a gap.
_BULK = re.compile(r"D?C[23]D|D?CAX|CGAX|CP[SE]|COH|SC\d|CSS|AC[23]D|V?U\d")

_PLANE_SHAPES: dict[int, Shape] = {3: "triangle", 6: "triangle"}
_SOLID_SHAPES: dict[int, Shape] = {4: "tetrahedron", 10: "tetrahedron"}
_HEX27 = [*FROM_VTK["hexahedron", 20], 21, 23, 26, 24, 25, 22, 20]


@dataclass(frozen=True)
class Elements:
    """One *ELEMENT keyword.

    Attributes:
        shape: None for lines, and for springs, masses and the like, whose dimension is 0.
        nodes: (elements, nodes of one), node numbers in gmsh's order.
    """

    keyword: Keyword
    type: str
    dimension: int
    shape: Shape | None
    labels: Indices
    nodes: Indices

    @property
    def corners(self) -> Indices:
        """(elements, corners)."""
        return self.nodes[:, : len(SHAPES[self.shape].corners) if self.shape else 2]

    @property
    def reduced(self) -> bool:
        """Whether the type asks for reduced integration or incompatible modes."""
        return re.search(r"\d[RI]", self.type) is not None

    def shifted(self, offset: int) -> "Elements":
        """The same elements with `offset` added to all numbers."""
        return replace(self, labels=self.labels + offset, nodes=self.nodes + offset)


def read_elements(keyword: Keyword, by_meshio: bool) -> Elements:
    """`by_meshio` tells that the file is meshio's, which calls every quadrilateral CAX4P."""
    name = keyword.required("type").upper().replace(" ", "")
    name = "CPS4" if by_meshio and name == "CAX4P" else name
    shape: Shape | None = None
    if match := _SOLID.fullmatch(name):
        count, dimension = int(match[1]), 3
        shape = _SOLID_SHAPES.get(count, "hexahedron")
        order = _HEX27 if count == 27 else FROM_VTK.get((shape, count), list(range(count)))
    elif match := _PLANE.fullmatch(name):
        count, dimension = int(match[1]), 2
        shape, order = _PLANE_SHAPES.get(count, "quadrilateral"), list(range(count))
    elif match := _LINE.fullmatch(name):
        count, dimension = 3 if match[1] == "3" or match[2] == "2" else 2, 1
        order = [0, 2, 1] if count == 3 else [0, 1]
    elif _BULK.match(name):
        raise unsupported(f"{keyword.line.path}, line {keyword.line.number}", name)
    else:
        return Elements(keyword, name, 0, None, np.zeros(0, int), np.zeros((0, 1), int))
    rows = _records(keyword, name, count)
    return Elements(keyword, name, dimension, shape, rows[:, 0], rows[:, 1:][:, order])


def _records(keyword: Keyword, name: str, count: int) -> Indices:
    """(elements, 1 + count). One element may run over several lines."""
    numbers: list[int] = []
    start, first = 0, keyword.line
    for line in keyword.data:
        if len(numbers) == start:
            first = line
        numbers += map(line.label, line.entries())
        if len(numbers) > start + count + 1:
            break
        if len(numbers) == start + count + 1:
            start = len(numbers)
    if len(numbers) != start:
        raise first.error(f"element {numbers[start]} does not have the {count} nodes of a {name}.")
    return np.array(numbers, dtype=np.int64).reshape(-1, count + 1)
