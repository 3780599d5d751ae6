"""What fe2x's solvers ask of a material beyond the public protocol, with plain defaults.

A solver calls `adopt` once and `evaluate` at every iteration, and never asks which kind of
material it holds. A built-in material overrides what lets it work faster.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fe2x.errors import InputError, PointError
from fe2x.files.stored import Record
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.protocol import Array, Material, Response, State


@dataclass(frozen=True)
class Hints:
    """What a solver knows about an evaluation. A material may ignore all of it.

    Attributes:
        guess: the trial state of the previous iteration of this step, which started from the same
            state. The solver gives it up: the material may empty it to save memory.
        iteration: how many evaluations this step has had already.
        tangent: "approximate" will do for a Newton direction; with "none" it is not read.
        slack: a relative stress error that is harmless now, far from equilibrium. A material
            that takes it marks its answer provisional.
    """

    guess: State | None = None
    iteration: int = 0
    tangent: Literal["none", "approximate", "exact"] = "exact"
    slack: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Trial(Response):
    """A response with what a solver needs to know of its making.

    Attributes:
        seconds: (points,), the time spent on each point of a costly material.
        provisional: it took the slack, so a step must not be accepted on it.
    """

    seconds: Array | None = None
    provisional: bool = False


class BaseMaterial(ABC):
    """The base of the built-in materials: the `Material` protocol, and what solvers add to it."""

    hypothesis: Hypothesis
    name: str = "material"
    #: The relative error of its stresses. A solver gains nothing by converging further.
    precision: float = 0.0
    #: Whether its tangent is always symmetric.
    symmetric: bool = False
    #: Whether a point costs so much more than sending its strain that ranks should share them.
    costly: bool = False

    @abstractmethod
    def elastic_stiffness(self) -> Array:
        """The (n, n) stiffness of the virgin material."""

    @abstractmethod
    def initial_state(self, points: int) -> State:
        """The virgin state: an array whose first axis runs over the points."""

    @abstractmethod
    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        """The step behind `update`, with a solver's hints. It checks nothing: call `update`."""

    def update(self, strain: Array, state: State) -> Response:
        """One step from `state` to the total `strain`, (points, n), with the exact tangent.

        The order is xx, yy, xy or xx, yy, zz, xy, xz, yz, with engineering shear strain. `state`
        comes from `initial_state` or from an earlier response, and is not changed. Raises
        ConvergenceError where a point has no answer.
        """
        return evaluate(self, strain, state, Hints())

    def record(self) -> Record:
        """All that defines the material, with its `model`. Its digest tells materials apart."""
        stiffness = [f"{entry:.6e}" for entry in self.elastic_stiffness().ravel()]
        return Record({"model": self.name, "hypothesis": self.hypothesis, "stiffness": stiffness})

    def pack(self, state: State) -> list[NDArray[np.uint8]]:
        """Each point's accepted state as an array of bytes, to send or to store."""
        if state.dtype.hasobject:
            raise InputError(f"{self.name}: a state of Python objects cannot be stored.")
        rows = np.ascontiguousarray(state).reshape(len(state), int(np.prod(state.shape[1:])))
        return list(rows.view(np.uint8))

    def unpack(self, packed: list[NDArray[np.uint8]]) -> State:
        """The state that `pack` made these bytes from, a point for each item."""
        virgin = self.initial_state(len(packed))
        if virgin.size == 0:
            return virgin
        return np.concatenate(packed).view(virgin.dtype).reshape(virgin.shape)

    def bytes_per_point(self) -> int:
        """The most memory that one point holds during an analysis, trial state included."""
        return 3 * self.initial_state(1).nbytes

    def check_structural(self) -> None:
        """Raise InputError if a structure cannot be made of this material."""
        stiffness = self.elastic_stiffness()
        moduli = np.linalg.eigvalsh((stiffness + stiffness.T) / 2)
        if not moduli[0] > 1e-12 * moduli[-1]:
            raise InputError(f"{self.name}: its elastic stiffness is not positive definite.")


class _Adopted(BaseMaterial):
    """A user's material that has the public protocol and no more."""

    def __init__(self, material: Material) -> None:
        self._material = material
        self.hypothesis = Hypothesis(material.hypothesis)
        self.name = str(getattr(material, "name", type(material).__name__))

    def elastic_stiffness(self) -> Array:
        return np.asarray(self._material.elastic_stiffness(), dtype=float)

    def initial_state(self, points: int) -> State:
        state = self._material.initial_state(points)
        if not isinstance(state, np.ndarray) or state.shape[:1] != (points,):
            raise InputError(f"{self.name}: initial_state must give an array with a row a point.")
        return state

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        response = self._material.update(strain, state)
        points, size = strain.shape
        shapes = {"stress": (points, size), "tangent": (points, size, size), "peeq": (points,)}
        for name, shape in shapes.items():
            if (found := np.shape(getattr(response, name))) != shape:
                raise InputError(f"{self.name}: update gave {name} of shape {found}, not {shape}.")
        return Trial(**{part.name: getattr(response, part.name) for part in fields(Response)})


def adopt(material: Material) -> BaseMaterial:
    """Give any material the defaults of `BaseMaterial`."""
    if isinstance(material, BaseMaterial):
        return material
    if not isinstance(material, Material):
        raise InputError(
            f"{material!r} is not a material: one needs hypothesis, elastic_stiffness, "
            "initial_state and update. fe2x.load_material makes one from a name or a file."
        )
    return _Adopted(material)


def evaluate(material: BaseMaterial, strain: Any, state: State, hints: Hints) -> Trial:
    """One step of a batch. Raises PointError rather than return a value that is not finite."""
    size = material.hypothesis.size
    strain = np.ascontiguousarray(strain, dtype=float)
    if strain.shape != (len(state), size):
        raise InputError(
            f"{material.name}: strain has shape {strain.shape}, but this state in "
            f"{material.hypothesis} needs {(len(state), size)}: a row for each point."
        )
    if not len(state):
        nothing = np.zeros(0)
        szz = nothing if material.hypothesis is Hypothesis.PLANE_STRAIN else None
        return Trial(strain, np.zeros((0, size, size)), nothing, state, szz=szz, seconds=nothing)
    _check_finite("strain", strain)
    trial = material.respond(strain, state, hints)
    _check_finite("stress", trial.stress)
    _check_finite("plastic strain", trial.peeq)
    if hints.tangent != "none":
        _check_finite("tangent", trial.tangent)
    return trial


def _check_finite(name: str, values: Array) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        raise PointError(int(np.argwhere(~finite)[0, 0]), f"the {name} is not a finite number")
