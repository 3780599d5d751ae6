"""Stopping long work on Ctrl-C or a scheduler's SIGTERM without losing what is done."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from fe2x.errors import Fe2xError


class Interrupted(Fe2xError):
    """The user or a scheduler stopped the work."""

    exit_status = 130


class Interruption:
    """While entered, SIGINT and SIGTERM call `rescue` at once and then raise Interrupted.

    The error is raised only inside `allowed`, so that it never cuts a message between ranks in
    two. `rescue` cannot wait for that: a launcher may kill the ranks a moment after the signal.
    """

    def __init__(self, rescue: Callable[[], None], message: str) -> None:
        self._rescue, self._message = rescue, message
        self._asked = self._allowed = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self) -> None:
        """Raise Interrupted if a signal has come."""
        if self._asked:
            raise Interrupted(self._message)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Work that may be given up at any moment."""
        self._allowed = True
        try:
            self.check()
            yield
        except Exception:
            self.check()  # compiled code may have wrapped the error in one of its own
            raise
        finally:
            self._allowed = False

    def _handle(self, *_: object) -> None:
        if self._asked:
            return
        self._asked = True
        self._rescue()
        if self._allowed:
            self.check()
