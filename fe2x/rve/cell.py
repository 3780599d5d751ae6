"""The periodic cell as a material: every point is one cell, solved by FFT."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fe2x.errors import ConvergenceError, InputError, PointError
from fe2x.files.stored import Record
from fe2x.materials.base import BaseMaterial, Hints, Trial
from fe2x.materials.hypothesis import Hypothesis
from fe2x.materials.laws import Law, law_from_table
from fe2x.materials.protocol import Array, State
from fe2x.rve.arguments import checked_image, checked_phases, checked_pixel_size
from fe2x.rve.solver.grid import Grid
from fe2x.rve.solver.phases import Phases
from fe2x.rve.solver.states import Point
from fe2x.rve.solver.stepping import Stepper

# Coarse images have a larger error of stress at the same residual, and are cheap to solve further.
_FINE_PIXELS, _FINE_TOLERANCE, _COARSE_TOLERANCE = 10_000, 3e-3, 1e-3
TIGHTEST, LOOSEST = 1e-11, 0.1
# The error of the mean stress, measured on foams, pores and fibres, is about this share of it.
_ERROR_SHARE = 1 / 3
# Single precision is used where it is faster, and its round-off is far below the tolerance.
_SINGLE_PIXELS, _SINGLE_TOLERANCE = 4096, 2e-4


class Cell(BaseMaterial):
    """A periodic microstructure, homogenized afresh at every step.

    Args:
        image: whole numbers, indexed [x, y] or [x, y, z].
        phases: for each value in the image a law (`Elastic`, `J2`, `DruckerPrager`), or None for
            a void. The laws' own hypothesis is ignored.
        hypothesis: by default plane stress for a 2D image.
        pixel_size: the sides of a pixel. Only their ratio matters.
        tolerance: of the equilibrium residual, relative to the mean stress. The default keeps
            the error of the stress below about 10⁻³.
    """

    name = "cell"
    symmetric = True
    costly = True

    def __init__(
        self,
        image: ArrayLike,
        phases: Mapping[int, Law | None],
        *,
        hypothesis: Hypothesis | str | None = None,
        pixel_size: Sequence[float] | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.image, self.hypothesis = checked_image(image, hypothesis)
        self.phases = checked_phases(self.image, phases)
        self.pixel_size = checked_pixel_size(pixel_size, self.image.ndim)
        default = _FINE_TOLERANCE if self.image.size >= _FINE_PIXELS else _COARSE_TOLERANCE
        self.tolerance = default if tolerance is None else tolerance
        if not TIGHTEST <= self.tolerance <= LOOSEST:
            raise InputError(f"tolerance = {tolerance} should be from {TIGHTEST} to {LOOSEST}.")
        self.precision = _ERROR_SHARE * self.tolerance
        single = self.image.size >= _SINGLE_PIXELS and self.tolerance >= _SINGLE_TOLERANCE
        self._real = np.float32 if single else np.float64

    def elastic_stiffness(self) -> Array:
        return self._stepper.elastic[: self.hypothesis.size] * self._stepper.phases.modulus

    def initial_state(self, points: int) -> State:
        self._stepper.load_kernels()
        virgin = self._stepper.virgin
        return np.full(points, Point(virgin.strain, virgin), dtype=object)

    def respond(self, strain: Array, state: State, hints: Hints) -> Trial:
        stepper, units, n = self._stepper, self._stepper.phases, self.hypothesis.size
        tolerance = min(max(self.tolerance, hints.slack / _ERROR_SHARE), LOOSEST)
        trial = np.empty(len(state), dtype=object)
        means, seconds = np.zeros((len(state), units.stress_rows + 1)), np.zeros(len(state))
        tangent = np.tile(stepper.elastic[:n], (len(state), 1, 1))
        provisional = False
        for index, target in enumerate(strain / units.strain_unit):
            start, guess = time.perf_counter(), None
            if hints.guess is not None:
                guess, hints.guess[index] = hints.guess[index], None
            try:
                trial[index] = point = stepper.step(state[index], target, tolerance, guess)
                if hints.tangent != "none":
                    tangent[index] = stepper.tangent(point, tolerance, hints.tangent == "exact")
            except ConvergenceError as error:
                raise PointError(index, str(error)) from None
            provisional |= point.step is not None and tolerance > self.tolerance
            means[index], seconds[index] = stepper.means(point), time.perf_counter() - start
        stresses = means[:, :-1] * units.stress_unit
        return Trial(
            stresses[:, :n],
            tangent * units.modulus,
            means[:, -1] * units.strain_unit,
            trial,
            szz=stresses[:, n] if units.stress_rows > n else None,
            seconds=seconds,
            provisional=provisional,
        )

    def fields(self, state: State, point: int = 0) -> dict[str, Array]:
        """One point's pixels, zero in the pores: "stress" (n, *shape), "peeq" (*shape) and, in
        plane strain, "szz"."""
        stepper, units, n = self._stepper, self._stepper.phases, self.hypothesis.size
        rows = stepper.grid.to_image(stepper.swept(state[point]).rows[: units.stress_rows + 1])
        stresses = rows[:-1] * units.stress_unit
        fields = {"stress": stresses[:n], "peeq": rows[-1] * units.strain_unit}
        return fields | {"szz": stresses[n]} if len(stresses) > n else fields

    def unloaded_directions(self) -> Array:
        """The unit strains, (k, n), that the cell does not resist, because its solid is cut."""
        moduli, directions = np.linalg.eigh(self.elastic_stiffness())
        solids = [law.parameters.young for law in self.phases.values() if law]
        free = directions.T[moduli < max(1e-9 * min(solids), 1e-13 * max(solids))]
        return free * np.sign(free[np.arange(len(free)), np.abs(free).argmax(axis=1)])[:, None]

    def check_structural(self) -> None:
        if len(free := self.unloaded_directions()):
            names = np.array(self.hypothesis.strain_names)[np.linalg.norm(free, axis=0) > 0.05]
            raise InputError(
                f"{self.name}: the cell carries no load under a strain in {', '.join(names)}, "
                "because its solid does not connect, so no structure can be made of it. Check "
                "which phase is the void with `fe2x homogenize`."
            )

    def record(self) -> Record:
        phases = {str(value): law and law.table() for value, law in self.phases.items()}
        facts = {
            "model": "rve",
            "hypothesis": self.hypothesis,
            "phases": phases,
            "pixel_size": list(self.pixel_size),
            "tolerance": self.tolerance,
        }
        return Record(facts, {"image": self.image})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `record`."""
        facts, hypothesis = record.facts, Hypothesis(record.facts["hypothesis"])
        phases = {
            int(value): table and law_from_table(table, hypothesis, "the cell")
            for value, table in facts["phases"].items()
        }
        options = {key: facts[key] for key in ("hypothesis", "pixel_size", "tolerance")}
        return cls(record.arrays["image"], phases, **options)

    def pack(self, state: State) -> list[NDArray[np.uint8]]:
        anchors = [self._stepper.settle(point) for point in state]
        return [
            point.strain.view(np.uint8) if a is self._stepper.virgin else a.to_bytes(point.strain)
            for point, a in zip(state, anchors, strict=True)
        ]

    def unpack(self, packed: list[NDArray[np.uint8]]) -> State:
        virgin, state = self._stepper.virgin, np.empty(len(packed), dtype=object)
        for index, data in enumerate(packed):
            yielded = len(data) > virgin.strain.nbytes
            parts = virgin.read_like(data) if yielded else (data.copy().view(float), virgin)
            state[index] = Point(*parts)
        return state

    def bytes_per_point(self) -> int:
        virgin = self._stepper.virgin
        return 1000 + self._stepper.phases.can_yield * (
            virgin.pixels.nbytes + 2 * virgin.flow.nbytes
        )

    @cached_property
    def _stepper(self) -> Stepper:
        solids = {value: law.parameters for value, law in self.phases.items() if law}
        grid = Grid(self.image, list(solids), self.pixel_size)
        phases = Phases(grid, list(solids.values()), self.hypothesis)
        return Stepper(grid, phases, self.tolerance, self._real)
