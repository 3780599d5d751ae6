"""Reading a mesh of any format."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from fe2x.errors import InputError
from fe2x.files.text import check_file
from fe2x.structure.mesh.data import XDMF_SUFFIXES, MeshData
from fe2x.structure.mesh.draft import MAX_MESH_BYTES
from fe2x.structure.mesh.gmsh_files import read_geo, read_msh
from fe2x.structure.mesh.inp import read_inp
from fe2x.structure.mesh.tidying import tidy
from fe2x.structure.mesh.xdmf import read_xdmf

_SUFFIXES = (".geo", ".msh", ".inp", *XDMF_SUFFIXES)


def read_mesh(
    path: Path | str, *, parameters: Mapping[str, float] | None = None, tags: Sequence[Path] = ()
) -> MeshData:
    """Read and check a mesh. Not collective.

    `parameters` sets the constants of a .geo file. `tags` are further files of an XDMF mesh.
    """
    path = Path(path)
    check_file(path, MAX_MESH_BYTES)
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"{path}: is not a mesh format that fe2x reads. Give a gmsh file (.geo, .msh), an "
            "Abaqus or CalculiX file (.inp) or XDMF (.xdmf)."
        )
    if parameters and suffix != ".geo":
        raise InputError(f"{path}: is a finished mesh; only a .geo file takes parameters.")
    if tags and suffix not in XDMF_SUFFIXES:
        raise InputError(f"{path}: holds its groups itself; only an XDMF mesh takes mesh_tags.")
    try:
        match suffix:
            case ".geo":
                return tidy(read_geo(path, parameters or {}))
            case ".msh":
                return tidy(read_msh(path))
            case ".inp":
                return tidy(read_inp(path))
        return tidy(read_xdmf(path, tags))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
