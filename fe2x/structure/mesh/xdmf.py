"""XDMF meshes with their tags, as meshio and DOLFINx write them.

meshio's own reader takes a single grid, and DOLFINx puts each set of tags in a further one.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import NDArray

from fe2x.errors import InputError
from fe2x.files.text import check_file, read_text, resolve
from fe2x.runtime.libraries import import_apart
from fe2x.structure.mesh.draft import MAX_MESH_BYTES, Draft, unsupported
from fe2x.structure.mesh.shapes import FROM_VTK, Indices
from fe2x.structure.mesh.tags import Tagged, draft_from_tags

# An attribute with more values than this numbers the elements; it does not group them.
MAX_TAGS = 1000

# XDMF's code: its name, dimension, corners and nodes.
_KINDS = {
    1: ("polyvertex", 0, 1, 1),
    2: ("polyline", 1, 2, 2),
    4: ("triangle", 2, 3, 3),
    5: ("quadrilateral", 2, 4, 4),
    6: ("tetrahedron", 3, 4, 4),
    9: ("hexahedron", 3, 8, 8),
    34: ("edge_3", 1, 2, 3),
    35: ("quadrilateral_9", 2, 4, 9),
    36: ("triangle_6", 2, 3, 6),
    37: ("quadrilateral_8", 2, 4, 8),
    38: ("tetrahedron_10", 3, 4, 10),
    48: ("hexahedron_20", 3, 8, 20),
    50: ("hexahedron_27", 3, 8, 27),
}
_CODES = {kind[0]: code for code, kind in _KINDS.items()}
_CODES |= {"tri_6": 36, "quad_8": 37, "quad_9": 35, "tet_10": 38, "hex_20": 48, "hex_27": 50}
_ORDERS = {f"{shape}_{count}": order for (shape, count), order in FROM_VTK.items()}
_NOT_TAGS = ("gmsh:geometrical", "gmsh:dim_tags")


def read_xdmf(path: Path) -> Draft:
    """Read the first mesh of a file, and the tags of every grid on its points."""
    try:
        root = fromstring(read_text(path, MAX_MESH_BYTES).lstrip())
    except ParseError as error:
        raise InputError(f"{path}: is not valid XML: {error}.") from None
    try:
        return _read_grids(path, root)
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(f"{path}: its arrays do not fit their description ({error}).") from None


def _read_grids(path: Path, root: Element) -> Draft:
    geometry = root.find(".//Grid/Geometry")
    if geometry is None:
        raise InputError(f"{path}: holds no mesh: it has no Grid with a Geometry.")
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise InputError(f"{path}: its GeometryType is {layout}; fe2x reads XY and XYZ.")
    points = _array(path, geometry).astype(float).reshape(-1, len(layout))
    blocks: list[Tagged] = []
    node_sets: dict[str, Indices] = {}
    bare: dict[int, str] = {}
    for grid in root.iter("Grid"):
        own, topology = grid.find("Geometry"), grid.find("Topology")
        if topology is None:
            continue
        if own in (None, geometry) or np.array_equal(_array(path, own).ravel(), points.ravel()):
            blocks += _tagged(path, topology, dict(_tags(path, grid, "cell")), bare)
            for name, values in _tags(path, grid, "node"):
                node_sets |= {f"{name}:{v}": np.flatnonzero(values == v) for v in np.unique(values)}
    draft = draft_from_tags(path, points, blocks)
    for name, nodes in node_sets.items():
        draft.part(name).nodes.append(nodes)
    return draft


def _tagged(
    path: Path, topology: Element, tags: dict[str, Indices], bare: dict[int, str]
) -> Iterator[Tagged]:
    """`bare` keeps, for each dimension, the attribute whose values are names by themselves."""
    for code, rows, nodes in _elements(path, topology):
        kind, dimension, corners, _ = _KINDS[code]
        nodes = nodes[:, _ORDERS.get(kind, slice(None))]
        yield Tagged(kind, dimension, corners, nodes, rows, [])
        for name, values in tags.items():
            prefix = "" if bare.setdefault(dimension, name) == name else f"{name}:"
            for value in np.unique(values[rows]):
                held = values[rows] == value
                yield Tagged(
                    kind, dimension, corners, nodes[held], rows[held], [f"{prefix}{value}"]
                )


def _elements(path: Path, topology: Element) -> Iterator[tuple[int, Indices, Indices]]:
    """For each kind of element: its code, its places in the grid, and its nodes."""
    name = topology.get("TopologyType", topology.get("Type", ""))
    if name.lower() not in (*_CODES, "mixed"):
        raise unsupported(path, f'"{name}"')
    entries = _array(path, topology).astype(np.int64).ravel()
    if name.lower() != "mixed":
        code = _CODES[name.lower()]
        nodes = entries.reshape(-1, _KINDS[code][3])
        yield code, np.arange(len(nodes)), nodes
        return
    found: dict[int, list[tuple[int, int]]] = {}
    row = start = 0
    while start < len(entries):
        code = int(entries[start])
        if code not in _KINDS:
            raise unsupported(path, f"XDMF type {code}")
        start += 2 if code <= 2 else 1  # points and lines also give their number of nodes
        found.setdefault(code, []).append((row, start))
        row, start = row + 1, start + _KINDS[code][3]
    for code, places in found.items():
        rows, starts = np.array(places).T
        yield code, rows, entries[starts[:, None] + np.arange(_KINDS[code][3])]


def _tags(path: Path, grid: Element, centre: str) -> Iterator[tuple[str, Indices]]:
    """The attributes that hold a few whole numbers, with gmsh's physical groups first."""
    for attribute in sorted(
        grid.findall("Attribute"), key=lambda a: a.get("Name") != "gmsh:physical"
    ):
        name = attribute.get("Name", "")
        scalar = attribute.get("AttributeType", "Scalar").lower() == "scalar"
        if attribute.get("Center", "Node").lower() != centre or name in _NOT_TAGS or not scalar:
            continue
        values = _array(path, attribute).ravel()
        whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
        if whole and len(np.unique(values)) <= MAX_TAGS:
            yield name, values.astype(np.int64)


def _array(path: Path, parent: Element) -> NDArray[Any]:
    item = parent.find("DataItem")
    if item is None:
        raise InputError(f"{path}: a {parent.tag} has no DataItem.")
    text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
    if storage == "XML":
        return np.array(text.split(), dtype=float)
    if storage == "BINARY":
        file = resolve(text, path)
        check_file(file, MAX_MESH_BYTES)
        letter = item.get("DataType", item.get("NumberType", "Float"))[:1].lower()
        order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
        kind = f"{order}{letter}{item.get('Precision', '4')}"
        return np.fromfile(file, dtype=kind, offset=int(item.get("Seek", "0")))
    name, _, dataset = text.rpartition(":")
    return _dataset(path, resolve(name, path), dataset)


def _dataset(path: Path, file: Path, name: str) -> NDArray[Any]:
    h5py = import_apart("h5py")
    if not file.is_file():
        raise InputError(f"{path}: its arrays are in {file}, which is missing. Keep both together.")
    with h5py.File(file, "r") as opened:
        if not isinstance(dataset := opened.get(name), h5py.Dataset):
            raise InputError(f'{file}: has no dataset "{name}", which {path.name} refers to.')
        if dataset.nbytes > 2 * MAX_MESH_BYTES:
            raise InputError(f'{file}: "{name}" is beyond the limit of 2 GiB. Use a coarser mesh.')
        return dataset[()]
