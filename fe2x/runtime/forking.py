"""Spreading pieces of work over the cores of a process that was not started by mpirun."""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from fe2x.errors import Fe2xError
from fe2x.runtime import threads


def spare_cores() -> int:
    """How many workers to fork. Any thread but an idle team's may hold a lock at the fork."""
    others = sum(thread.name != threads.TEAM_THREAD for thread in threading.enumerate()) - 1
    alone = sys.platform == "linux" and not others
    return threads.budget() if alone and threads.ranks_on_node() == 1 else 1


def fork_out(
    shares: Sequence[Sequence[int]], work: Callable[[int], Any], receive: Callable[[int, Any], None]
) -> None:
    """Do each share of the pieces in a copy of this process, and `receive` the results here."""
    context, workers = multiprocessing.get_context("fork"), []
    left: dict[Any, int] = {}  # for each pipe, the results still to come
    try:
        for share in filter(len, shares):
            inlet, outlet = context.Pipe(duplex=False)
            left[inlet] = len(share)
            workers.append(context.Process(target=_serve, args=(share, work, outlet, list(left))))
            with warnings.catch_warnings(action="ignore"):  # of the libraries' idle thread pools
                workers[-1].start()
            outlet.close()
        while waiting := [inlet for inlet, count in left.items() if count]:
            for ready in wait(waiting):
                receive(*_result(ready))
                left[ready] -= 1
    finally:
        for worker in workers:
            worker.kill()
            worker.join()
        for inlet in left:
            inlet.close()


def _result(inlet: Any) -> tuple[int, Any]:
    try:
        message = inlet.recv()
    except EOFError:
        raise Fe2xError("a worker was killed, perhaps for lack of memory.") from None
    if isinstance(message, Exception):
        raise message
    return message


def _serve(
    share: Sequence[int], work: Callable[[int], Any], outlet: Connection, inlets: list[Connection]
) -> None:
    for inlet in inlets:
        inlet.close()  # so that a send fails, and ends this worker, once the parent is gone
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # the parent answers them
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    threadpool_limits(1)
    try:
        for piece in share:
            outlet.send((piece, work(piece)))
    except Exception as error:
        outlet.send(error)
