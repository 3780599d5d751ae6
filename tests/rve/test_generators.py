"""Generated microstructures, and how the solid of a periodic image connects."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe2x import InputError
from fe2x.rve.connectivity import connectivity
from fe2x.rve.generators import generate

SHAPES = [(64, 48), (24, 20, 22)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["foam", "closed-foam", "pores", "particles", "fibres"])
def test_an_image_is_seeded_periodic_and_has_its_fraction(kind, shape):
    white, again, other = (generate(kind, shape, fraction=0.3, count=6, seed=s) for s in (1, 1, 2))
    assert np.array_equal(white, again) and not np.array_equal(white, other)
    assert white.mean() == pytest.approx(0.3 if "foam" in kind else 0.7, abs=0.003)
    links = connectivity(white)
    assert len(links.periods) == len(shape) and links.islands == 0
    for axis in range(len(shape)):
        # Opposite faces differ no more than any two neighbouring layers do.
        changes = np.moveaxis(white != np.roll(white, 1, axis), axis, 0)
        counts = changes.reshape(shape[axis], -1).sum(axis=1)
        assert counts[0] <= 1.5 * counts[1:].max()


@pytest.mark.parametrize("shape", SHAPES)
def test_pores_do_not_touch(shape):
    assert connectivity(~generate("pores", shape, count=5)).islands == 5


def test_an_open_foam_has_one_pore_and_a_closed_foam_one_in_each_cell():
    assert connectivity(~generate("foam", (32,) * 3, count=6)).islands == 0
    assert connectivity(~generate("closed-foam", (32,) * 3, fraction=0.5, count=6)).islands == 6


def test_one_pore_is_centred_and_layers_and_fibres_follow_their_axis():
    hole = generate("pores", (16, 16), count=1)
    assert np.array_equal(hole, hole[::-1]) and np.array_equal(hole, hole.T) and not hole[8, 8]
    layers = generate("laminate", (2, 8), fraction=0.25, count=2, axis="y")
    assert layers.tolist() == [[False, True, True, True] * 2] * 2
    fibres = generate("fibers", (3, 24, 24), count=3, axis="x")
    assert (fibres == fibres[0]).all()


@pytest.mark.parametrize(
    ("kind", "shape", "options", "message"),
    [
        ("faom", (8, 8), {}, 'Did you mean "foam"'),
        ("foam", (8, 8), {"fraction": 40}, "between 0 and 1"),
        ("foam", (8, 8), {"count": 0}, "count = 0"),
        ("foam", (10**5,) * 3, {}, "beyond the limit"),
        ("pores", (64, 64), {"fraction": 0.95}, "without overlap"),
    ],
)
def test_impossible_requests_are_refused(kind, shape, options, message):
    with pytest.raises(InputError, match=message):
        generate(kind, shape, **options)


def test_pixels_that_touch_at_a_corner_connect_at_a_slant():
    links = connectivity(np.eye(5, dtype=bool))
    assert links.periods.tolist() == [[1, 1]] and not links.broken_axes and not links.islands


def test_a_band_connects_along_itself_and_an_island_may_lie_across_the_corner():
    solid = np.zeros((8, 8), dtype=bool)
    solid[:, 4] = solid[0, 0] = solid[-1, -1] = True
    links = connectivity(solid)
    assert links.broken_axes == ["y"] and links.islands == 1
    assert np.argwhere(links.loose).tolist() == [[0, 0], [7, 7]]


def test_touching_opposite_edges_is_not_connecting():
    solid = np.zeros((8, 12), dtype=bool)
    solid[np.arange(8), np.arange(8)] = True
    assert connectivity(solid).broken_axes == ["x", "y"]


@given(seed=st.integers(0, 10**6), dimension=st.integers(2, 3), shift=st.integers(1, 6))
def test_connectivity_does_not_depend_on_where_the_cell_starts(seed, dimension, shift):
    solid = np.random.default_rng(seed).random((7,) * dimension) < {2: 0.35, 3: 0.1}[dimension]
    axes = tuple(range(dimension))
    here, there = connectivity(solid), connectivity(np.roll(solid, shift, axes))
    assert (here.islands, here.broken_axes) == (there.islands, there.broken_axes)
    assert np.array_equal(np.roll(here.loose, shift, axes), there.loose)


def test_a_large_image_reports_its_progress():
    shares = []
    generate("pores", (512, 512), count=1, advanced=shares.append)
    assert 0 < shares[0] < shares[-1] == 1
