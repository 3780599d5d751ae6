"""A cell's local fields, for figures and for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array
from fe2x.rve.images.vti import write_vti

if TYPE_CHECKING:
    from fe2x.rve.cell import Cell


def von_mises(fields: Mapping[str, Array], hypothesis: Hypothesis) -> tuple[str, Array]:
    """The name and the grid of the equivalent stress, from what `Cell.fields` gives."""
    stress, d = fields["stress"], hypothesis.dimension
    xx, yy, zz = stress[0], stress[1], stress[2] if d == 3 else fields.get("szz", 0.0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return "von Mises stress", np.sqrt(normal / 2 + 3 * np.sum(stress[d:] ** 2, axis=0))


def write_fields(path: Path, cell: "Cell", fields: Mapping[str, Array]) -> None:
    """A .vti file with the phases as "material", each stress component, mises and peeq."""
    grids = dict(zip(cell.hypothesis.stress_names, fields["stress"], strict=True))
    grids |= {key: grid for key, grid in fields.items() if key != "stress"}
    grids["mises"] = von_mises(fields, cell.hypothesis)[1]
    single = {key: grid.astype(np.float32) for key, grid in grids.items()}
    write_vti(path, {"material": cell.image.astype(np.int32), **single}, cell.pixel_size)
