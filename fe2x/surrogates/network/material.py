"""The material network as a batched material in double precision."""

from typing import Self

import numpy as np
import torch
from torch import Tensor

from fe2x.errors import PointError
from fe2x.files.stored import Record
from fe2x.materials.base import Hints, Trial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, State
from fe2x.surrogates.network.model import Model
from fe2x.surrogates.network.solver import Solver, Weights, rows_of, square
from fe2x.surrogates.surrogate import Provenance, Surrogate

BEYOND_RANGE = "the network's strain is beyond its training range"
# Of the modes' residual, relative to the strain and the units' plastic strain. A solver that asks
# for no exact tangent cannot use the last digits either.
_TOLERANCE, _SOLVER_TOLERANCE = 1e-12, 1e-9
# Points go in batches whose arrays stay in the processor's cache.
_BATCH = 256


class Network(Surrogate):
    """A surrogate for any loading and any anisotropy; `model` gives its equations.

    A point's state is p (n, K) and a (K,). The rest serves only as a first guess: x, and of the
    last step its change of x, the modes' shift (m,) and the derivative of that by x, (m, n).
    """

    kind = "network"
    symmetric = True
    precision = 1e-6

    def __init__(self, model: Model, hypothesis: Hypothesis, provenance: Provenance) -> None:
        super().__init__(hypothesis, provenance)
        self.model = model
        laws = np.vstack([model.radii, model.isotropic, model.kinematic, model.centres.T])
        self._solver = Solver(Weights(torch.tensor(model.basis), torch.tensor(laws)))
        self._factor = model.factor
        n, units, modes = hypothesis.size, model.units, model.modes
        self._widths = [n * units, units, n, n, modes, modes * n]

    def elastic_stiffness(self) -> Array:
        return self.model.stiffness.copy()

    def initial_state(self, points: int) -> State:
        return np.zeros((points, sum(self._widths)))

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        model, n = self.model, self.hypothesis.size
        x, new = (
            torch.from_numpy(strain @ self._factor),
            torch.from_numpy(np.array(state, dtype=float)),
        )
        p, a, last, change, shift, _ = new.split(self._widths, dim=1)
        guess = new if hints.guess is None else torch.from_numpy(hints.guess)
        shift[:] = self._first_shift(x - last, *guess.split(self._widths, dim=1)[3:])
        change[:], last[:] = x - last, x
        stiffness = torch.eye(n, dtype=x.dtype).repeat(len(x), 1, 1)
        for batch in zip(new.split(_BATCH), stiffness.split(_BATCH), strict=True):
            self._step(*batch, hints.tangent == "exact")
        if (failed := shift[:, 0].isnan()).any():
            raise PointError(int(failed.nonzero()[0]), "the network did not converge")
        szz = None
        if self.hypothesis is Hypothesis.PLANE_STRAIN:
            szz = strain @ model.szz_strain + p.numpy() @ model.szz_plastic.T.ravel()
        beyond = np.linalg.norm(strain, axis=1) > self.provenance.training_range["strain"]
        return Trial(
            (x - p @ self._solver.strain_rows).numpy() @ self._factor.T,
            self._factor @ stiffness.numpy() @ self._factor.T,
            a.numpy() @ model.peeq_weights,
            new.numpy(),
            szz=szz,
            warnings={BEYOND_RANGE: beyond} if beyond.any() else {},
        )

    def _first_shift(self, change: Tensor, before: Tensor, shift: Tensor, slopes: Tensor) -> Tensor:
        """Extrapolate an earlier answer for the change `before`, unless this one goes elsewhere."""
        gap = change - before
        moved = shift + (slopes.unflatten(1, (self.model.modes, -1)) * gap[:, None]).sum(2)
        return moved * (gap.norm(dim=1) < change.norm(dim=1))[:, None]

    def _step(self, state: Tensor, stiffness: Tensor, exact: bool) -> None:
        """Advance a batch in place, and write ∂(x − Qxᵀ p)/∂x where it is not the identity."""
        solver, m = self._solver, self.model.modes
        p, a, x, _, shift, slopes = state.split(self._widths, dim=1)
        start = solver.start(x, p.unflatten(1, (solver.size, -1)), a)
        # Round-off must not make a unit that rests on its surface flow again.
        radius = torch.minimum(*start.radii.unbind(1))
        flows = (square(start.trial) / (radius * radius)).amax(1) > 1 + 1e-7
        shift[~flows] = slopes[~flows] = 0
        if not len(at := flows.nonzero()[:, 0]):
            return
        start = rows_of(start, at)
        limits = (_TOLERANCE if exact else _SOLVER_TOLERANCE) * (x.norm(dim=1) + a.norm(dim=1))[at]
        flow, factor = solver.equilibrate(start, shift[at], limits)
        factor = solver.factor(start, flow, torch.float64) if exact else factor
        p.index_add_(0, at, flow.plastic.flatten(1))
        a.index_add_(0, at, flow.amounts)
        coupling = torch.linalg.solve_triangular(
            factor[:, :m, :m].mT, factor[:, m:, :m].mT, upper=True
        )
        shift[at], slopes[at] = flow.shift, -coupling.flatten(1).double().nan_to_num(0, 0, 0)
        stiffness[at] = factor[:, m:, m:].double() @ factor[:, m:, m:].double().mT

    def parameters(self) -> Record:
        return self.model.record()

    @classmethod
    def from_parameters(
        cls, parameters: Record, hypothesis: Hypothesis, provenance: Provenance
    ) -> Self:
        if "strain" not in provenance.training_range:
            raise KeyError("training_range.strain")
        return cls(Model.from_record(parameters, hypothesis.size), hypothesis, provenance)
