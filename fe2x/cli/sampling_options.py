"""The options that `fe2x sample` and `fe2x train` share."""

from typing import Annotated

import typer

Spacing = Annotated[
    float | None,
    typer.Option(help="Paired plan: degrees between paths.  [default: 1 in 2D, 5 in 3D]"),
]
Steps = Annotated[
    int | None, typer.Option(help="Steps in a path.  [default: 48; paired plan: 100]")
]
Paths = Annotated[int | None, typer.Option(help="Paths plan: the number of paths.")]
MaxStrain = Annotated[
    float | None,
    typer.Option(help="Paths plan: the largest norm of the strain.  [default: 25 yield strains]"),
]
SmallSteps = Annotated[
    bool | None,
    typer.Option(
        "--small-steps/--no-small-steps",
        help="Paired plan: take a small step before each large one.  [default: yes]",
    ),
]
