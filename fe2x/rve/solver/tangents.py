"""The tangent of a plastic step: exactly, or well enough for Newton's method without an FFT."""

from functools import partial

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.rve.solver import pixel_laws
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.grid import Slab
from fe2x.rve.solver.lbfgs import Minimiser
from fe2x.rve.solver.linear import solve_unit_strains

# The estimate's differences go this share of the step further, and at least this far in yield
# strains, which stands clear of single precision's round-off.
_PROBE, _SHORTEST_PROBE = 0.02, 1e-3
# It is at least this share of the elastic stiffness, so that the structure's matrix is definite.
_SOFTEST = 1e-4


def exact_tangent(minimiser: Minimiser, moduli: Field, units: Field, tolerance: float) -> Array:
    """Solve n linear problems with the pixels' tangents `moduli`, in double precision."""
    minimiser.sweep.law = partial(_linear_law, moduli.astype(float, copy=False))
    # The energy form squares the error, so that a smaller tolerance would gain nothing.
    return solve_unit_strains(
        minimiser, units.astype(float), len(units), max(tolerance, 1e-7)
    ).stiffness


def estimated_tangent(minimiser: Minimiser, u: Field, units: Field, elastic: Array) -> Array:
    """The tangent if the cell could only deform as it does elastically, or as it just did.

    The minimiser must rest at the step's solution u. It costs n + 1 sweeps. A Galerkin estimate is
    too stiff, never too soft, so Newton's method does not overshoot with it. It is close: along
    the step the cell goes on as it went, and across it the answer is mostly elastic.
    """
    sweep, grid, n = minimiser.sweep, minimiser.sweep.grid, len(units)
    increment, stress = sweep.mean.astype(float), sweep.means(n)
    size = float(np.linalg.norm(increment))
    reach = max(_PROBE * size, _SHORTEST_PROBE)
    moved, force = minimiser.scratch

    def work(stress: Array, force: Field) -> Array:
        """Of a stress field, on the elastic modes and then on the step's own."""
        own = stress @ increment + grid.dots(u[None], force)[0]
        return np.append(stress + grid.dots(units, force), own)

    resting, stiffness = work(stress, minimiser.force), np.zeros((n + 1, n + 1))
    probes = [*zip(np.eye(n), units, [reach] * n, strict=True), (increment, u, reach / size)]
    for column, (strain, mode, length) in enumerate(probes):
        sweep.mean[:] = increment + length * strain
        grid.add(u, length, mode, moved)
        stiffness[:, column] = (work(np.array(sweep.force(moved, force)), force) - resting) / length
    # The step's own column is small, and free of the cancellation that its row suffers.
    direct, coupling = (stiffness[:n, :n] + stiffness[:n, :n].T) / 2, stiffness[:n, n]
    # Condense the mode that strains the cell by nothing: the step less its elastic twin.
    relief = direct @ increment - coupling
    energy = stiffness[n, n] - coupling @ increment + relief @ increment
    if energy > 1e-6 * (increment @ elastic @ increment):
        direct -= np.outer(relief, relief) / energy
    return _at_least(direct, _SOFTEST, elastic)


def _at_least(tangent: Array, share: float, elastic: Array) -> Array:
    """Clip a tangent to between that share of the elastic stiffness and all of it."""
    moduli, axes = np.linalg.eigh(elastic)
    root = axes * np.sqrt(moduli.clip(1e-12 * moduli[-1]))
    inverse = np.linalg.inv(root)
    shares, turned = np.linalg.eigh(inverse @ tangent @ inverse.T)
    return (root @ turned * shares.clip(share, 1)) @ (root @ turned).T


def _linear_law(moduli: Field, strain: Field, stress: Field, slab: Slab) -> int:
    for span in slab.pixels:
        pixel_laws.linear(moduli, strain, stress, *span)
    return 0
