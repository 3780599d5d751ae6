"""The point driver from files to files."""

from pathlib import Path

from fe2x.materials.driver import drive_paths
from fe2x.materials.paths import load_paths
from fe2x.runtime.mpi import Comm, on_root, together
from fe2x.workflows.loading import material_for


def drive_to_files(
    source: str, path: Path, out: Path, *, hypothesis: str | None, comm: Comm
) -> None:
    """Drive a material along a path file and save the result."""
    paths = on_root(comm, lambda: load_paths(path))
    with together(comm):
        material = material_for(source, paths.dimension, hypothesis)
    drive_paths(material, paths, comm).save(out)
