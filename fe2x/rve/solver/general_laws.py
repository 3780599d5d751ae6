"""Any law on the vector units: Newton's method on a block of pixels at a time.

These give the stresses of `materials.return_map.step_points`, and read the same constants. They
have none of its safeguards. Each returns how many pixels flow, or −1 if some block has not
converged, and the caller then falls back on that function.
"""

import numpy as np
from numba import uint64

from fe2x.materials.protocol import Array
from fe2x.materials.return_map import BULK, FRICTION, KINEMATIC, RATE, SATURATION, SHEAR, TABLE
from fe2x.rve.solver.compiled import Field, kernel

_BLOCK, _NEWTON_STEPS = 256, 12
# Rows of the work array. A trial stress has a mean part and the size of a deviatoric one. The
# unknown gives a load, which must equal the yield stress (the limit) at the plastic strain reached.
_MEAN, _DEVIATOR, _P, _UNKNOWN, _NEW_MEAN, _REACHED, _BY_UNKNOWN = range(7)
_LOAD, _LOAD_SLOPE, _LIMIT, _LIMIT_SLOPE, _COMPONENTS = range(7, 12)


@kernel
def plane_stress(law: Array, strain: Field, old: Field, new: Field, start: int, stop: int) -> int:
    """The unknown is x = Δλ / q, as in `pixel_laws.plane_stress`."""
    work, flowing = np.empty((_COMPONENTS + 2, _BLOCK)), 0
    means, splits, shears = work[_MEAN], work[_COMPONENTS], work[_COMPONENTS + 1]
    shear, biaxial, kinematic = law[SHEAR], _biaxial(law), law[KINEMATIC]
    for first in range(uint64(start), uint64(stop), uint64(_BLOCK)):
        count = min(uint64(_BLOCK), uint64(stop) - first)
        shifted = count * uint64(kinematic > 0)  # the pixels that have a back stress
        for j in range(count):
            i = first + j
            means[j] = (old[0, i] + old[1, i]) / 2 + biaxial * (strain[0, i] + strain[1, i])
            splits[j] = (old[0, i] - old[1, i]) / 2 + shear * (strain[0, i] - strain[1, i])
            shears[j], work[_P, j] = old[2, i] + shear * strain[2, i], old[3, i]
        for j in range(shifted):
            i = first + j
            means[j] -= (old[4, i] + old[5, i]) / 2 - old[6, i]
            splits[j] -= (old[4, i] - old[5, i]) / 2
            shears[j] -= old[7, i]
        for j in range(count):
            work[_DEVIATOR, j] = np.sqrt(3 * (splits[j] ** 2 + shears[j] ** 2))
        solved = _solve(law, work, count, True, old.itemsize)
        if solved < 0:
            return -1
        flowing += solved
        for j in range(count):
            shrink = 1 / (1 + (3 * shear + kinematic) * work[_UNKNOWN, j])
            splits[j], shears[j] = splits[j] * shrink, shears[j] * shrink
        for j in range(count):
            i, mean = first + j, work[_NEW_MEAN, j]
            new[0, i], new[1, i] = mean + splits[j], mean - splits[j]
            new[2, i], new[3, i] = shears[j], work[_REACHED, j]
        for j in range(shifted):
            i, moved, third = first + j, kinematic * work[_UNKNOWN, j], work[_NEW_MEAN, j] / 3
            xx, yy = (
                old[4, i] + moved * (third + splits[j]),
                old[5, i] + moved * (third - splits[j]),
            )
            zz, xy = old[6, i] - 2 * moved * third, old[7, i] + moved * shears[j]
            new[4, i], new[5, i], new[6, i], new[7, i] = xx, yy, zz, xy
        for row, back in ((0, 4), (1, 5), (2, 7)):
            for i in range(first, first + shifted):
                new[row, i] += new[back, i] - (row < 2) * new[6, i]
    return flowing


@kernel
def radial(law: Array, strain: Field, old: Field, new: Field, start: int, stop: int) -> int:
    """Plane strain and 3D, where the unknown is Δp."""
    n = len(strain)
    rows = np.arange(6) if n == 6 else np.array([0, 1, 3, 2])  # of xx, yy, zz and the shears
    work, flowing, p_row = np.empty((_COMPONENTS + 6, _BLOCK)), 0, len(rows)
    means, sizes, factors = work[_MEAN], work[_DEVIATOR], work[_LOAD]
    shear, kinematic, size = law[SHEAR], law[KINEMATIC], 1 + law[FRICTION] / 3
    for first in range(uint64(start), uint64(stop), uint64(_BLOCK)):
        count = min(uint64(_BLOCK), uint64(stop) - first)
        shifted = count * uint64(kinematic > 0)  # the pixels that have a back stress
        volumes, before = work[_LIMIT], work[_LIMIT_SLOPE]
        for j in range(count):
            i = first + j
            volumes[j] = strain[0, i] + strain[1, i] + (n == 6) * strain[2, i]
            before[j] = (old[0, i] + old[1, i] + old[rows[2], i]) / 3
        for j in range(count):
            means[j], sizes[j] = before[j] + law[BULK] * volumes[j], 0.0
            work[_P, j] = old[p_row, first + j]
        for k in range(len(rows)):
            row = rows[k]
            normal, own, part = 1.0 * (k < 3), strain[min(row, n - 1)], work[_COMPONENTS + k]
            modulus, back = shear * (1 + normal) * (row < n), old[p_row + 1 + k if kinematic else 0]
            for j in range(count):
                i = first + j
                value = old[row, i] + modulus * own[i] - (kinematic > 0) * back[i]
                part[j] = value = value - normal * (before[j] + 2 * shear / 3 * volumes[j])
                sizes[j] += (3 - 1.5 * normal) * value * value
        for j in range(count):
            sizes[j] = np.sqrt(sizes[j])
        solved = _solve(law, work, count, False, old.itemsize)
        if solved < 0:
            return -1
        flowing += solved
        for j in range(count):
            factors[j] = work[_UNKNOWN, j] / (size * sizes[j] + 1e-300)
            new[p_row, first + j] = work[_REACHED, j]
        for k in range(len(rows)):
            row = rows[k]
            normal, part, back = 1.0 * (k < 3), work[_COMPONENTS + k], p_row + 1 + k
            for j in range(count):
                deviator = max(0.0, 1 - 3 * shear * factors[j]) * part[j]
                new[row, first + j] = deviator + normal * work[_NEW_MEAN, j]
            for j in range(shifted):
                new[row, first + j] += old[back, first + j]
                new[back, first + j] = old[back, first + j] + kinematic * factors[j] * part[j]
    return flowing


@kernel
def _biaxial(law: Array) -> float:
    return 9 * law[BULK] * law[SHEAR] / (3 * law[BULK] + 4 * law[SHEAR])


@kernel
def _solve(law: Array, work: Array, count: int, planar: bool, bytes_each: int) -> int:
    """Find each pixel's unknown, which stays zero where it does not flow."""
    x, load, limit = work[_UNKNOWN], work[_LOAD], work[_LIMIT]
    tolerance, x[:] = 1e-13 if bytes_each == 8 else 1e-6, 0
    for _ in range(_NEWTON_STEPS):
        if planar:
            _plane_load(law, work, count)
        else:
            _radial_load(law, work, count)
        _harden(law, work, count)
        unsettled = flowing = 0
        for j in range(count):
            excess, allowed = load[j] - limit[j], tolerance * limit[j]
            unsettled += not ((excess <= allowed) & ((x[j] == 0) | (excess >= -allowed)))
            flowing += x[j] > 0
        if not unsettled:
            return flowing
        for j in range(count):
            # In plane stress it is limit / load that is nearly linear in the unknown.
            weight, excess = limit[j] / load[j] if planar else 1.0, load[j] - limit[j]
            slope = work[_LIMIT_SLOPE, j] * work[_BY_UNKNOWN, j] - weight * work[_LOAD_SLOPE, j]
            moves = (x[j] > 0) | (excess > tolerance * limit[j])
            x[j] = max(0.0, x[j] + excess / slope) if moves else 0.0
    return -1


@kernel
def _plane_load(law: Array, work: Array, count: int) -> None:
    """With m the new mean:  m = u − v q  and  q² = m² + d²,  a quadratic in q."""
    friction, size = 2 * law[FRICTION] / 3, 1 + law[FRICTION] / 3
    a, b, c = (
        _biaxial(law) + law[KINEMATIC],
        3 * law[SHEAR] + law[KINEMATIC],
        _biaxial(law) * friction,
    )
    for j in range(count):
        x = work[_UNKNOWN, j]
        over_a, over_b = 1 / (1 + a * x), 1 / (1 + b * x)
        u, v, d = work[_MEAN, j] * over_a, c * x * over_a, work[_DEVIATOR, j] * over_b
        root = np.sqrt(u * u + (1 - v * v) * d * d) + 1e-100
        q = (u * u + d * d) / (u * v + root)
        mean, drift = u - v * q, -over_a * (a * u + c * over_a * q)
        by_x = (mean * drift - b * over_b * d * d) / root
        work[_NEW_MEAN, j], work[_LOAD, j] = mean, (q + friction * mean) / size
        work[_LOAD_SLOPE, j] = (by_x + friction * (drift - v * by_x)) / size
        work[_REACHED, j], work[_BY_UNKNOWN, j] = work[_P, j] + size * x * q, size * (q + x * by_x)


@kernel
def _radial_load(law: Array, work: Array, count: int) -> None:
    friction, size = law[FRICTION], 1 + law[FRICTION] / 3
    deviatoric, volumetric = (3 * law[SHEAR] + law[KINEMATIC]) / size, law[BULK] * friction / size
    for j in range(count):
        x = work[_UNKNOWN, j]
        q, mean = work[_DEVIATOR, j] - deviatoric * x, work[_MEAN, j] - volumetric * x
        work[_NEW_MEAN, j], work[_LOAD, j] = mean, (max(q, 0.0) + friction * mean) / size
        work[_LOAD_SLOPE, j] = -((q > 0) * deviatoric + friction * volumetric) / size
        work[_REACHED, j], work[_BY_UNKNOWN, j] = work[_P, j] + x, 1.0


@kernel
def _harden(law: Array, work: Array, count: int) -> None:
    """The yield stress and its slope at the plastic strain reached."""
    reached, limit, slope = work[_REACHED], work[_LIMIT], work[_LIMIT_SLOPE]
    for row in range(TABLE, len(law), 3):
        knot, stress, rise, later = law[row], law[row + 1], law[row + 2], 0
        for j in range(count):
            here = (reached[j] >= knot) | (row == TABLE)
            limit[j] = stress + rise * (reached[j] - knot) if here else limit[j]
            slope[j] = rise if here else slope[j]
            later += here
        if not later:
            break
    saturation, rate = law[SATURATION], law[RATE]
    if not saturation:
        return
    for j in range(count):
        # exp(−y) as the 64th power of a series, because the library's does not vectorise.
        y, decay = min(rate * reached[j], 40.0) / 64, 1.0
        for term in range(10, 0, -1):
            decay = 1 - y * (1 / term) * decay
        for _ in range(6):
            decay *= decay
        limit[j] += saturation * (1 - decay)
        slope[j] += saturation * rate * decay
