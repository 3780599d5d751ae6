"""The problem that the rival solvers are given, and its J2 law for NumPy or JAX arrays."""

from types import ModuleType
from typing import Any, NamedTuple

type Field = Any


class Problem(NamedTuple):
    """`solid` is (nx, ny), 1 or 0. `strains` is (steps, 3), with engineering shear strain."""

    solid: Field
    strains: Field
    young: float
    poisson: float
    yield_stress: float
    hardening: float

    @property
    def shear(self) -> float:
        return self.young / (2 + 2 * self.poisson)

    @property
    def bulk(self) -> float:
        return self.young / (3 - 6 * self.poisson)


def radial_return(
    arrays: ModuleType, problem: Problem, strain: Field, old: Field
) -> tuple[Field, Field]:
    """The stress (3, ...) and the new state for a total strain (3, ...).

    A state (4, ...) is the plastic strain's tensor components xx, yy and xy, and its equivalent.
    """
    shear, volume = problem.shear, strain[0] + strain[1]
    xx = 2 * shear * (strain[0] - volume / 3 - old[0])
    yy = 2 * shear * (strain[1] - volume / 3 - old[1])
    xy = shear * (strain[2] - 2 * old[2])
    limit = problem.yield_stress + problem.hardening * old[3]
    # The floor keeps the root differentiable, and lies within the elastic range.
    mises = arrays.sqrt(arrays.maximum(3 * (xx * xx + yy * yy + xx * yy + xy * xy), limit**2 / 4))
    flow = arrays.maximum(mises - limit, 0) / (3 * shear + problem.hardening)
    along, pressure = 1.5 * flow / mises, problem.bulk * volume
    kept = 1 - 2 * shear * along
    stress = arrays.stack([kept * xx + pressure, kept * yy + pressure, kept * xy])
    return stress, old + arrays.stack([along * xx, along * yy, along * xy, flow])
