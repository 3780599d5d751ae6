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
from fe2x.surrogates.network.solver import Solver, Weights
from fe2x.surrogates.surrogate import Provenance, Surrogate

BEYOND_RANGE = "the network's strain is beyond its training range"
# Of the modes' residual, relative to the strain and the units' plastic strain.
_TOLERANCE = 1e-12
# Points go in batches whose arrays stay in the processor's cache.
_BATCH = 256


class Network(Surrogate):
    """A surrogate for any loading and any anisotropy; `model` gives its equations.

    A point's state is p (n, K), a (K,), and the modes' shift in the last step (m,), which
    serves only as a first guess.
    """

    kind = "network"
    symmetric = True

    def __init__(self, model: Model, hypothesis: Hypothesis, provenance: Provenance) -> None:
        super().__init__(hypothesis, provenance)
        self.model = model
        laws = np.vstack([model.radii, model.isotropic, model.kinematic, model.centres.T])
        self._solver = Solver(Weights(torch.tensor(model.basis), torch.tensor(laws)))
        self._factor = model.factor
        self._plastic = hypothesis.size * model.units
        self._history = self._plastic + model.units

    def elastic_stiffness(self) -> Array:
        return self.model.stiffness.copy()

    def initial_state(self, points: int) -> State:
        return np.zeros((points, self._history + self.model.modes))

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        model, n = self.model, self.hypothesis.size
        x, new = strain @ self._factor, np.array(state, dtype=float)
        if hints.guess is not None:
            new[:, self._history :] = hints.guess[:, self._history :]
        stiffness = np.tile(np.eye(n), (len(x), 1, 1))
        with torch.inference_mode():
            for start in range(0, len(x), _BATCH):
                batch = (
                    torch.from_numpy(part[start : start + _BATCH]) for part in (x, new, stiffness)
                )
                self._step(*batch, derive=hints.tangent != "none")
        p, a, shift = np.split(new, [self._plastic, self._history], axis=1)
        if np.isnan(shift[:, 0]).any():
            raise PointError(int(np.isnan(shift[:, 0]).argmax()), "the network did not converge")
        szz = None
        if self.hypothesis is Hypothesis.PLANE_STRAIN:
            szz = strain @ model.szz_strain + p @ model.szz_plastic.T.ravel()
        beyond = np.linalg.norm(strain, axis=1) > self.provenance.training_range["strain"]
        return Trial(
            (x - p @ self._solver.strain_rows.numpy()) @ self._factor.T,
            self._factor @ stiffness @ self._factor.T,
            a @ model.peeq_weights,
            new,
            szz=szz,
            warnings={BEYOND_RANGE: beyond} if beyond.any() else {},
        )

    def _step(self, x: Tensor, state: Tensor, stiffness: Tensor, derive: bool) -> None:
        """Advance a batch in place, and write ∂(x − Qxᵀ p)/∂x where it is not the identity."""
        solver, n = self._solver, self.hypothesis.size
        p, a, guess = state.T.contiguous().tensor_split([self._plastic, self._history])
        _, trial, radii = solver.start(x.T, p.view(n, solver.units, -1), a)
        # Round-off must not make a unit that rests on its surface flow again.
        flows = ((trial * trial).sum(0) > radii.amin(0) ** 2 * (1 + 1e-9)).any(0)
        state[~flows, self._history :] = 0
        if not len(at := flows.nonzero()[:, 0]):
            return
        trial, radii = trial.index_select(-1, at), radii.index_select(-1, at)
        limits = _TOLERANCE * (x[at].norm(dim=1) + p.abs().amax(0)[at])
        shift = solver.equilibrate(trial, radii, guess[:, at], limits)
        flow = solver.flow(trial, radii, shift)
        state[at, : self._history] += torch.cat([flow.plastic.flatten(0, 1), flow.amounts]).T
        state[at, self._history :] = shift.T
        if derive:
            hessian = solver.hessian(flow, modes_only=False)
            factor = torch.linalg.cholesky_ex(hessian[:, n:, n:]).L
            relief = torch.linalg.solve_triangular(factor, hessian[:, n:, :n], upper=False)
            stiffness[at] = hessian[:, :n, :n] - relief.mT @ relief

    def parameters(self) -> Record:
        return self.model.record()

    @classmethod
    def from_parameters(
        cls, parameters: Record, hypothesis: Hypothesis, provenance: Provenance
    ) -> Self:
        if "strain" not in provenance.training_range:
            raise KeyError("training_range.strain")
        return cls(Model.from_record(parameters, hypothesis.size), hypothesis, provenance)
