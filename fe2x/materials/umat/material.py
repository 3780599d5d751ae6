"""The material that `model = "umat"` describes."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fe2x.errors import InputError, PointError
from fe2x.files.schema import Count, Keyword, Number, Table, validate
from fe2x.files.stored import Record
from fe2x.files.text import check_file, resolve
from fe2x.materials.base import BaseMaterial, Hints, Trial, evaluate
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, State
from fe2x.materials.umat.compiling import compile_library
from fe2x.materials.umat.routine import Routine

MAX_LIBRARY_BYTES = 2**30

#: Where fe2x's components stand among Abaqus's. The last is NTENS − 1.
COMPONENTS = {
    Hypothesis.PLANE_STRESS: [0, 1, 2],
    Hypothesis.PLANE_STRAIN: [0, 1, 3],
    Hypothesis.THREE_D: [0, 1, 2, 3, 4, 5],
}


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class UmatTable(Table):
    """The keys of its material file."""

    model: Annotated[Literal["umat"], Keyword] = "umat"
    source: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    library: str | None = None
    props: tuple[Number, ...] = ()
    state_variables: Annotated[int, Field(strict=True, ge=0, le=100_000)] = 0
    peeq: Count | None = None
    precision: Annotated[Number, Field(ge=0, le=0.01)] = 0.0
    cmname: Annotated[str, Field(max_length=80)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.source) == bool(self.library):
            raise ValueError("give either source (C, C++ or Fortran) or library (a shared library)")
        if self.peeq and self.peeq > self.state_variables:
            raise ValueError(
                f"peeq = {self.peeq} is beyond state_variables = {self.state_variables}"
            )
        return self


class Umat(BaseMaterial):
    """A small-strain, rate-independent UMAT. Each step counts as one unit of time."""

    def __init__(self, table: UmatTable, hypothesis: Hypothesis, origin: Path) -> None:
        self.hypothesis = hypothesis
        self.name = origin.stem
        self.precision = table.precision
        self._table = table
        self._components = COMPONENTS[hypothesis]
        if table.library:
            library = resolve(table.library, origin)
            check_file(library, MAX_LIBRARY_BYTES)
        else:
            library = compile_library([resolve(name, origin) for name in table.source])
        self._code = hashlib.sha256(library.read_bytes()).hexdigest()
        self._routine = Routine(
            library,
            origin,
            table.cmname or origin.stem,
            table.props,
            self._components[-1] + 1,
            table.state_variables,
        )
        self._stiffness = self._first_tangent(origin)

    def elastic_stiffness(self) -> Array:
        return self._stiffness.copy()

    def initial_state(self, points: int) -> State:
        return np.zeros((points, self._routine.first_statev + self._routine.nstatv))

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        ours, ntens = self._components, self._routine.ntens
        theirs = np.zeros((len(strain), ntens))
        theirs[:, ours] = strain
        rows, tangent, pnewdt = self._routine.step(theirs, state)
        stress, statev = rows[:, ntens : 2 * ntens], rows[:, self._routine.first_statev :]
        # A routine that gives up asks for a smaller step and returns at once, with no answer.
        unanswered = (pnewdt < 1) & (stress == state[:, ntens : 2 * ntens]).all(axis=1)
        if unanswered.any():
            raise PointError(int(unanswered.argmax()), "the UMAT gave up, and set PNEWDT")
        factor = float(np.fmin.reduce(pnewdt, initial=1.0))
        return Trial(
            stress[:, ours],
            tangent[:, ours][:, :, ours],
            statev[:, self._table.peeq - 1] if self._table.peeq else np.zeros(len(strain)),
            rows,
            szz=stress[:, 2] if self.hypothesis is Hypothesis.PLANE_STRAIN else None,
            step_factor=max(factor, 0.01),
        )

    def record(self) -> Record:
        facts = self._table.model_dump(mode="json", exclude={"source", "library"})
        return Record({**facts, "hypothesis": self.hypothesis, "code": self._code})

    def _first_tangent(self, origin: Path) -> Array:
        """DDSDDE of a first step. It is not zero, which some routines divide by."""
        strain = np.full((1, self.hypothesis.size), 1e-12)
        try:
            return evaluate(self, strain, self.initial_state(1), Hints()).tangent[0]
        except PointError as error:
            raise InputError(
                f"{origin}: at its first call, with NTENS = {self._routine.ntens}, NPROPS = "
                f"{len(self._table.props)} and NSTATV = {self._routine.nstatv}, {error.cause}. "
                "Check hypothesis, props and state_variables."
            ) from None


def umat_from_table(table: Mapping[str, Any], hypothesis: Hypothesis, source: Path) -> BaseMaterial:
    """Compile or load the UMAT that the table of the file `source` names. This runs its code."""
    return Umat(validate(UmatTable, table, source), Hypothesis(hypothesis), source)
