"""The term of the training loss that keeps the network from softening.

Along the direction of return, a hardening material's stress rises by only a few hundredths of its
trial stress. A small misfit turns that slope negative, and Newton's method then fails. The term is
zero wherever the slope is positive enough, so it does not pull against hardening data.
"""

import numpy as np
import torch

from fe2x.materials.protocol import Array
from fe2x.surrogates.mlp.samples import Samples

PROBES = 64
_WEIGHT = 0.3
_LEAST_SLOPE = 0.005
# In overshoots of a sample: how far beyond the yield surface probes start, and their length.
_REACH, _LENGTH = 1.5, 0.2


class Stability:
    """Probes the slope between pairs of inputs on the return lines of the plastic samples."""

    def __init__(
        self, samples: Samples, stiffness: Array, scales: list[Array], inputs: torch.Tensor
    ) -> None:
        """`scales` normalise the inputs and the outputs, and `inputs` are normalised already."""
        d, flow = samples.inputs.shape[1] - 1, samples.targets[:, -1]
        plastic = flow > 0.005 * flow.max()
        overshoot = (samples.inputs - samples.targets)[plastic]
        overshoot[:, d] = 0
        direction = overshoot.copy()
        direction[:, :d] = overshoot[:, :d] @ np.linalg.inv(stiffness[:d, :d])
        work = (direction * overshoot).sum(axis=1, keepdims=True)
        direction /= np.maximum(work, 1e-12 * work.max())
        self._inputs = inputs[torch.from_numpy(plastic)]
        self._overshoot = inputs.new_tensor(overshoot / scales[0])
        self._gauge = inputs.new_tensor(direction * scales[1] / _LENGTH)

    def draw(self, generator: torch.Generator) -> tuple[torch.Tensor, torch.Tensor]:
        """The probes' starts and then their ends, (2·PROBES, d + 1), and their samples."""
        device = self._inputs.device
        rows = torch.randint(len(self._inputs), (PROBES,), generator=generator).to(device)
        place = _REACH * torch.rand(PROBES, 1, generator=generator).to(device) - 1
        start = self._inputs[rows] + place * self._overshoot[rows]
        return torch.cat([start, start + _LENGTH * self._overshoot[rows]]), rows

    def penalty(self, outputs: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        """The loss term, from the network's answers to what `draw` gave."""
        slope = ((outputs[PROBES:] - outputs[:PROBES]) * self._gauge[rows]).sum(dim=1)
        return _WEIGHT * torch.relu(_LEAST_SLOPE - slope).mean()
