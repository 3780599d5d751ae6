"""The plain fixed-point scheme, ε ← ε − Γ σ(ε), in NumPy with Willot's Green operator."""

from collections.abc import Iterator

import numpy as np

from rivals.plasticity import Field, Problem, radial_return

# With pores, the scheme converges only if the reference medium is over half as stiff as the solid.
_REFERENCE = 0.55
_MOST_ITERATIONS = 20_000


def solve(problem: Problem, tolerance: float) -> Iterator[tuple[Field, int]]:
    """Each step's mean stress and iterations, until ‖div σ‖ ≤ tolerance · ‖σ̄‖."""
    shape, solid = problem.solid.shape, problem.solid.astype(bool)
    kx, ky = _waves(shape)
    square = kx**2 + ky**2
    inverse = np.divide(1, square, out=np.zeros_like(square), where=square > 1e-20)
    compliance = inverse / (_REFERENCE * problem.shear)
    coupling = inverse * (3 * problem.bulk + problem.shear) / (3 * problem.bulk + 4 * problem.shear)
    pixels = np.flatnonzero(solid)
    state, stress = np.zeros((4, len(pixels))), np.zeros((3, solid.size))
    strain = before = np.zeros((3, *shape))
    for mean in problem.strains:
        # Going on as in the last step suits a ramp, and saves most of the iterations.
        strain, before = 2 * strain - before, strain
        strain += (mean - strain.mean(axis=(1, 2)))[:, None, None]
        for iteration in range(1, _MOST_ITERATIONS + 1):
            local, new = radial_return(np, problem, strain.reshape(3, -1).take(pixels, 1), state)
            stress[:, pixels] = local
            xx, yy, xy = spectrum = np.fft.rfft2(stress.reshape(3, *shape))
            fx, fy, total = kx * xx + ky * xy, kx * xy + ky * yy, spectrum[:, 0, 0].real
            # The half spectrum holds about half of the residual's square.
            residual = np.sqrt(2 * (np.vdot(fx, fx) + np.vdot(fy, fy)).real)
            if residual <= tolerance * np.linalg.norm(total) or iteration == _MOST_ITERATIONS:
                break
            along = coupling * (kx * fx + ky * fy)
            ux, uy = compliance * (fx - kx * along), compliance * (fy - ky * along)
            strain -= np.fft.irfft2([kx * ux, ky * uy, kx * uy + ky * ux], shape)
        state = new
        yield total / solid.size, iteration


def _waves(shape: tuple[int, ...]) -> tuple[Field, Field]:
    """Willot's wave vector, less the phase that its components share and that Γ cancels."""
    x, y = np.pi * np.fft.fftfreq(shape[0])[:, None], np.pi * np.fft.rfftfreq(shape[1])
    return 2 * np.sin(x) * np.cos(y), 2 * np.cos(x) * np.sin(y)
