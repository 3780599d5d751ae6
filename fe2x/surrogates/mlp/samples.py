"""From paired paths to the network's inputs and targets."""

from typing import NamedTuple

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.surrogates.dataset import Dataset
from fe2x.surrogates.recorder import LoadPath


class Samples(NamedTuple):
    """A row for each step, (rows, d + 1) each. A target that is NaN is left free.

    Attributes:
        inputs: the principal trial stresses and the old peeq.
        targets: the stresses along the same axes, and Δγ.
    """

    inputs: Array
    targets: Array


def path_samples(path: LoadPath, dataset: Dataset) -> Samples:
    """The steps of a path. The plan keeps the principal axes of its trial stress on x, y and z."""
    d = dataset.hypothesis.dimension
    strain, stress, peeq = (
        np.diff(values, axis=0, prepend=0) for values in (path.strain, path.stress, path.peeq)
    )
    trial = path.stress - stress + strain @ dataset.stiffness.T
    descending = np.arange(d)[:: 1 if trial[0, 0] > 0 else -1]
    return Samples(
        np.column_stack([trial[:, descending], path.peeq - peeq]),
        np.column_stack([path.stress[:, descending], peeq]),
    )


def joined(parts: list[Samples]) -> Samples:
    """Several sets as one."""
    return Samples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def with_interior(samples: Samples, flow_rate: float, random: np.random.Generator) -> Samples:
    """One path's samples, and as many again inside the yield surface, with a negative Δγ.

    Δγ falls by `flow_rate` for each unit of stress below the surface. The stresses are left free
    there, as the trial stress stands.
    """
    inputs, targets = samples
    flowing = targets[:, -1] > 0
    if not flowing.any():
        return samples
    size = np.linalg.norm(inputs[:, :-1], axis=1)
    first = np.argmax(flowing)
    targets = targets.copy()
    targets[:first, -1] = -flow_rate * (size[first - 1] - size[:first])

    surface = targets[flowing, :-1]
    depth = random.uniform(0, 1, len(surface)) ** 2
    inner = np.full_like(targets[flowing], np.nan)
    inner[:, -1] = -flow_rate * depth * np.linalg.norm(surface, axis=1)
    peeq = inputs[flowing, -1] + targets[flowing, -1]
    inside = np.column_stack([surface * (1 - depth[:, None]), peeq])
    return joined([Samples(inputs, targets), Samples(inside, inner)])
