"""`fe2x sample`: training data from a material."""

from pathlib import Path
from typing import Annotated

import typer

from fe2x.cli.sampling_options import SmallSteps, Spacing, Steps


def command(
    material: Annotated[str, typer.Argument(help="A library name or a material file.")],
    out: Annotated[Path, typer.Option(help="The dataset to write, such as foam.dataset.")],
    plan: Annotated[str, typer.Option(help="paths (for the network) or paired (MLP).")] = "paths",
    spacing: Spacing = None,
    steps: Steps = None,
    small_steps: SmallSteps = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with an unfinished file.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Take a material along the load paths of a plan, and store them as training data."""
    from fe2x.runtime.mpi import world
    from fe2x.workflows.training import describe_dataset, sample

    dataset = sample(
        material,
        plan=plan,
        out=out,
        spacing=spacing,
        steps=steps,
        small_steps=small_steps,
        resume=resume,
        force=force,
    )
    if world().rank == 0:
        print(describe_dataset(dataset))
