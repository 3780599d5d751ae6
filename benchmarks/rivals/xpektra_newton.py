"""Newton's method with conjugate gradients on xpektra's Galerkin projection, compiled by JAX.

xpektra supplies the operator, with Willot's differences, and leaves the law and the solver to its
user. This file runs in an environment of its own.
"""

from collections.abc import Callable, Iterator
from functools import cache

import jax
import jax.numpy as jnp
import xpektra

from rivals.plasticity import Field, Problem, radial_return

jax.config.update("jax_enable_x64", True)

# An inexact Newton step is the cheapest: each is solved to this share of its residual.
_FORCING, _MOST_CG, _MOST_NEWTON, _MOST_HALVINGS = 0.3, 200, 200, 8


def solve(problem: Problem, tolerance: float) -> Iterator[tuple[Field, int]]:
    """Each step's mean stress and Newton iterations, until the projected stress is that small."""
    shape, solid = problem.solid.shape, jnp.asarray(problem.solid, float)
    balance, direction = _compiled(shape, problem[2:])
    state = jnp.zeros((4, *shape))
    gradient = before = jnp.zeros((*shape, 2, 2))
    for xx, yy, xy in problem.strains:
        gradient, before = 2 * gradient - before, gradient
        gradient += jnp.array([[xx, xy / 2], [xy / 2, yy]]) - gradient.mean(axis=(0, 1))
        residual, size, mean, new = balance(gradient, state, solid)
        iterations = 0
        while size > tolerance and iterations < _MOST_NEWTON:
            step, iterations = direction(gradient, state, solid, residual), iterations + 1
            slope = jnp.vdot(step, residual)
            for _ in range(_MOST_HALVINGS):
                tried = gradient + step
                residual, size, mean, new = balance(tried, state, solid)
                if jnp.vdot(step, residual) <= -0.5 * slope:
                    break
                step, slope = step / 2, slope / 2  # it went far past the least energy
            gradient = tried
        state = new
        yield jax.device_get(mean), iterations


@cache
def _compiled(shape: tuple[int, ...], constants: tuple[float, ...]) -> tuple[Callable, Callable]:
    transform, law = xpektra.FFTTransform(dim=2), Problem(None, None, *constants)
    space = xpektra.SpectralSpace(tuple(map(float, shape)), shape, transform)
    operator = xpektra.SpectralOperator(
        xpektra.RotatedDifference(space), space, xpektra.GalerkinProjection()
    )

    def project(field: Field) -> Field:
        return operator.inverse(operator.project(operator.forward(field))).real

    def respond(gradient: Field, state: Field, solid: Field) -> tuple[Field, Field]:
        shear = gradient[..., 0, 1] + gradient[..., 1, 0]
        strain = jnp.stack([gradient[..., 0, 0], gradient[..., 1, 1], shear])
        stress, new = radial_return(jnp, law, strain, state)
        xx, yy, xy = stress * solid
        return jnp.stack([xx, xy, xy, yy], axis=-1).reshape(gradient.shape), new

    def balance(gradient: Field, state: Field, solid: Field) -> tuple[Field, ...]:
        stress, new = respond(gradient, state, solid)
        residual, mean = project(stress), stress.mean(axis=(0, 1))
        size = jnp.sqrt(jnp.vdot(residual, residual) / solid.size / jnp.vdot(mean, mean))
        return residual, size, jnp.stack([mean[0, 0], mean[1, 1], mean[0, 1]]), new

    def direction(gradient: Field, state: Field, solid: Field, residual: Field) -> Field:
        _, tangent = jax.linearize(lambda at: respond(at, state, solid)[0], gradient)
        return jax.scipy.sparse.linalg.cg(
            lambda step: project(tangent(step)), -residual, tol=_FORCING, maxiter=_MOST_CG
        )[0]

    return jax.jit(balance), jax.jit(direction)
