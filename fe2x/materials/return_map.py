"""The compiled return map of every closed-form law, one point at a time.

It works on increments. A point's rows are its n stresses, szz in plane strain, the equivalent
plastic strain p and, with kinematic hardening, the back stress (xx, yy, zz, xy, and xz, yz in 3D).
All laws are cones q + η σm = ξ k(p), with q the von Mises and σm the mean stress: J2 has η = 0
and elasticity an unreachable k. With ξ = 1 + η/3, k and p are those of uniaxial tension.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.parameters import (
    DruckerPragerParameters,
    Hardening,
    J2Parameters,
    Parameters,
)
from fe2x.materials.protocol import Array

PLANE_STRESS, PLANE_STRAIN, THREE_D = range(3)
KIND = {
    Hypothesis.PLANE_STRESS: PLANE_STRESS,
    Hypothesis.PLANE_STRAIN: PLANE_STRAIN,
    Hypothesis.THREE_D: THREE_D,
}
# Places in the array of constants. From TABLE on, triples of (p, yield stress, slope) follow.
SHEAR, BULK, FRICTION, KINEMATIC, SATURATION, RATE, TABLE = range(7)
# Far above any stress, yet its square is finite in single precision once a cell has scaled it.
_NEVER_YIELDS = 1e9

_compiled = njit(cache=True, nogil=True, error_model="numpy")


def constants(law: Parameters, stress_unit: float = 1.0, strain_unit: float = 1.0) -> Array:
    """A law as the array that the kernels read, in the given units."""
    modulus = stress_unit / strain_unit
    head = np.zeros(TABLE)
    head[SHEAR] = law.young / (2 * (1 + law.poisson)) / modulus
    head[BULK] = law.young / (3 * (1 - 2 * law.poisson)) / modulus
    if not isinstance(law, Hardening):
        return np.append(head, [0.0, _NEVER_YIELDS * law.young / stress_unit, 0.0])
    strain, stress = np.array(law.hardening_table or [(0.0, law.initial_yield)]).T
    slopes = np.diff(stress) / np.diff(strain)
    slopes = np.append(slopes, slopes[-1] if len(slopes) else law.hardening)
    if law.saturation_stress and law.saturation_rate:
        head[SATURATION] = (law.saturation_stress - law.initial_yield) / stress_unit
        head[RATE] = law.saturation_rate * strain_unit
    if isinstance(law, J2Parameters):
        head[KINEMATIC] = law.kinematic_hardening / modulus
    if isinstance(law, DruckerPragerParameters):
        tension, compression = law.initial_yield, law.compression_yield_stress
        head[FRICTION] = 3 * (compression - tension) / (compression + tension)
    table = np.column_stack([strain / strain_unit, stress / stress_unit, slopes / modulus])
    return np.append(head, table)


def state_rows(law: Parameters, hypothesis: Hypothesis) -> int:
    """How many numbers a point of this law keeps."""
    rows = hypothesis.size + (hypothesis is Hypothesis.PLANE_STRAIN) + 1
    if isinstance(law, J2Parameters) and law.kinematic_hardening:
        rows += 6 if hypothesis.dimension == 3 else 4
    return rows


@_compiled
def _yield_stress(law: Array, p: float) -> tuple[float, float]:
    """The yield stress and its slope."""
    low, high = 0, (len(law) - TABLE) // 3
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if law[TABLE + 3 * middle] <= p else (low, middle)
    row = TABLE + 3 * low
    stress, slope = law[row + 1] + law[row + 2] * (p - law[row]), law[row + 2]
    if law[SATURATION] > 0:
        rest = law[SATURATION] * math.exp(-law[RATE] * p)
        return stress + law[SATURATION] - rest, slope + law[RATE] * rest
    return stress, slope


@_compiled
def _flow(law: Array, p: float, load: float, stiffness: float) -> tuple[float, float]:
    """Solve load − stiffness·Δp = k(p + Δp); return Δp and the slope of k there."""
    low, high, flow, slope = 0.0, load / stiffness, 0.0, 0.0
    for _ in range(100):
        stress, slope = _yield_stress(law, p + flow)
        excess = load - stiffness * flow - stress
        if abs(excess) <= 1e-14 * load:
            break
        low, high = (flow, high) if excess > 0 else (low, flow)
        flow += excess / (stiffness + slope)
        if not low < flow < high:  # a table's kinks can make Newton's method cycle
            flow = (low + high) / 2
    return flow, slope


@_compiled
def _project(law: Array, p: float, q: float, mean: float) -> tuple[float, ...]:
    """Return a trial stress with invariants q and mean to the cone.

    Gives Δp, the factor on the deviator, the new mean stress, and the tangent's coefficients
    a, b, c in  2G·factor·I_dev + a N⊗N + b (N⊗1 + 1⊗N) + c 1⊗1,  N = trial deviator / q.
    """
    shear, bulk, friction = law[SHEAR], law[BULK], law[FRICTION]
    size = 1 + friction / 3
    load = (q + friction * mean) / size
    # Round-off must not make a point that rests on the surface flow again.
    if load <= _yield_stress(law, p)[0] * (1 + 1e-12):
        return 0.0, 1.0, mean, 0.0, 0.0, bulk
    stiffness = 3 * shear + law[KINEMATIC] + bulk * friction**2
    flow, slope = _flow(law, p, load, stiffness / size**2)
    multiplier = flow / size
    if 3 * shear * multiplier < q or friction == 0:
        compliance = 1 / (stiffness + slope * size**2)
        return (
            flow,
            1 - 3 * shear * multiplier / q,
            mean - bulk * friction * multiplier,
            9 * shear**2 * (multiplier / q - compliance),
            -3 * shear * bulk * friction * compliance,
            bulk - (bulk * friction) ** 2 * compliance,
        )
    apex = bulk * (friction / size) ** 2
    flow, slope = _flow(law, p, friction * mean / size, apex)
    return flow, 0.0, mean - bulk * friction * flow / size, 0.0, 0.0, bulk * slope / (apex + slope)


@_compiled
def step_points(
    kind: int,
    law: Array,
    increment: NDArray[Any],
    old: NDArray[Any],
    new: NDArray[Any],
    tangent: NDArray[Any],
    start: int,
    stop: int,
) -> int:
    """Step the points start…stop by a strain increment; return how many of them flow.

    `increment` is (n, points), `old` and `new` are (rows, points), and `tangent` is
    (points, n, n), or empty if it is not wanted. A point without an answer gets NaN.
    """
    n = 6 if kind == THREE_D else 3
    full = 6 if kind == THREE_D else 4  # the tensor's components: xx, yy, zz, xy, (xz, yz)
    rows = np.arange(6) if kind == THREE_D else np.array([0, 1, 3, 2, 4, 5])  # its own inverse
    p_row = n + (kind == PLANE_STRAIN)
    shear, bulk, kinematic = law[SHEAR], law[BULK], law[KINEMATIC]
    lame = bulk - 2 * shear / 3
    trial, back, direction, strain = np.zeros(6), np.zeros(6), np.zeros(6), np.zeros(6)
    moduli = np.zeros((6, 6))
    flowing = 0
    for point in range(start, stop):
        p = float(old[p_row, point])
        for i in range(full):
            strain[i] = increment[rows[i], point] if rows[i] < n else 0.0
            back[i] = old[p_row + 1 + i, point] if kinematic > 0 else 0.0
        if kind == PLANE_STRESS:
            strain[2] = -lame * (strain[0] + strain[1]) / (lame + 2 * shear)
        low, high, solved = -np.inf, np.inf, False
        for attempt in range(200):  # in plane stress, find the thickness strain at which szz = 0
            volume = lame * (strain[0] + strain[1] + strain[2])
            for i in range(full):
                trial[i] = volume + 2 * shear * strain[i] if i < 3 else shear * strain[i]
                trial[i] += old[rows[i], point] if rows[i] < p_row else 0.0
            trial_mean, square = (trial[0] + trial[1] + trial[2]) / 3, 0.0
            for i in range(full):
                direction[i] = trial[i] - back[i] - (trial_mean if i < 3 else 0.0)
                square += direction[i] ** 2 * (1.5 if i < 3 else 3.0)
            q = math.sqrt(square)
            flow, factor, mean, a, b, c = _project(law, p, q, trial_mean)
            szz = back[2] + factor * direction[2] + mean
            scale = q + abs(trial_mean) + law[TABLE + 1] * (flow > 0)
            # The first pass starts at the elastic answer, so if it does not flow it is done.
            if kind != PLANE_STRESS or (flow == 0 and attempt == 0) or abs(szz) <= 1e-13 * scale:
                solved = True
                break
            low, high = (low, strain[2]) if szz > 0 else (strain[2], high)
            normal = direction[2] / q if q > 0 else 0.0
            slope = 4 * shear * factor / 3 + a * normal**2 + 2 * b * normal + c
            reach = scale / min(shear, bulk)  # the slope vanishes at an apex
            strain[2] -= szz / max(slope, abs(szz) / reach)
            if not low < strain[2] < high:
                strain[2] = (low + high) / 2
        flowing += flow > 0
        for i in range(full):
            stress = back[i] + factor * direction[i] + (mean if i < 3 else 0.0)
            if rows[i] < p_row:
                new[rows[i], point] = stress if solved else np.nan
            direction[i] = direction[i] / q if flow > 0 and q > 0 else 0.0
            if kinematic > 0:
                new[p_row + 1 + i, point] = back[i] + kinematic * flow * direction[i]
        new[p_row, point] = p + flow
        if len(tangent) == 0:
            continue
        for i in range(full):
            for j in range(full):
                one_i, one_j = 1.0 * (i < 3), 1.0 * (j < 3)
                moduli[i, j] = (
                    shear * factor * (i == j) * (1 + one_i)
                    + (c - 2 * shear * factor / 3) * one_i * one_j
                    + a * direction[i] * direction[j]
                    + b * (direction[i] * one_j + one_i * direction[j])
                )
        relief = 1 / moduli[2, 2] if kind == PLANE_STRESS else 0.0
        for i in range(n):
            for j in range(n):
                coupling = moduli[rows[i], 2] * moduli[2, rows[j]] * relief
                tangent[point, i, j] = moduli[rows[i], rows[j]] - coupling
    return flowing
