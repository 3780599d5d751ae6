"""Stopping all ranks at a safe point after Ctrl-C or SIGTERM."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fe2x.errors import Fe2xError
from fe2x.runtime.mpi import Comm


class Interrupted(Fe2xError):
    """A signal stopped the run. The exit status is 128 plus its number, as a shell gives it."""

    def __init__(self, number: int, message: str = "") -> None:
        super().__init__(message or f"stopped by {signal.Signals(number).name}")
        self.number = number
        self.exit_status = 128 + number


@contextmanager
def deferring_signals(comm: Comm) -> Iterator[Callable[[], None]]:
    """Yield a collective check, which raises Interrupted if any rank has had a signal.

    A second Ctrl-C ends the process at once, for those who cannot wait for the next check.
    """
    received: list[tuple[int, float]] = []

    def handle(number: int, _frame: object) -> None:
        # A launcher may pass on a signal that the rank has just had from the terminal.
        if received and number == signal.SIGINT and time.monotonic() > received[0][1] + 1:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        received.append((number, time.monotonic()))

    def check() -> None:
        if number := max(comm.allgather(int(received[0][0]) if received else 0)):
            raise Interrupted(number)

    numbers = [signal.SIGINT, signal.SIGTERM] * (
        threading.current_thread() is threading.main_thread()
    )
    before = [signal.signal(number, handle) for number in numbers]
    try:
        yield check
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
