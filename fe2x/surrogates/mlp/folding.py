"""Folding principal stresses into the sector that was sampled, without a jump at its walls.

The sector holds descending principal values and, for a symmetric material, a sum that is not
negative; in the plane that is −45° ≤ θ ≤ 45°. A mirror image of the stress (its values permuted,
and negated if the material is symmetric) lies in it, and the network's answer is mirrored back.

A fitted network does not give exactly equal stresses for equal trial stresses, so the answer would
jump at a wall and have no tangent there. Within `band` of a wall, the answers for the images on
both sides are therefore blended. Everywhere else one image has all the weight.
"""

from functools import cache
from itertools import combinations, permutations

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.surrogates.mlp.perceptron import Perceptron
from fe2x.surrogates.mlp.principal import product


@cache
def symmetries(d: int, symmetric: bool) -> tuple[Array, Array, Array]:
    """Mirror maps (images, d, d), all walls (walls, d), and each image's side of each wall.

    An image lies in the sector when side · (wall @ trial) ≥ 0 for all walls.
    """
    unit = np.eye(d)
    signs = (1, -1) if symmetric else (1,)
    mirrors = np.array([sign * unit[list(p)] for sign in signs for p in permutations(range(d))])
    walls = [unit[a] - unit[b] for a, b in combinations(range(d), 2)]
    walls += [np.ones(d)] if symmetric else []
    inner = np.arange(d, 0, -1.0)
    return mirrors, np.array(walls), np.sign((inner @ mirrors) @ np.transpose(walls))


def folded_answer(
    network: Perceptron, trial: Array, peeq: Array, symmetric: bool, band: float, tangent: str
) -> tuple[Array, Array]:
    """For trial values (d, points): the principal stresses and Δγ, (d + 1, points), and their
    Jacobian by the trial values, (d + 1, d, points), as exact as `tangent` asks."""
    d, points = trial.shape
    mirrors, walls, sides = symmetries(d, symmetric)
    distance = np.clip(walls @ trial / band, -1, 1)
    near = np.flatnonzero((np.abs(distance) < 1).any(axis=0))
    weights = (sides @ np.sign(distance) == len(walls)).T.astype(float)
    gradients = np.zeros((points, len(mirrors), d))
    weights[near], gradients[near] = _blend(distance.T[near], walls / band, sides)

    point, image = np.nonzero(weights)
    mirror: Array = np.take(mirrors.transpose(1, 2, 0), image, axis=2)
    weight = weights[point, image]
    folded = np.einsum("ijp,jp->ip", mirror, trial.take(point, axis=1))
    answers, jacobian = network(np.vstack([folded, peeq[point]]), tangent)
    answers[:d] = np.einsum("ijp,ip->jp", mirror, answers[:d])
    if tangent != "none":
        jacobian = weight * product(jacobian, mirror)
        jacobian[:d] = product(mirror.swapaxes(0, 1), jacobian[:d])
        jacobian += answers[:, None] * gradients[point, image].T
    starts = np.searchsorted(point, np.arange(points))
    return np.add.reduceat(weight * answers, starts, 1), np.add.reduceat(jacobian, starts, 2)


def _blend(distance: Array, walls: Array, sides: Array) -> tuple[Array, Array]:
    """The weights (points, images), which sum to one, and their gradients (points, images, d).

    A weight is the product over the walls of S(s) = ½ + ¾ s − ¼ s³, with s the image's distance
    inside that wall in bands, limited to ±1.
    """
    inside = distance[:, None, :] * sides
    factors = np.maximum(0.5 + inside * (0.75 - 0.25 * inside**2), 0.0)
    slopes = 0.75 * (1 - inside**2) * sides
    weights = factors.prod(axis=2)
    ratios = np.divide(slopes, factors, out=np.zeros_like(slopes), where=factors > 0)
    gradients = weights[:, :, None] * (ratios @ walls)
    total = weights.sum(axis=1, keepdims=True)
    weights /= total
    gradients -= weights[:, :, None] * gradients.sum(axis=1, keepdims=True)
    return weights, gradients / total[:, :, None]
