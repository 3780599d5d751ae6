"""Into the principal frame of a stress and back, with the derivative of the round trip.

The points are on the last axis of every array, because NumPy is slow on short rows.
"""

import numpy as np

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array


def product(left: Array, right: Array) -> Array:
    """Each point's matrix product."""
    return np.einsum("ijp,jkp->ikp", left, right)


def principal_frame(stress: Array, space: Hypothesis) -> tuple[Array, Array]:
    """Principal values (d, points), descending, and their directions as columns (d, d, points)."""
    if space.dimension == 2:
        mean, half = (stress[0] + stress[1]) / 2, (stress[0] - stress[1]) / 2
        radius, angle = np.hypot(half, stress[2]), np.arctan2(stress[2], half) / 2
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([mean + radius, mean - radius]), np.array([[cos, -sin], [sin, cos]])
    i, j = np.array(space.axes).T
    tensor = np.empty((3, 3, stress.shape[1]))
    tensor[i, j] = tensor[j, i] = stress
    values, axes = np.linalg.eigh(tensor.T)
    return np.array(values.T[::-1], float, order="C"), axes.transpose(1, 2, 0)[:, ::-1].copy()


def from_principal(values: Array, axes: Array, space: Hypothesis) -> Array:
    """The stress (n, points) with these principal values and directions."""
    i, j = np.array(space.axes).T
    return np.einsum("kap,ap->kp", axes[i] * axes[j], values)


def derivative(
    trial: Array, values: Array, jacobian: Array, axes: Array, space: Hypothesis, tie: float
) -> Array:
    """∂stress/∂trial stress (n, n, points) of a map between principal values that keeps the axes.

    `jacobian` is ∂values/∂trial, (d, d, points). Trial values closer than `tie` count as equal.
    """
    d, n = space.dimension, space.size
    i, j = np.array(space.axes).T
    local = np.zeros((n, n, trial.shape[1]))
    local[:d, :d] = jacobian
    for shear in range(d, n):
        # A shear turns the axes, by an angle that grows as the two trial values draw together.
        a, b = i[shear], j[shear]
        gap = trial[a] - trial[b]
        limit = (jacobian[a, a] - jacobian[a, b] - jacobian[b, a] + jacobian[b, b]) / 2
        local[shear, shear] = np.divide(values[a] - values[b], gap, out=limit, where=gap > tie)
    turn = axes[np.ix_(i, i)] * axes[np.ix_(j, j)]
    turn[:, d:] += axes[np.ix_(i, j[d:])] * axes[np.ix_(j, i[d:])]
    # The inverse of a stress rotation is the transpose of the strain rotation.
    doubled = 1.0 + (i != j)
    back = turn.swapaxes(0, 1) * (doubled / doubled[:, None])[:, :, None]
    return product(product(turn, local), back)
