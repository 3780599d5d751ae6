"""From the table of an `rve` material file to a cell."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fe2x.files.text import resolve
from fe2x.materials.base import BaseMaterial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.laws import law_from_table


def cell_from_table(
    table: Mapping[str, Any], hypothesis: Hypothesis | None, source: Path
) -> BaseMaterial:
    """The cell that a material file describes."""
    from fe2x.rve.cell import Cell

    grey = np.asarray(Image.open(resolve(table["image"], source)).convert("L"))
    image = np.ascontiguousarray(grey[::-1].T > 127).astype(np.uint8)
    phases = {
        int(name == "white"): None
        if phase["model"] == "void"
        else law_from_table(phase, Hypothesis.THREE_D, source, f"phases.{name}")
        for name, phase in table["phases"].items()
    }
    return Cell(image, phases, hypothesis=hypothesis, tolerance=table.get("tolerance"))
