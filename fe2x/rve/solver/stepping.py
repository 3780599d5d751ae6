"""One strain step of one material point of a cell."""

from typing import Any

import numpy as np

from fe2x.errors import ConvergenceError
from fe2x.materials.protocol import Array
from fe2x.runtime.mpi import launched
from fe2x.runtime.progress import Progress
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.green_2d import PlaneGreen
from fe2x.rve.solver.green_3d import VolumeGreen
from fe2x.rve.solver.grid import Grid
from fe2x.rve.solver.lbfgs import Goal, Minimiser
from fe2x.rve.solver.linear import MOST_ITERATIONS, solve_unit_strains
from fe2x.rve.solver.phases import Phases
from fe2x.rve.solver.states import Anchor, PlasticStep, Point
from fe2x.rve.solver.sweep import Sweep
from fe2x.rve.solver.tangents import estimated_tangent, exact_tangent

# A step that single precision has not solved by then goes on in double precision.
_SINGLE_ITERATIONS = 400
# The mean stress passes through zero on unloading, so the residual is compared with at least
# this share of the largest stress so far, and of the solid's yield stress.
_PEAK_FLOOR, _YIELD_FLOOR = 0.25, 1e-3
# A smaller cell is slow only while its kernels are compiled.
_SHOWN_PIXELS = 4096


class Stepper:
    """The solver of one cell, shared by all its points. Everything is in the units of `phases`.

    Attributes:
        elastic: (stress rows, n), the elastic stiffness, and szz's row in plane strain.
        virgin: the anchor of every point that has not yielded.
    """

    def __init__(self, grid: Grid, phases: Phases, tolerance: float, real: Any) -> None:
        self.grid, self.phases, self._real = grid, phases, real
        self._size = n = phases.hypothesis.size
        operator = PlaneGreen if grid.dimension == 2 else VolumeGreen
        self._green = operator(grid, lame=phases.reference[0, 1], shear=phases.reference[-1, -1])
        self._minimisers: dict[Any, Minimiser] = {}

        minimiser = self._minimiser(np.float64)
        unstressed = grid.pixel_field(phases.rows, np.float64)
        minimiser.sweep.law = phases.law(unstressed, elastic=True)
        start, tolerance = np.zeros((n, grid.dofs)), min(1e-5, tolerance / 10)
        with Progress(launched(), "elastic stiffness of the cell", n) as progress:
            shown = progress if grid.volume >= _SHOWN_PIXELS else None
            units = solve_unit_strains(minimiser, start, phases.stress_rows, tolerance, shown)
        self.elastic, self._units = units.stiffness, units.displacements.astype(real, copy=False)
        self._minimisers.clear()  # double precision may never be needed again

        zero, means = np.zeros(n), np.zeros(phases.stress_rows + 1)
        pixels = grid.pixel_field(phases.rows, real)
        self.virgin = Anchor(zero, means, 0.0, pixels, zero, np.zeros(grid.dofs, real))

    @property
    def iterations(self) -> int:
        """A running count of the iterations of plastic steps and tangents."""
        return sum(minimiser.iterations for minimiser in self._minimisers.values())

    def load_kernels(self) -> None:
        """Take one iteration, so that no timed step has to load or compile them."""
        if self.phases.can_yield and self._real not in self._minimisers:
            increment = np.eye(self._size)[0]
            minimiser, u = self._loaded(self.virgin, increment, self._real), self.virgin.flow.copy()
            minimiser.solve(u, Goal(0.0, 0.0, 1))
            self.grid.dots(self._units, self._elastic_displacement(increment))

    def step(self, old: Point, strain: Array, tolerance: float, guess: Point | None) -> Point:
        """Solve a step. `guess` is an earlier answer from the same `old`, to start from."""
        anchor = self.settle(old)
        if not self.phases.can_yield or (strain == anchor.strain).all():
            return Point(strain, anchor)
        increment = strain - anchor.strain
        minimiser = self._loaded(anchor, increment, self._real)
        u = self._elastic_displacement(increment)
        if self._share(increment, anchor.flow_strain) < 0.5:  # or else it surely goes on flowing
            minimiser.sweep.stress(u)
            if not minimiser.sweep.flowing:
                return Point(strain, anchor)
        self._predict(u, increment, anchor, guess)

        floor = max(_PEAK_FLOOR * anchor.peak, _YIELD_FLOOR)
        single = self._real is np.float32
        if not (single and minimiser.solve(u, Goal(tolerance, floor, _SINGLE_ITERATIONS))):
            minimiser = self._loaded(anchor, increment, np.float64)
            u = np.nan_to_num(u.astype(float, copy=False), copy=False)
            if not minimiser.solve(u, Goal(tolerance, floor, MOST_ITERATIONS)):
                raise ConvergenceError(f"the cell did not reach its tolerance of {tolerance:g}")
        means = minimiser.sweep.means(self.phases.stress_rows + 1)
        # By reciprocity, this is the change of the mean stress if the residual relaxed elastically.
        force = minimiser.force.astype(self._real, copy=False)
        means[: self._size] += self.grid.dots(self._units, force)
        means[-1] = max(means[-1], anchor.means[-1])  # round-off must not undo plastic strain
        return Point(strain, anchor, PlasticStep(u, means))

    def means(self, point: Point) -> Array:
        """The mean stresses, then the mean equivalent plastic strain."""
        if point.step is not None:
            return point.step.means
        increment = point.strain - point.anchor.strain
        return point.anchor.means + np.append(self.elastic @ increment, 0.0)

    def swept(self, point: Point) -> Sweep:
        """The sweep with the point's pixels in it, until the next call of any method."""
        increment = point.strain - point.anchor.strain
        u = point.step.displacement if point.step else self._elastic_displacement(increment)
        sweep = self._loaded(point.anchor, increment, u.dtype.type).sweep
        sweep.stress(u)
        return sweep

    def settle(self, point: Point) -> Anchor:
        """Make a plastic step the point's anchor, and let go of the one before."""
        before, step = point.anchor, point.step
        if step is None:
            return before
        pixels = self.swept(point).rows.astype(self._real)
        increment, flow = point.strain - before.strain, step.displacement.astype(self._real)
        self.grid.combine(1.0, flow, -increment, self._units, flow)
        # A short step's displacement is mostly the last step's residual being mended. It would
        # predict badly, so the earlier flow is kept in as far as this step is shorter.
        earlier = before.flow_strain
        if (size := self._energy(earlier, earlier)) > (own := self._energy(increment, increment)):
            kept = np.copysign(1 - np.sqrt(max(own, 0) / size), self._energy(increment, earlier))
            self.grid.add(flow, kept, before.flow, flow)
            increment = increment + kept * earlier
        peak = max(before.peak, float(np.linalg.norm(step.means[: self._size])))
        point.anchor = Anchor(point.strain, step.means, peak, pixels, increment, flow)
        point.step = None
        return point.anchor

    def tangent(self, point: Point, tolerance: float, exact: bool) -> Array:
        """The tangent of the step that `step` has just returned."""
        elastic = self.elastic[: self._size]
        if point.step is None:
            return elastic
        u = point.step.displacement
        minimiser = self._minimiser(u.dtype.type)
        if not exact:
            return estimated_tangent(minimiser, u, self._units.astype(u.dtype, copy=False), elastic)
        moduli = self.phases.tangents(minimiser.sweep.strain, point.anchor.pixels.astype(u.dtype))
        return exact_tangent(self._minimiser(np.float64), moduli, self._units, tolerance)

    def _predict(self, u: Field, increment: Array, anchor: Anchor, guess: Point | None) -> None:
        """Add the likely plastic part to a step's elastic displacement."""
        if guess is not None and guess.step is not None and guess.anchor is anchor:
            tried = guess.strain - anchor.strain
            share = self._share(increment, tried)
            self.grid.combine(1.0, u, -share * tried, self._units, u)
            self.grid.add(u, share, guess.step.displacement.astype(u.dtype, copy=False), u)
        else:
            self.grid.add(u, self._share(increment, anchor.flow_strain), anchor.flow, u)

    def _minimiser(self, real: Any) -> Minimiser:
        if real not in self._minimisers:
            sweep = Sweep(self.grid, self._size, self.phases.rows, real)
            self._minimisers[real] = Minimiser(sweep, self._green)
        return self._minimisers[real]

    def _loaded(self, anchor: Anchor, increment: Array, real: Any) -> Minimiser:
        minimiser, old = self._minimiser(real), anchor.pixels.astype(real, copy=False)
        minimiser.sweep.mean[:] = increment
        minimiser.sweep.law = self.phases.law(old)
        return minimiser

    def _elastic_displacement(self, increment: Array) -> Field:
        u = np.empty(self.grid.dofs, self._real)
        self.grid.combine(increment[0], self._units[0], increment[1:], self._units[1:], u)
        return u

    def _energy(self, first: Array, second: Array) -> float:
        return float(first @ self.elastic[: self._size] @ second)

    def _share(self, increment: Array, earlier: Array) -> float:
        """How many times an increment repeats an earlier one; zero if it turns back."""
        size = self._energy(earlier, earlier)
        return max(0.0, self._energy(increment, earlier) / size) if size > 0 else 0.0
