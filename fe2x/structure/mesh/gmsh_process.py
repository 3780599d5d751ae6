"""A script that opens one file in gmsh and saves what it holds as arrays.

gmsh keeps global state, replaces signal handlers, prints, and exits or crashes on some input, so
it gets a process of its own. Arguments: the file, a folder for the answer, and a JSON request.
"""

import json
import sys
from pathlib import Path
from typing import Any

import gmsh
import numpy as np


def _open_mesh(path: str, by_element: bool) -> None:
    # Version 2 tags each element with its group, and other programs' files often have a single
    # entity. With the two tags switched, gmsh's entities are the groups.
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.merge(path)


def _mesh_geometry(path: str, parameters: dict[str, float], most_edges: int) -> None:
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(path)
    _raise_first_error()
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(f"it assigns {name} itself. Write DefineConstant[{name} = …];")
    dimension = gmsh.model.getDimension()
    if dimension > 1 and not len(gmsh.model.mesh.getElementTypes(dimension)):
        gmsh.model.mesh.generate(1)
        edges = sum(len(tags) for tags in gmsh.model.mesh.getElements(1)[1])
        if edges > most_edges:
            raise ValueError(f"its curves alone have {edges:,} elements. Use a coarser mesh")
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(dimension)


def _raise_first_error() -> None:
    for line in gmsh.logger.get():
        if line.startswith("Error"):
            raise ValueError(line.partition(":")[2].strip())


def _group_numbers(dimension: int, entity: int, by_element: bool) -> list[int]:
    # A partitioned mesh has pieces of its entities, and new ones of a lower dimension between them.
    parent_dimension, parent = gmsh.model.getParent(dimension, entity)
    if parent_dimension > dimension:
        return []
    if not by_element:
        return list(gmsh.model.getPhysicalGroupsForEntity(dimension, entity))
    number = entity if parent_dimension < 0 else parent
    return [number] if number else []


def _contents(by_element: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    arrays = {"tags": tags, "points": coordinates}
    blocks: list[dict[str, Any]] = []
    for dimension, entity in gmsh.model.getEntities():
        numbers = _group_numbers(dimension, entity, by_element)
        groups = [gmsh.model.getPhysicalName(dimension, abs(n)) or str(abs(n)) for n in numbers]
        for kind, labels, nodes in zip(
            *gmsh.model.mesh.getElements(dimension, entity), strict=True
        ):
            name, _, _, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
            arrays[f"labels{len(blocks)}"] = labels
            arrays[f"nodes{len(blocks)}"] = nodes.reshape(-1, count)
            blocks.append(
                {"kind": name, "dimension": dimension, "corners": corners, "groups": groups}
            )
    return blocks, arrays


def main(path: str, folder: Path, request: dict[str, Any]) -> None:
    """Write answer.json, with "error" or "blocks", and arrays.npz."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NumThreads", 1)  # the same mesh every time
    gmsh.option.setNumber("General.AbortOnError", 1)
    gmsh.logger.start()
    answer: dict[str, Any] = {}
    try:
        if request["geometry"]:
            _mesh_geometry(path, request["parameters"], request["most_edges"])
        else:
            _open_mesh(path, request["by_element"])
        _raise_first_error()
        answer["blocks"], arrays = _contents(request["by_element"])
        np.savez(folder / "arrays.npz", **arrays)
    except Exception as error:  # gmsh raises nothing more specific
        answer["error"] = str(error) or "gmsh gave no reason"
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3]))
