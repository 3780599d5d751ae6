"""Progress and notes on stderr, from rank 0 alone."""

import sys
import time
from functools import cache
from types import TracebackType
from typing import Self

from fe2x.runtime.mpi import Comm, launched


def note(comm: Comm, message: str) -> None:
    """Tell the user something that is not a result."""
    if comm.rank == 0:
        print(message, file=sys.stderr, flush=True)


@cache
def warn_once(message: str) -> None:
    """Warn of a doubtful input, however often and on however many ranks it is read."""
    note(launched(), f"warning: {message}")


def duration(seconds: float) -> str:
    """Word a time for people: `0.42 s`, `3 min 05 s`, `2 h 10 min`."""
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s"
    return f"{minutes // 60} h {minutes % 60:02d} min"


class Progress:
    """A line that says how far a job is and how long it still needs.

    A terminal gets one line that rewrites itself. A log, or mpirun's pipe, gets a new line
    every few seconds. Work that ends within a second prints nothing.
    """

    def __init__(self, comm: Comm, title: str, total: float, done: float = 0.0) -> None:
        self._shown = comm.rank == 0
        self._title, self._total, self._resumed_at = title, total, done
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._next = self._start + 1.0
        self._printed = False

    def update(self, done: float, detail: str = "") -> None:
        """Report that `done` of the total is finished."""
        now = time.monotonic()
        finished = done >= self._total
        if not self._shown or (now < self._next and not (finished and self._printed)):
            return
        elapsed = now - self._start
        self._next = now + (0.2 if self._terminal else min(30.0, 2.0 + elapsed / 20))
        parts = [f"{self._title}: {done / self._total:4.0%}", detail, duration(elapsed)]
        if self._resumed_at < done < self._total:
            left = elapsed * (self._total - done) / (done - self._resumed_at)
            parts.append(f"about {duration(left)} left")
        line = ", ".join(filter(None, parts))
        sys.stderr.write(f"\r{line}\x1b[K" if self._terminal else f"{line}\n")
        sys.stderr.flush()
        self._printed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._printed and self._terminal:
            sys.stderr.write("\n")
