"""The errors that fe2x reports to its users, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class Fe2xError(Exception):
    """A fault that the user can act on. Commands print its message and no traceback."""

    exit_status = 1

    def __reduce__(self) -> tuple[Any, ...]:
        # Errors travel between processes, and Python would call a subclass's __init__ with `args`.
        return _unpickled, (type(self), self.args), self.__dict__


def _unpickled(kind: type[Fe2xError], args: tuple[Any, ...]) -> Fe2xError:
    return kind.__new__(kind, *args)


class InputError(Fe2xError, ValueError):
    """A file, name or value cannot be used. The message gives the place and the cause."""

    exit_status = 2


class ConvergenceError(Fe2xError, RuntimeError):
    """A solver did not reach its tolerance.

    Attributes:
        result: from `drive` and `run`, their result for the steps that converged; otherwise None.
    """

    exit_status = 3
    result: Any = None


class PointError(ConvergenceError):
    """A material has no answer at one point of a batch. `point` is its index in that batch."""

    def __init__(self, point: int, cause: str) -> None:
        super().__init__(point, cause)
        self.point = point
        self.cause = cause

    def __str__(self) -> str:
        return f"point {self.point}: {self.cause}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return ` Did you mean "…"?` for the choice nearest to `word`, or "" if none is near."""
    spellings = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), spellings, n=1)
    return f' Did you mean "{spellings[near[0]]}"?' if near else ""
