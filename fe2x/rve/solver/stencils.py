"""Strain from nodal displacement, and its transpose, on Willot's rotated grid.

A pixel's gradient is a signed sum of the differences along its 2 (in 3D, 4) diagonals. That is
the bilinear element with one integration point. `weights` is 1 / (2^(d−1) · pixel size) for
each axis. Nodal vectors are (nodes, d), flattened; pixel fields are (rows, pixels + 1), where
the last column stays zero and stands for every pore.
"""

from numba import uint64

from fe2x.rve.solver.compiled import Field, kernel


@kernel
def strain_2d(
    corners: Field, weights: Field, mean: Field, u: Field, strain: Field, start: int, stop: int
) -> None:
    """Write the mean strain plus the symmetric gradient of u."""
    wx, wy = weights[0], weights[1]
    exx, eyy, gxy = mean[0], mean[1], mean[2]
    ux, uy = u, u[1:]
    for pixel in range(uint64(start), uint64(stop)):
        n00, n01 = corners[pixel, 0], corners[pixel, 1]
        n10, n11 = corners[pixel, 2], corners[pixel, 3]
        rising_x, falling_x = ux[n11] - ux[n00], ux[n10] - ux[n01]
        rising_y, falling_y = uy[n11] - uy[n00], uy[n10] - uy[n01]
        strain[0, pixel] = exx + wx * (rising_x + falling_x)
        strain[1, pixel] = eyy + wy * (rising_y - falling_y)
        strain[2, pixel] = gxy + wy * (rising_x - falling_x) + wx * (rising_y + falling_y)


@kernel
def force_2d(
    around: Field, weights: Field, stress: Field, force: Field, start: int, stop: int
) -> None:
    """Write the nodal force, −div σ."""
    wx, wy = weights[0], weights[1]
    sxx, syy, sxy = stress[0], stress[1], stress[2]
    fx, fy = force, force[1:]
    for node in range(uint64(start), uint64(stop)):
        p00, p01, p10, p11 = around[node, 0], around[node, 1], around[node, 2], around[node, 3]
        rising, falling = sxy[p11] - sxy[p00], sxy[p10] - sxy[p01]
        along_x = sxx[p11] - sxx[p00] + (sxx[p10] - sxx[p01])
        along_y = syy[p11] - syy[p00] - (syy[p10] - syy[p01])
        fx[node + node] = wx * along_x + wy * (rising - falling)
        fy[node + node] = wy * along_y + wx * (rising + falling)


@kernel
def _gradient_3d(values: Field, places: Field, row: int, weights: Field) -> tuple[float, ...]:
    a = values[places[row, 7]] - values[places[row, 0]]
    b = values[places[row, 6]] - values[places[row, 1]]
    c = values[places[row, 5]] - values[places[row, 2]]
    d = values[places[row, 4]] - values[places[row, 3]]
    return weights[0] * (a + b + c + d), weights[1] * (a + b - c - d), weights[2] * (a - b + c - d)


@kernel
def strain_3d(
    corners: Field, weights: Field, mean: Field, u: Field, strain: Field, start: int, stop: int
) -> None:
    """Write the mean strain plus the symmetric gradient of u."""
    ux, uy, uz = u, u[1:], u[2:]
    for pixel in range(uint64(start), uint64(stop)):
        xx, xy, xz = _gradient_3d(ux, corners, pixel, weights)
        yx, yy, yz = _gradient_3d(uy, corners, pixel, weights)
        zx, zy, zz = _gradient_3d(uz, corners, pixel, weights)
        strain[0, pixel] = mean[0] + xx
        strain[1, pixel] = mean[1] + yy
        strain[2, pixel] = mean[2] + zz
        strain[3, pixel] = mean[3] + xy + yx
        strain[4, pixel] = mean[4] + xz + zx
        strain[5, pixel] = mean[5] + yz + zy


@kernel
def force_3d(
    around: Field, weights: Field, stress: Field, force: Field, start: int, stop: int
) -> None:
    """Write the nodal force, −div σ."""
    sxx, syy, szz, sxy, sxz, syz = stress[0], stress[1], stress[2], stress[3], stress[4], stress[5]
    fx, fy, fz = force, force[1:], force[2:]
    for node in range(uint64(start), uint64(stop)):
        xy_x, xy_y, _ = _gradient_3d(sxy, around, node, weights)
        xz_x, _, xz_z = _gradient_3d(sxz, around, node, weights)
        _, yz_y, yz_z = _gradient_3d(syz, around, node, weights)
        place = node + node + node
        fx[place] = _gradient_3d(sxx, around, node, weights)[0] + xy_y + xz_z
        fy[place] = _gradient_3d(syy, around, node, weights)[1] + xy_x + yz_z
        fz[place] = _gradient_3d(szz, around, node, weights)[2] + xz_x + yz_y
