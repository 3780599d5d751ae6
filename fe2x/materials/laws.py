"""The closed-form materials. Each serves in a structure and as a phase of a cell."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fe2x.errors import InputError
from fe2x.files.schema import model_of, validate
from fe2x.files.stored import Record
from fe2x.materials import parameters as schemas
from fe2x.materials.base import BaseMaterial, Hints, Trial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, State
from fe2x.materials.return_map import KIND, constants, state_rows, step_points
from fe2x.materials.voigt import isotropic_stiffness


class Law(BaseMaterial):
    """An isotropic law. Its keyword arguments are the keys of its material file."""

    symmetric = True
    _schema: ClassVar[type[schemas.Parameters]]

    def __init__(self, *, hypothesis: Hypothesis | str = "plane_stress", **parameters: Any) -> None:
        self.hypothesis = Hypothesis(hypothesis)
        self.parameters = validate(self._schema, parameters, type(self).__name__)
        self.name = self.parameters.model
        self._constants = constants(self.parameters)
        # A point's state is the strain of its last step, then the rows of the return map.
        self._width = self.hypothesis.size + state_rows(self.parameters, self.hypothesis)

    def elastic_stiffness(self) -> Array:
        return isotropic_stiffness(self.parameters.young, self.parameters.poisson, self.hypothesis)

    def initial_state(self, points: int) -> State:
        return np.zeros((points, self._width))

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        n = self.hypothesis.size
        if state.shape[1:] != (self._width,):  # the kernel would run beyond the array
            raise InputError(f"{self.name}: was given the state of another material.")
        old = np.ascontiguousarray(state[:, n:].T, dtype=float)
        new = np.empty_like(old)
        tangent = np.empty((len(strain), n, n))
        increment = np.ascontiguousarray((strain - state[:, :n]).T)
        kind = KIND[self.hypothesis]
        step_points(kind, self._constants, increment, old, new, tangent, 0, len(strain))
        plane_strain = self.hypothesis is Hypothesis.PLANE_STRAIN
        return Trial(
            new[:n].T.copy(),
            tangent,
            new[n + plane_strain],
            np.hstack([strain, new.T]),
            szz=new[n] if plane_strain else None,
        )

    def table(self) -> dict[str, Any]:
        """The keys of a material file for this law, without `hypothesis`."""
        given = self.parameters.model_dump(mode="json", exclude_defaults=True)
        return {"model": self.parameters.model, **given}

    def __repr__(self) -> str:
        given = {
            **self.parameters.model_dump(exclude_defaults=True),
            "hypothesis": str(self.hypothesis),
        }
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    def record(self) -> Record:
        return Record({**self.table(), "hypothesis": self.hypothesis})


class Elastic(Law):
    """Isotropic linear elasticity: `Elastic(young=70e3, poisson=0.33)`.

    Like the other laws it takes `hypothesis`: "plane_stress" (default), "plane_strain" or "3d".
    """

    _schema = schemas.ElasticParameters


class J2(Law):
    """Von Mises plasticity: `J2(young=70e3, poisson=0.33, yield_stress=200, hardening=700)`.

    `hardening` is the slope of the yield stress over the equivalent plastic strain. Also:
    `saturation_stress` with `saturation_rate` (Voce), `hardening_table` (rows of plastic strain
    and yield stress) and `kinematic_hardening` (Prager's linear rule).
    """

    _schema = schemas.J2Parameters


class DruckerPrager(Law):
    """Plasticity that differs in tension and compression, with associated flow.

    It takes J2's isotropic hardening, which describes uniaxial tension, and
    `compression_yield_stress`. Both yield stresses harden in proportion.
    """

    _schema = schemas.DruckerPragerParameters


LAWS: dict[str, type[Law]] = {"elastic": Elastic, "j2": J2, "drucker_prager": DruckerPrager}


def law_from_table(
    table: Mapping[str, Any], hypothesis: Hypothesis, source: object, place: str = ""
) -> Law:
    """The law that a table with a `model` key describes, at the dotted `place` of `source`."""
    law = LAWS[model_of(table, LAWS, source, place)]
    checked = validate(law._schema, table, source, place)
    return law(hypothesis=hypothesis, **checked.model_dump())
