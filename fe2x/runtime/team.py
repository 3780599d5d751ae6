"""Threads that share the ranges of compiled kernels, which release the interpreter's lock."""

import weakref
from collections.abc import Callable, Sequence
from itertools import pairwise
from queue import SimpleQueue
from threading import Thread
from typing import Any

from fe2x.runtime import threads


class Team:
    """At most `most` threads, within this rank's budget. The calling thread is one of them."""

    def __init__(self, most: int) -> None:
        self.size = max(1, min(threads.budget(), most))
        # Bare queues: an executor's futures would cost as much as the shorter kernels.
        self._lanes: list[tuple[SimpleQueue, SimpleQueue]] = []
        for _ in range(self.size - 1):
            self._lanes.append((SimpleQueue(), SimpleQueue()))
            Thread(target=_serve, args=self._lanes[-1], daemon=True).start()
            weakref.finalize(self, self._lanes[-1][0].put, None)

    def split(self, start: int, stop: int) -> list[tuple[int, int]]:
        """One range a thread."""
        cuts = [start + (stop - start) * part // self.size for part in range(self.size + 1)]
        return list(pairwise(cuts))

    def run[T](self, work: Callable[..., T], parts: Sequence[tuple], *shared: Any) -> list[T]:
        """Call `work(*shared, *part)` for every part, side by side."""
        if len(parts) == 1:
            return [work(*shared, *parts[0])]
        lanes = self._lanes[: len(parts) - 1]
        for (jobs, _), part in zip(lanes, parts[1:], strict=True):
            jobs.put((work, (*shared, *part)))
        try:
            first = work(*shared, *parts[0])
        finally:
            others = [results.get() for _, results in lanes]
        for result in others:
            if isinstance(result, BaseException):
                raise result
        return [first, *others]

    def total(self, work: Callable[..., Any], parts: Sequence[tuple], *shared: Any) -> Any:
        """The sums, entry by entry, of the sequences that `run` returns."""
        if len(parts) == 1:
            return work(*shared, *parts[0])
        return [sum(entries) for entries in zip(*self.run(work, parts, *shared), strict=True)]


def _serve(jobs: SimpleQueue, results: SimpleQueue) -> None:
    while (job := jobs.get()) is not None:
        work, arguments = job
        try:
            results.put(work(*arguments))
        except Exception as error:
            results.put(error)
        del job, work, arguments  # an idle thread must not keep the arrays alive
