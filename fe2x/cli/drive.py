"""`fe2x drive`: one material point along load paths."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    material: Annotated[str, typer.Argument(help="A library name, material file or surrogate.")],
    path: Annotated[Path, typer.Argument(help="A CSV file of strains or stresses, a row a step.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write; a figure goes beside it.")],
    hypothesis: Annotated[
        str | None, typer.Option(help="plane_stress, plane_strain or 3d, if the file states none.")
    ] = None,
) -> None:
    """Take one material point along load paths, under strain, stress or mixed control."""
    from fe2x.runtime.mpi import world
    from fe2x.workflows.driving import drive_to_files

    drive_to_files(material, path, out, hypothesis=hypothesis, comm=world())
