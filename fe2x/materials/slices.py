"""A 3D material held in plane strain: what an MLP that was trained in 3D stands for there."""

from dataclasses import replace

import numpy as np

from fe2x.files.stored import Record
from fe2x.materials.base import BaseMaterial, Hints, Trial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, State

_IN_PLANE, _ZZ = [0, 1, 3], 2


class PlaneStrainSlice(BaseMaterial):
    """The strains out of the plane are zero."""

    hypothesis = Hypothesis.PLANE_STRAIN

    def __init__(self, solid: BaseMaterial) -> None:
        self._solid, self.name = solid, solid.name
        self.precision, self.symmetric, self.costly = solid.precision, solid.symmetric, solid.costly

    def elastic_stiffness(self) -> Array:
        return self._solid.elastic_stiffness()[_IN_PLANE][:, _IN_PLANE]

    def initial_state(self, points: int) -> State:
        return self._solid.initial_state(points)

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        trial = self._solid.respond(strain @ np.eye(6)[_IN_PLANE], state, hints)
        stress, tangent = trial.stress[:, _IN_PLANE], trial.tangent[:, _IN_PLANE][..., _IN_PLANE]
        return replace(trial, stress=stress, tangent=tangent, szz=trial.stress[:, _ZZ])

    def record(self) -> Record:
        return Record({"model": "plane_strain_slice"}).holding("of", self._solid.record())
