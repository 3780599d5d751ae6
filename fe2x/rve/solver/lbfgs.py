"""Equilibrium of the cell: L-BFGS on its convex energy, preconditioned by the Green operator.

The solution is that of the Lippmann–Schwinger fixed point. An iteration costs one FFT pair and
one sweep. The line search needs no sweep of its own: the force is interpolated to the secant
minimum, which on a linear problem makes this the conjugate gradient method.
"""

import math
from dataclasses import dataclass

import numpy as np

from fe2x.materials.protocol import Array
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.green import Green
from fe2x.rve.solver.sweep import Sweep

# On foams, pores and fibres, longer memories save fewer iterations than they cost.
_MEMORY = 2
# Secant steps within this factor of the tried one are trusted without another sweep.
_TRUST = 3.0
# The mean stress must have moved by less than this share of the tolerance over _WINDOW iterations.
_DRIFT, _WINDOW = 0.12, 3


@dataclass(frozen=True)
class Goal:
    """When to stop: ‖div σ‖ ≤ tolerance · max(‖σ̄‖, floor), within so many iterations."""

    tolerance: float
    floor: float
    iterations: int

    def limit(self, stress: Array) -> float:
        """The residual that is allowed at this mean stress."""
        return self.tolerance * max(math.sqrt(stress @ stress), self.floor)


class Minimiser:
    """The vectors of the iteration, allocated once.

    Attributes:
        force: the unbalanced force at the solution.
        iterations: a running count of FFT pairs.
    """

    def __init__(self, sweep: Sweep, green: Green) -> None:
        self.sweep, self._green, self._grid = sweep, green, sweep.grid
        self.force, self._work, self._other = np.zeros((3, sweep.grid.dofs), sweep.real)
        # One more row than is remembered, so that a new step can be built from the old ones.
        self._steps = np.zeros((_MEMORY + 1, sweep.grid.dofs), sweep.real)
        self._changes = np.zeros_like(self._steps)
        self._products = np.zeros((_MEMORY + 1, _MEMORY + 1))  # steps[i] · changes[j]
        self.iterations = 0

    def solve(self, u: Field, goal: Goal) -> bool:
        """Move u to equilibrium and leave the sweep there; return whether the goal was met.

        The residual is measured twice. As in the paper it is the root mean square of div σ, here
        with the pixel as the unit of length. That overlooks smooth errors on fine grids, so it is
        also measured in the Green operator's norm, which does not depend on the resolution.
        """
        grid, force = self._grid, self.force
        stresses = [self.sweep.force(u, force)]
        remembered: list[int] = []  # rows of the memory, oldest first
        scale = 1.0
        for _ in range(goal.iterations):
            row = min(set(range(_MEMORY + 1)).difference(remembered))
            residual, slope = self._direction(remembered, row, scale)
            if not math.isfinite(residual):
                return False
            if residual < 1e-3 * goal.limit(stresses[-1]):  # a further step would follow round-off
                stresses = stresses[-1:]
            else:
                length, stress, curved = self._advance(u, row, slope, stresses[-1])
                stresses.append(stress)
                remembered = [*remembered, row][-_MEMORY:] if curved else []
                scale *= math.sqrt(length)
            limit = goal.limit(stresses[-1])
            drift = stresses[-1] - stresses[max(0, len(stresses) - 1 - _WINDOW)]
            if residual <= limit and math.sqrt(drift @ drift) <= _DRIFT * limit:
                stresses[-1] = self.sweep.force(u, force)
                if math.sqrt(grid.dot(force, force)) <= goal.limit(stresses[-1]):
                    return True
        return False

    def _direction(self, remembered: list[int], row: int, scale: float) -> tuple[float, float]:
        """The two-loop recursion, into a row of the steps. Returns the residual and the slope."""
        grid, products = self._grid, self._products
        projected, smoothed = self._work, self._other
        alpha, beta = np.zeros((2, _MEMORY + 1))
        for i in reversed(remembered):
            alpha[i] = (grid.dot(self._steps[i], self.force) - products[i] @ alpha) / products[i, i]
        grid.combine(1.0, self.force, -alpha, self._changes, projected)
        self._green.apply(projected, smoothed)
        self.iterations += 1
        energy = grid.dot(projected, smoothed)
        for i in remembered:
            along = scale * grid.dot(self._changes[i], smoothed) + beta @ products[:, i]
            beta[i] = alpha[i] - along / products[i, i]
        grid.combine(-scale, smoothed, -beta, self._steps, self._steps[row])
        slope = -scale * energy - alpha**2 @ products.diagonal()
        return math.sqrt(self._green.shear * abs(energy)), slope

    def _advance(
        self, u: Field, row: int, slope: float, stress: Array
    ) -> tuple[float, Array, bool]:
        """Move u and the force to the minimum along a step.

        Returns the length in units of the proposed step, the mean stress there, and whether the
        energy was curved enough for the step to be remembered.
        """
        grid, step, change = self._grid, self._steps[row], self._changes[row]
        stretched = 1.0
        for attempt in range(8):
            grid.add(u, 1.0, step, self._work)
            tried = self.sweep.force(self._work, change)
            grid.add(change, -1.0, self.force, change)
            self._products[:, row] = grid.dots(self._steps, change)
            curvature = self._products[row, row]
            length = -slope * stretched / curvature if curvature > 0 else math.inf
            if 1 / _TRUST <= length <= _TRUST:
                break
            if attempt == 7:
                length = min(length, 1.0)
                break
            # Yielding and unloading bend the slope, so that plain secant steps could alternate.
            factor = min(max(length, 0.01), 10.0) ** (1.0 if attempt < 2 else 0.5)
            step *= factor
            stretched *= factor
        grid.add(u, length, step, u)
        grid.add(self.force, length, change, self.force)
        return length * stretched, stress + length * (tried - stress), curvature > 0
