"""Into the principal frame of a stress and back, with the derivative of the round trip."""

import numpy as np

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array


def principal_frame(stress: Array, space: Hypothesis) -> tuple[Array, Array]:
    """Principal values (points, d), descending, and their directions as columns (points, d, d)."""
    if space.dimension == 2:
        mean, half = (stress[:, 0] + stress[:, 1]) / 2, (stress[:, 0] - stress[:, 1]) / 2
        radius, angle = np.hypot(half, stress[:, 2]), np.arctan2(stress[:, 2], half) / 2
        cos, sin = np.cos(angle), np.sin(angle)
        axes = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)
        return np.column_stack([mean + radius, mean - radius]), axes
    i, j = np.array(space.axes).T
    tensor = np.empty((len(stress), 3, 3))
    tensor[:, i, j] = tensor[:, j, i] = stress
    values, axes = np.linalg.eigh(tensor)
    return np.asarray(values[:, ::-1], dtype=float), axes[:, :, ::-1]


def from_principal(values: Array, axes: Array, space: Hypothesis) -> Array:
    """The stress (points, n) with these principal values and directions."""
    i, j = np.array(space.axes).T
    return np.einsum("pka,pa->pk", axes[:, i] * axes[:, j], values)


def derivative(
    trial: Array, values: Array, jacobian: Array, axes: Array, space: Hypothesis, tie: float
) -> Array:
    """∂stress/∂trial stress (points, n, n) of a map between principal values that keeps the axes.

    `jacobian` is ∂values/∂trial, (points, d, d). Trial values closer than `tie` count as equal.
    """
    d, n = space.dimension, space.size
    i, j = np.array(space.axes).T
    local = np.zeros((len(trial), n, n))
    local[:, :d, :d] = jacobian
    for shear in range(d, n):
        # A shear turns the axes, by an angle that grows as the two trial values draw together.
        a, b = i[shear], j[shear]
        gap = trial[:, a] - trial[:, b]
        limit = (jacobian[:, a, a] - jacobian[:, a, b] - jacobian[:, b, a] + jacobian[:, b, b]) / 2
        local[:, shear, shear] = np.divide(
            values[:, a] - values[:, b], gap, out=limit, where=gap > tie
        )
    rows, columns = axes[:, i], axes[:, j]
    turn = rows[:, :, i] * columns[:, :, j] + (i != j) * rows[:, :, j] * columns[:, :, i]
    # The inverse of a stress rotation is the transpose of the strain rotation.
    doubled = 1.0 + (i != j)
    return turn @ local @ (turn.transpose(0, 2, 1) * (doubled / doubled[:, None]))
