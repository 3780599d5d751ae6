"""One step of a batch of networks in torch: the units' returns and the modes' equilibrium.

The equations are those of `model`. Points are on the last axis of the units' arrays, so that every
operation runs along contiguous memory.
"""

from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

_MOST_ITERATIONS = 200


class Weights(NamedTuple):
    """`basis` is Q, (K, n, n + m). `laws` is (5 + n, K): r₀, r₁, g₀, g₁, h and the centres."""

    basis: Tensor
    laws: Tensor


class Flow(NamedTuple):
    """What the units do in a step. ∂p/∂z = across · I + (along − across) · N Nᵀ.

    Attributes:
        normals: N, (n, K, points).
        amounts: Δa, (K, points).
        across, along: (K, points).
        plastic: Δp, (n, K, points).
    """

    normals: Tensor
    amounts: Tensor
    across: Tensor
    along: Tensor
    plastic: Tensor


class Solver:
    """The network's equations for given weights, which may require gradients."""

    def __init__(self, weights: Weights) -> None:
        self.units, self.size, columns = weights.basis.shape
        self.modes = columns - self.size
        self._basis = weights.basis
        rows = weights.basis.transpose(0, 1).reshape(-1, columns)
        self.strain_rows, self.mode_rows = rows[:, : self.size], rows[:, self.size :]
        laws = weights.laws[..., None]
        self._radii, self._isotropic, self._stiff = laws[:2], laws[2:4], 1 + laws[4]
        self._centres, self._yielding = laws[5:], 1 / (self._stiff + self._isotropic)

    def start(self, x: Tensor, p: Tensor, a: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For x (n, points), p (n, K, points) and a (K, points): the modes of an elastic step, the
        trial stresses that go with them, and the radii of both lines, (2, K, points)."""
        q = self.mode_rows.T @ p.flatten(0, 1)
        z = torch.addmm(self.strain_rows @ x, self.mode_rows, q).view_as(p)
        trial = torch.addcmul(z - self._centres, self._stiff, p, value=-1)
        return q, trial, torch.addcmul(self._radii, self._isotropic, a)

    def flow(self, trial: Tensor, radii: Tensor, shift: Tensor) -> Flow:
        """The radial returns, once the modes have moved by `shift`, (m, points)."""
        trial = torch.addmm(trial.flatten(0, 1), self.mode_rows, shift).view_as(trial)
        size = (trial * trial).sum(0).add_(1e-30).sqrt()
        early, late = (size - radii) * self._yielding
        amounts = torch.maximum(early, late).clamp(min=0)
        along = torch.where(late > early, self._yielding[1], self._yielding[0]) * (amounts > 0)
        normals = trial / size
        return Flow(normals, amounts, amounts / size, along, normals * amounts)

    def residual(self, flow: Flow, shift: Tensor) -> Tensor:
        """Qqᵀ p − q, (m, points)."""
        return self.mode_rows.T @ flow.plastic.flatten(0, 1) - shift

    def hessian(self, flow: Flow, modes_only: bool) -> Tensor:
        """I − Σ Qᵀ (∂p/∂z) Q for each point, over the modes, or over the strains and the modes."""
        first = self.size if modes_only else 0
        basis, count = self._basis[:, :, first:], self.size + self.modes - first
        grams = self._mode_grams if modes_only else self._grams
        spread = (flow.across.T @ grams).view(-1, count, count)
        scaled = flow.normals * (flow.along - flow.across).clamp(min=0).sqrt()
        vectors = torch.bmm(scaled.permute(1, 2, 0), basis).transpose(0, 1)
        hessian = spread.baddbmm_(vectors.mT, vectors, beta=-1, alpha=-1)
        hessian.diagonal(dim1=1, dim2=2).add_(1)
        return hessian

    @torch.no_grad()
    def equilibrate(self, trial: Tensor, radii: Tensor, shift: Tensor, limits: Tensor) -> Tensor:
        """Newton's method from `shift`, until each point's residual is within its limit. A point
        that does not get there is left with NaN."""
        answer = torch.full_like(shift, torch.nan)
        points = torch.arange(shift.shape[1], device=shift.device)
        flow = self.flow(trial, radii, shift)
        residual = self.residual(flow, shift)
        best = residual.norm(dim=0)
        for _ in range(_MOST_ITERATIONS):
            done = residual.norm(dim=0) <= limits
            answer[:, points[done]] = shift[:, done]
            if done.all():
                break
            if done.any():
                keep = (~done).nonzero()[:, 0]
                trial, radii, shift, residual, limits, best, points, *parts = (
                    part.index_select(-1, keep)
                    for part in (trial, radii, shift, residual, limits, best, points, *flow)
                )
                flow = Flow(*parts)
            move = self.solve(flow, residual)
            shift, flow, residual = self._search(trial, radii, shift, move, residual, best)
            best = torch.minimum(best, residual.norm(dim=0))
        return answer

    def solve(self, flow: Flow, residual: Tensor) -> Tensor:
        """The Newton step of the modes."""
        with torch.no_grad():
            factor = torch.linalg.cholesky_ex(self.hessian(flow, modes_only=True)).L
        return torch.cholesky_solve(residual.T[..., None], factor)[..., 0].T

    def _search(
        self,
        trial: Tensor,
        radii: Tensor,
        shift: Tensor,
        move: Tensor,
        residual: Tensor,
        best: Tensor,
    ) -> tuple[Tensor, Flow, Tensor]:
        """Take the whole step where it halves the best residual so far. Elsewhere shorten it until
        it does not pass the minimum. The energy is convex, so this converges from any start."""
        descent, lengths = (move * residual).sum(0), torch.ones_like(best)
        end = shift + move
        flow = self.flow(trial, radii, end)
        residual = self.residual(flow, end)
        for _ in range(60):
            ascent = -(move * residual).sum(0)
            at = ((ascent > 0) & (residual.norm(dim=0) > best / 2)).nonzero()[:, 0]
            if not len(at):
                break
            lengths[at] *= (descent[at] / (descent[at] + ascent[at])).clamp(0.1, 0.9)
            end[:, at] = shift[:, at] + lengths[at] * move[:, at]
            shorter = self.flow(trial[..., at], radii[..., at], end[:, at])
            residual[:, at] = self.residual(shorter, end[:, at])
            for whole, part in zip(flow, shorter, strict=True):
                whole[..., at] = part
        return end, flow, residual

    @cached_property
    def _grams(self) -> Tensor:
        return (self._basis.mT @ self._basis).detach().flatten(1)

    @cached_property
    def _mode_grams(self) -> Tensor:
        modes = self._basis[:, :, self.size :].detach()
        return (modes.mT @ modes).flatten(1)
