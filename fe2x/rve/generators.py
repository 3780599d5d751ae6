"""Seeded, periodic two-phase microstructures. White is the foam's solid, or the matrix."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fe2x.errors import InputError, suggest
from fe2x.files.schema import plain_word
from fe2x.materials.protocol import Array
from fe2x.rve.images.raster import MAX_CELL_PIXELS, check_size, size_text

type Shape = tuple[int, ...]
# How far each of some points, (points, d), is from the nearest wall, strut or centre.
type Distance = Callable[[Array], Array]

MAX_COUNT = 20_000
_CHUNK = 2**17
_LLOYD_STEPS = 8


@dataclass(frozen=True)
class Kind:
    """A family of microstructures: its default fraction and counts in 2D and 3D.

    `shades` says what white and black stand for.
    """

    fraction: float
    counts: tuple[int, int]
    shades: tuple[str, str]


KINDS = {
    "foam": Kind(0.4, (24, 12), ("solid", "pores")),
    "closed_foam": Kind(0.4, (24, 12), ("solid", "pores")),
    "pores": Kind(0.2, (12, 12), ("solid", "pores")),
    "particles": Kind(0.2, (12, 12), ("matrix", "particles")),
    "fibres": Kind(0.3, (12, 12), ("matrix", "fibres")),
    "laminate": Kind(0.5, (1, 1), ("second layer", "first layer")),
}
_SPELLINGS = {"open_foam": "foam", "fibers": "fibres", "fiber": "fibres"}


def kind_name(written: str) -> str:
    """The key of `KINDS` that a user means, in the singular or the plural."""
    word = plain_word(written)
    for name in (_SPELLINGS.get(word, word), word + "s", word.removesuffix("s")):
        if name in KINDS:
            return name
    raise InputError(
        f'"{written}" is not a kind of microstructure.{suggest(word, KINDS)} '
        f"Kinds: {', '.join(KINDS)}."
    )


def generate(
    kind: str,
    shape: Sequence[int],
    *,
    fraction: float | None = None,
    count: int | None = None,
    seed: int = 0,
    axis: str | None = None,
    advanced: Callable[[float], None] = lambda share: None,
) -> NDArray[np.bool_]:
    """Which pixels [x, y(, z)] are white.

    `fraction` is the share of a foam's solid, and otherwise of the black pores, particles, fibres
    or layers; `count` is how many cells, or how many of those, there are. `axis` is a laminate's
    normal (default x) or the direction of 3D fibres (default z). `advanced` is told what share
    of the work is done.
    """
    kind, shape = kind_name(kind), tuple(shape)
    check_size(shape, MAX_CELL_PIXELS, "the image")
    fraction = KINDS[kind].fraction if fraction is None else fraction
    count = KINDS[kind].counts[len(shape) - 2] if count is None else count
    if not 0 < fraction < 1:
        raise InputError(
            f"fraction = {fraction:g} should lie between 0 and 1, as 0.3 does for 30 %."
        )
    most = min(MAX_COUNT, max(1, math.prod(shape) // 2))
    if not 1 <= count <= most:
        raise InputError(
            f"count = {count} should be from 1 to {most} for {size_text(shape)} pixels."
        )
    random = np.random.default_rng(seed)
    along = _axis(kind, axis, len(shape))
    nearest = partial(_nearest_share, fraction=fraction, advanced=advanced)
    if kind == "laminate":
        white = _laminate(shape, fraction, count, along)
    elif kind.endswith("foam"):
        struts = kind == "foam" and len(shape) == 3
        white = nearest(shape, _foam(shape, count, random, struts))
    elif kind == "fibres" and len(shape) == 3:
        across = shape[:along] + shape[along + 1 :]
        section = ~nearest(across, _balls(across, fraction, count, random))
        white = np.broadcast_to(np.expand_dims(section, along), shape).copy()
    else:
        white = ~nearest(shape, _balls(shape, fraction, count, random))
    if white.all() or not white.any():
        raise InputError(f"{size_text(shape)} pixels are too few for a fraction of {fraction:g}.")
    return white


def _axis(kind: str, axis: str | None, dimension: int) -> int:
    names = list("xyz"[:dimension])
    if axis is None:
        return 0 if kind == "laminate" else 2
    if kind != "laminate" and (kind, dimension) != ("fibres", 3):
        raise InputError("axis is only for a laminate and for 3D fibres.")
    if axis.lower() not in names:
        raise InputError(f'axis = "{axis}" should be one of {", ".join(names)}.')
    return names.index(axis.lower())


def _laminate(shape: Shape, fraction: float, count: int, axis: int) -> NDArray[np.bool_]:
    if 2 * count > shape[axis]:
        raise InputError(f"{count} pairs of layers need at least {2 * count} pixels across them.")
    white = (np.arange(shape[axis]) + 0.5) * count / shape[axis] % 1 >= fraction
    others = tuple(other for other in range(len(shape)) if other != axis)
    return np.broadcast_to(np.expand_dims(white, others), shape).copy()


def _balls(shape: Shape, fraction: float, count: int, random: np.random.Generator) -> Distance:
    """The centres of equal disks or spheres that do not overlap; a single one is centred."""
    box, dimension = np.array(shape, dtype=float), len(shape)
    unit_ball = math.pi if dimension == 2 else 4 * math.pi / 3
    diameter = 2 * (fraction * box.prod() / count / unit_ball) ** (1 / dimension)
    start = random.random((count, dimension)) * box if count > 1 else box[None] / 2
    # A gap of two pixels keeps neighbours from sharing a node; a dense packing makes do with less.
    for gap in (max(2.0, 0.1 * diameter), 2.0, 1.0, 0.0):
        fits = diameter + gap <= box.min()
        if fits and (centres := _apart(start, box, diameter + gap)) is not None:
            return partial(_distance, KDTree(centres, boxsize=box))
    raise InputError(
        f"{count} equal balls at a fraction of {fraction:g} do not fit into {size_text(shape)} "
        "pixels without overlap. Lower the fraction, or change the count."
    )


def _distance(tree: KDTree, points: Array) -> Array:
    return tree.query(points)[0]


def _apart(centres: Array, box: Array, distance: float) -> Array | None:
    """Push overlapping pairs apart until none is closer than `distance`, if that can be done."""
    centres = centres.copy()
    for _ in range(max(200, min(2000, 400_000 // len(centres)))):
        first, second = KDTree(centres, boxsize=box).query_pairs(distance, output_type="ndarray").T
        if not len(first):
            return centres
        between = (centres[second] - centres[first] + box / 2) % box - box / 2
        length = np.linalg.norm(between, axis=1, keepdims=True)
        push = between / length * (1.005 * distance - length) / 2
        np.add.at(centres, second, push)
        np.subtract.at(centres, first, push)
        centres = _wrapped(centres, box)
    return None


def _foam(shape: Shape, count: int, random: np.random.Generator, struts: bool) -> Distance:
    """The walls, or the edges, of a Voronoi tessellation that Lloyd's steps have evened out."""
    box = np.array(shape, dtype=float)
    seeds = random.random((count, len(shape))) * box
    samples = random.random((min(400 * count, 10**6), len(shape))) * box
    for _ in range(_LLOYD_STEPS):
        owner = KDTree(seeds, boxsize=box).query(samples)[1]
        pull = np.zeros_like(seeds)
        np.add.at(pull, owner, (samples - seeds[owner] + box / 2) % box - box / 2)
        seeds = _wrapped(seeds + pull / np.bincount(owner, minlength=count).clip(1)[:, None], box)
    copies = np.array(list(itertools.product((-1, 0, 1), repeat=len(shape)))) * box
    tiled = (seeds + copies[:, None]).reshape(-1, len(shape))
    tree = KDTree(tiled)

    def distance(points: Array) -> Array:
        reach, near = tree.query(points, k=3 if struts else 5)
        normals = tiled[near[:, 1:]] - tiled[near[:, :1]]
        lengths = np.linalg.norm(normals, axis=2)
        walls = (reach[:, 1:] ** 2 - reach[:, :1] ** 2) / (2 * lengths)
        if not struts:
            return walls.min(axis=1)
        # The squared distance to the line in which the two nearest walls meet.
        cosine = np.sum(normals[:, 0] * normals[:, 1], axis=1) / lengths.prod(axis=1)
        square = np.sum(walls**2, axis=1) - 2 * cosine * walls.prod(axis=1)
        return square / np.maximum(1 - cosine**2, 1e-12)

    return distance


def _nearest_share(
    shape: Shape, distance: Distance, fraction: float, advanced: Callable[[float], None]
) -> NDArray[np.bool_]:
    """The `fraction` of the pixels whose centres have the least `distance`."""
    values = np.empty(math.prod(shape), dtype=np.float32)
    for start in range(0, len(values), _CHUNK):
        pixels = np.arange(start, min(start + _CHUNK, len(values)))
        values[pixels] = distance(np.array(np.unravel_index(pixels, shape), dtype=float).T + 0.5)
        advanced((pixels[-1] + 1) / len(values))
    # Equal distances fall on one side together, which keeps a centred ball symmetric.
    edge = np.quantile(values, fraction, method="nearest")
    below, within = values < edge, values <= edge
    nearer = abs(below.mean() - fraction) < abs(within.mean() - fraction)
    return (below if nearer else within).reshape(shape)


def _wrapped(points: Array, box: Array) -> Array:
    """Into [0, box). Twice, because a tiny negative number wraps to the box's size itself."""
    return points % box % box
