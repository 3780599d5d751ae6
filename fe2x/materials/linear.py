"""A linear material with any stiffness: what `"elastic"` makes of a region of a structure."""

import numpy as np

from fe2x.files.stored import Record
from fe2x.materials.base import BaseMaterial, Hints, Trial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, State


class ElasticPart(BaseMaterial):
    """The elastic stiffness of another material, and nothing else of it."""

    symmetric = True

    def __init__(self, material: BaseMaterial) -> None:
        self.hypothesis = material.hypothesis
        self.name = f"{material.name} (elastic)"
        self._material = material
        self._stiffness = material.elastic_stiffness()
        self._szz = None
        if self.hypothesis is Hypothesis.PLANE_STRAIN:
            # Steps far below yield give the row that turns strain into szz.
            tiny, hints = 1e-12, Hints(tangent="none")
            szz = material.respond(tiny * np.eye(3), material.initial_state(3), hints).szz
            self._szz = None if szz is None else szz / tiny

    def elastic_stiffness(self) -> Array:
        return self._stiffness.copy()

    def initial_state(self, points: int) -> State:
        return np.zeros((points, 0))

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        tangent = np.broadcast_to(self._stiffness, (len(strain), *self._stiffness.shape))
        szz = None if self._szz is None else strain @ self._szz
        return Trial(strain @ self._stiffness.T, tangent, np.zeros(len(strain)), state, szz=szz)

    def record(self) -> Record:
        return Record({"model": "elastic_part"}).holding("of", self._material.record())
