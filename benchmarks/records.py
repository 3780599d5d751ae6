"""What a row has measured, and its JSON file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from hardware import describe

from fe2x.files.atomic import write_text

#: Costs are compared at this relative error of the stress.
STRESS_ERROR = 1e-3


@dataclass(frozen=True)
class Line:
    """One figure and its target, if it has one.

    Attributes:
        error: the stress error at which it was measured. Above STRESS_ERROR no target is met.
        details: the raw numbers behind it, which only the JSON file keeps.
    """

    work: str
    measured: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    error: float | None = None
    note: str = ""
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def met(self) -> bool | None:
        """None if there is nothing to meet."""
        if self.error is not None and not self.error <= STRESS_ERROR:
            return False
        if self.at_most is not None:
            return self.measured <= self.at_most
        return None if self.at_least is None else self.measured >= self.at_least


@dataclass(frozen=True)
class RowRecord:
    """A row's lines, how long it ran, and where."""

    name: str
    lines: list[Line]
    seconds: float
    hardware: str = field(default_factory=describe)

    @staticmethod
    def file(name: str, out: Path) -> Path:
        return out / "rows" / f"{name}.json"

    def save(self, out: Path) -> None:
        write_text(self.file(self.name, out), json.dumps(asdict(self), indent=1))

    @classmethod
    def load(cls, name: str, out: Path) -> Self:
        stored = json.loads(cls.file(name, out).read_text(encoding="utf-8"))
        return cls(**stored | {"lines": [Line(**line) for line in stored["lines"]]})
