"""J2 with linear hardening, and elasticity, written without branches for the vector units.

They give the stresses of `materials.return_map.step_points`, which also gives the tangents.
`law` is (G, K, yield stress, hardening, 1 + the round-off that is not yield).
Each returns how many pixels flow.
"""

import numpy as np
from numba import int32, uint64

from fe2x.rve.solver.compiled import Field, kernel

_BLOCK = 256


@kernel
def plane_stress(law: Field, strain: Field, old: Field, new: Field, start: int, stop: int) -> int:
    """Split the stress into its in-plane mean and deviator, which leaves one scalar equation.

    With x = Δp / σ_y the two parts shrink by 1 + a·x and 1 + b·x. The reciprocal of the von Mises
    stress is nearly linear in x, so a fixed few Newton steps on it reach round-off for ν ≥ 0.
    """
    real = law.dtype.type
    zero, half, one, three = real(0), real(0.5), real(1), real(3)
    shear, bulk, initial, hardening, margin = law[0], law[1], law[2], law[3], law[4]
    a, b = real(9) * bulk * shear / (three * bulk + real(4) * shear), three * shear
    exx, eyy, gxy = strain[0], strain[1], strain[2]
    old_xx, old_yy, old_xy, old_p = old[0], old[1], old[2], old[3]
    new_xx, new_yy, new_xy, new_p = new[0], new[1], new[2], new[3]
    flowing = int32(0)
    for i in range(uint64(start), uint64(stop)):
        mean = half * (old_xx[i] + old_yy[i]) + a * (exx[i] + eyy[i])
        split = half * (old_xx[i] - old_yy[i]) + shear * (exx[i] - eyy[i])
        sxy, p = old_xy[i] + shear * gxy[i], old_p[i]
        limit = initial + hardening * p
        mean2, deviator2 = mean * mean, three * (split * split + sxy * sxy)
        flows = mean2 + deviator2 > limit * limit * margin
        x = zero
        for _ in range(3 if real(1e-10) + one == one else 4):
            da, db = one + a * x, one + b * x
            part_a, part_b = mean2 * db * db, deviator2 * da * da
            square = part_a + part_b
            root = np.sqrt(square)
            excess = (one - hardening * x) * root - limit * da * db
            slope = limit * (part_a * a * db + part_b * b * da) + hardening * square * root
            x += excess * square / slope
        x = x if flows else zero
        shrink = one / (one + b * x)
        mean, split, sxy = mean / (one + a * x), split * shrink, sxy * shrink
        new_xx[i], new_yy[i], new_xy[i] = mean + split, mean - split, sxy
        new_p[i] = p + x * np.sqrt(mean * mean + three * (split * split + sxy * sxy))
        flowing = int32(flowing + int32(flows))
    return flowing


@kernel
def _radial_return(law: Field, square: float, p: float) -> tuple[float, float]:
    """Δp and the factor on a trial deviator with s:s = `square`."""
    real = law.dtype.type
    stiffness, limit = real(3) * law[0], law[2] + law[3] * p
    q = np.sqrt(real(1.5) * square)
    flows = real(1.5) * square > limit * limit * law[4]
    flow = (q - limit) / (stiffness + law[3])
    return (flow if flows else real(0)), (real(1) - stiffness * flow / q if flows else real(1))


@kernel
def plane_strain(law: Field, strain: Field, old: Field, new: Field, start: int, stop: int) -> int:
    """The radial return, with rows xx, yy, xy, zz, p."""
    real = law.dtype.type
    third, two, shear, bulk = real(1 / 3), real(2), law[0], law[1]
    flowing = int32(0)
    for i in range(uint64(start), uint64(stop)):
        volume, mean = strain[0, i] + strain[1, i], third * (old[0, i] + old[1, i] + old[3, i])
        xx = old[0, i] - mean + two * shear * (strain[0, i] - third * volume)
        yy = old[1, i] - mean + two * shear * (strain[1, i] - third * volume)
        xy, zz, p = old[2, i] + shear * strain[2, i], -xx - yy, old[4, i]
        flow, factor = _radial_return(law, xx * xx + yy * yy + zz * zz + two * xy * xy, p)
        mean += bulk * volume
        new[0, i], new[1, i], new[3, i] = mean + factor * xx, mean + factor * yy, mean + factor * zz
        new[2, i], new[4, i] = factor * xy, p + flow
        flowing = int32(flowing + int32(flow > 0))
    return flowing


@kernel
def three_d(law: Field, strain: Field, old: Field, new: Field, start: int, stop: int) -> int:
    """The radial return, with rows xx, yy, zz, xy, xz, yz, p.

    The compiler will not vectorise a loop that may write to seven overlapping rows, so the answers
    go through a block whose rows are a known distance apart.
    """
    real = law.dtype.type
    third, two, shear, bulk = real(1 / 3), real(2), law[0], law[1]
    flowing, width, block = int32(0), uint64(_BLOCK), np.empty(7 * _BLOCK, law.dtype)
    for first in range(uint64(start), uint64(stop), width):
        count = min(width, uint64(stop) - first)
        for j in range(count):
            i = first + j
            volume = strain[0, i] + strain[1, i] + strain[2, i]
            mean = third * (old[0, i] + old[1, i] + old[2, i])
            xx = old[0, i] - mean + two * shear * (strain[0, i] - third * volume)
            yy = old[1, i] - mean + two * shear * (strain[1, i] - third * volume)
            zz, xy = -xx - yy, old[3, i] + shear * strain[3, i]
            xz, yz = old[4, i] + shear * strain[4, i], old[5, i] + shear * strain[5, i]
            square = xx * xx + yy * yy + zz * zz + two * (xy * xy + xz * xz + yz * yz)
            flow, factor = _radial_return(law, square, old[6, i])
            mean, p = mean + bulk * volume, old[6, i] + flow
            block[j], block[width + j] = mean + factor * xx, mean + factor * yy
            block[uint64(2) * width + j] = mean + factor * zz
            block[uint64(3) * width + j], block[uint64(4) * width + j] = factor * xy, factor * xz
            block[uint64(5) * width + j], block[uint64(6) * width + j] = factor * yz, p
            flowing = int32(flowing + int32(flow > 0))
        for row in range(uint64(7)):
            for j in range(count):
                new[row, first + j] = block[row * width + j]
    return flowing


@kernel
def linear(moduli: Field, strain: Field, stress: Field, start: int, stop: int) -> None:
    """Multiply each pixel's strain by its own tangent; `moduli` is (n, n, pixels)."""
    for row in range(len(moduli)):
        out = stress[row]
        out[start:stop] = 0
        for column in range(len(moduli)):
            modulus, values = moduli[row, column], strain[column]
            for i in range(uint64(start), uint64(stop)):
                out[i] += modulus[i] * values[i]
