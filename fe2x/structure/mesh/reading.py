"""Reading a mesh of any format."""

from collections.abc import Mapping
from pathlib import Path

from fe2x.errors import InputError
from fe2x.files.text import check_file
from fe2x.structure.mesh.data import MeshData
from fe2x.structure.mesh.draft import MAX_MESH_BYTES
from fe2x.structure.mesh.gmsh_files import read_geo, read_msh
from fe2x.structure.mesh.inp import read_inp
from fe2x.structure.mesh.tidying import tidy
from fe2x.structure.mesh.xdmf import read_xdmf

_READERS = {".msh": read_msh, ".inp": read_inp, ".xdmf": read_xdmf, ".xmf": read_xdmf}


def read_mesh(path: Path | str, *, parameters: Mapping[str, float] | None = None) -> MeshData:
    """Read and check a mesh. `parameters` sets the constants of a .geo file. Not collective."""
    path = Path(path)
    check_file(path, MAX_MESH_BYTES)
    suffix = path.suffix.lower()
    if suffix != ".geo" and suffix not in _READERS:
        raise InputError(
            f"{path}: is not a mesh format that fe2x reads. Give a gmsh file (.geo, .msh), an "
            "Abaqus or CalculiX file (.inp) or XDMF (.xdmf)."
        )
    if parameters and suffix != ".geo":
        raise InputError(f"{path}: is a finished mesh; only a .geo file takes parameters.")
    try:
        return tidy(
            read_geo(path, parameters or {}) if suffix == ".geo" else _READERS[suffix](path)
        )
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
