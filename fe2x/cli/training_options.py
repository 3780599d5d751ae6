"""The options that `fe2x sample`, `fe2x train` and `fe2x refine` share."""

from typing import Annotated

import typer

Seed = Annotated[int, typer.Option(help="The seed of every random choice.")]
Device = Annotated[str, typer.Option(help="Where torch trains, such as cuda.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]
