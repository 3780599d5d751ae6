"""Meshes that list their edges and points as tagged elements, as gmsh and XDMF do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.structure.mesh.draft import Block, Draft, unsupported
from fe2x.structure.mesh.shapes import SHAPES, Indices

_ENTITIES = ("point", "curve", "surface", "volume")


@dataclass(frozen=True)
class Tagged:
    """Elements of one kind and any dimension that share their groups.

    Attributes:
        kind: starts with the shape, as in "Triangle 6".
        corners: how many of an element's nodes are corners.
        nodes: (elements, nodes of one), rows of the points in gmsh's node order.
    """

    kind: str
    dimension: int
    corners: int
    nodes: Indices
    labels: Indices
    groups: list[str]


def draft_from_tags(
    path: Path, points: Array, blocks: list[Tagged], *, only_groups: bool = False
) -> Draft:
    """With `only_groups`, leave out untagged elements, unless none is tagged."""
    draft = Draft(path.name, points)
    top = max([2, *(block.dimension for block in blocks)])
    only_groups &= any(block.groups for block in blocks if block.dimension == top)
    names = _group_names(draft, blocks, top)
    count = 0
    for block in blocks:
        parts = [draft.part(names[name, block.dimension]) for name in block.groups]
        if block.dimension == top - 1:
            for part in parts:
                part.facets.append(block.nodes[:, : block.corners])
        elif block.dimension < top:
            for part in parts:
                part.points.append(block.nodes)
        elif only_groups and not parts:
            draft.notes.append(f"a {_ENTITIES[top]} in no physical group is left out, as in gmsh.")
        else:
            keys = count + np.arange(len(block.nodes))
            count += len(keys)
            draft.blocks.append(_block(path, block, keys))
            for part in parts:
                part.cells.append(keys)
    return draft


def _block(path: Path, block: Tagged, keys: Indices) -> Block:
    for shape, reference in SHAPES.items():
        if block.kind.lower().startswith(shape) and block.nodes.shape[1] in reference.names:
            return Block(shape, block.nodes, block.labels, keys)
    raise unsupported(path, f'"{block.kind}"')


def _group_names(draft: Draft, blocks: list[Tagged], top: int) -> dict[tuple[str, int], str]:
    """Each dimension has its own numbers, so a point group and a curve group may share one."""
    groups = {(name, block.dimension) for block in blocks for name in block.groups}
    names = {}
    for name, dimension in sorted(groups):
        names[name, dimension] = name
        if any((name, higher) in groups for higher in range(dimension + 1, top)):
            names[name, dimension] = renamed = f"{_ENTITIES[dimension]} {name}"
            draft.notes.append(f'several groups are called "{name}"; one is now "{renamed}".')
    return names
