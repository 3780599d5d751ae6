"""What a material point of a cell remembers, in the cell's units. None of it changes in value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fe2x.materials.protocol import Array
from fe2x.rve.solver.compiled import Field


@dataclass(frozen=True, slots=True)
class Anchor:
    """The cell at the end of its last plastic step. Elastic steps share it, as do virgin points.

    Attributes:
        strain: (n,), the mean strain.
        means: the mean stresses, then the mean equivalent plastic strain.
        peak: the largest norm of the mean stress so far.
        pixels: (rows, solid pixels), see `materials.return_map`.
        flow_strain, flow: a recent strain increment, and the part of its displacement that an
            elastic cell would not have had. They predict the next step.
    """

    strain: Array
    means: Array
    peak: float
    pixels: Field
    flow_strain: Array
    flow: Field

    def to_bytes(self, strain: Array) -> NDArray[np.uint8]:
        """This anchor and the strain of a point that rests on it."""
        head = np.concatenate([strain, self.strain, self.flow_strain, [self.peak], self.means])
        # In checkpoints each row ends with a zero.
        parts = (head, np.pad(self.pixels, [(0, 0), (0, 1)]).ravel(), self.flow)
        return np.concatenate([part.view(np.uint8) for part in parts])

    def read_like(self, packed: NDArray[np.uint8]) -> tuple[Array, "Anchor"]:
        """The inverse of `to_bytes`, for an anchor of the same cell as this one."""
        n, real = len(self.strain), self.pixels.dtype
        ends = [8 * (3 * n + 1 + len(self.means)), len(packed) - self.flow.nbytes]
        head, pixels, flow = (part.copy() for part in np.split(packed, ends))
        strain, own, flow_strain, peak, means = np.split(
            head.view(float), [n, 2 * n, 3 * n, 3 * n + 1]
        )
        rows = pixels.view(real).reshape(len(self.pixels), -1)[:, :-1].copy()
        return strain, Anchor(own, means, float(peak[0]), rows, flow_strain, flow.view(real))


@dataclass(frozen=True, slots=True)
class PlasticStep:
    """A solved step from an anchor. Its pixels follow from `displacement` by one sweep, which is
    put off until the step is built on, so that a trial state costs one nodal vector."""

    displacement: Field
    means: Array


@dataclass(slots=True)
class Point:
    """One point's state: its strain, reached from the anchor elastically or by `step`."""

    strain: Array
    anchor: Anchor
    step: PlasticStep | None = None
