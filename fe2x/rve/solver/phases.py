"""The laws of a cell's solid phases, in the cell's own units, applied to all its pixels."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fe2x.materials import return_map
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.parameters import Hardening, Parameters
from fe2x.materials.protocol import Array
from fe2x.materials.return_map import BULK, FRICTION, KINEMATIC, SATURATION, SHEAR, TABLE
from fe2x.materials.voigt import isotropic_stiffness
from fe2x.rve.solver import general_laws, pixel_laws
from fe2x.rve.solver.compiled import Field
from fe2x.rve.solver.grid import Grid, Slab

# For linear hardening, and for any law.
_KERNELS = {
    Hypothesis.PLANE_STRESS: (pixel_laws.plane_stress, general_laws.plane_stress),
    Hypothesis.PLANE_STRAIN: (pixel_laws.plane_strain, general_laws.radial),
    Hypothesis.THREE_D: (pixel_laws.three_d, general_laws.radial),
}


class Phases:
    """The solid phases. Working in units of the first yield stress and the mean modulus makes the
    solver take the same steps whatever units the user chose.

    Attributes:
        stress_rows: the rows of a pixel that are stresses: n, and szz in plane strain.
        rows: all its rows. The equivalent plastic strain follows the stresses.
    """

    def __init__(self, grid: Grid, laws: Sequence[Parameters], hypothesis: Hypothesis) -> None:
        self._grid, self.hypothesis, self._kernels = grid, hypothesis, _KERNELS[hypothesis]
        weights = grid.counts
        self.modulus = float(np.average([law.young for law in laws], weights=weights))
        limits = [law.initial_yield for law in laws if isinstance(law, Hardening)]
        self.can_yield = bool(limits)
        self.stress_unit = min(limits, default=self.modulus)
        self.strain_unit = self.stress_unit / self.modulus
        self.stress_rows = hypothesis.size + (hypothesis is Hypothesis.PLANE_STRAIN)
        self.rows = max(return_map.state_rows(law, hypothesis) for law in laws)
        # A nearly incompressible reference medium would steer badly around pores.
        poisson = min(0.4, np.average([law.poisson for law in laws], weights=weights))
        self.reference = isotropic_stiffness(1.0, poisson, hypothesis)
        self._constants = [
            return_map.constants(law, self.stress_unit, self.strain_unit) for law in laws
        ]
        self._simple = {
            (np.dtype(real), elastic): [self._simple_law(c, real, elastic) for c in self._constants]
            for real in (np.float32, np.float64)
            for elastic in (False, True)
        }

    def law(self, old: Field, elastic: bool = False) -> Callable[[Field, Field, Slab], int]:
        """The law of a `Sweep` for a strain increment from the pixels' rows `old`."""
        return partial(self._step, self._simple[old.dtype, elastic], old)

    def tangents(self, strain: Field, old: Field) -> Field:
        """The pixels' consistent tangents for an increment, (n, n, pixels)."""
        n, kind = self.hypothesis.size, return_map.KIND[self.hypothesis]
        tangents, new = np.zeros((old.shape[1], n, n), old.dtype), np.empty_like(old)
        for phase, law in enumerate(self._constants):
            parts = [slab.pixels[phase] for slab in self._grid.slabs]
            self._grid.team.run(
                return_map.step_points, parts, kind, law, strain, old, new, tangents
            )
        return np.ascontiguousarray(tangents.transpose(1, 2, 0))

    def _step(
        self, laws: list[Field | None], old: Field, strain: Field, new: Field, slab: Slab
    ) -> int:
        flowing, (linear, general) = 0, self._kernels
        for simple, law, span in zip(laws, self._constants, slab.pixels, strict=True):
            if simple is not None:
                flowing += linear(simple, strain, old, new, *span)
            elif (count := general(law, strain, old, new, *span)) >= 0:
                flowing += count
            else:
                kind, unwanted = return_map.KIND[self.hypothesis], np.empty((0, 0, 0), new.dtype)
                flowing += return_map.step_points(kind, law, strain, old, new, unwanted, *span)
        return flowing

    def _simple_law(self, law: Array, real: Any, elastic: bool) -> Field | None:
        """The constants of the kernel for linear hardening, if it can stand for this law."""
        margin = 1 + 16 * np.finfo(real).eps
        if elastic:
            return np.array([law[SHEAR], law[BULK], np.inf, 0.0, margin], real)
        linear = len(law) == TABLE + 3 and not law[[FRICTION, KINEMATIC, SATURATION]].any()
        auxetic = 3 * law[BULK] < 2 * law[SHEAR] * (1 - 1e-12)
        if not linear or (auxetic and self.hypothesis is Hypothesis.PLANE_STRESS):
            return None
        return np.array([law[SHEAR], law[BULK], law[TABLE + 1], law[TABLE + 2], margin], real)
