"""Dealing independent pieces of work to ranks by their cost."""

import heapq
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fe2x.runtime.forking import fork_out, spare_cores
from fe2x.runtime.mpi import Comm, together


def deal(costs: ArrayLike, ranks: int) -> NDArray[np.intp]:
    """The rank of each piece: the costliest go first, each to the rank with the least work."""
    costs = np.asarray(costs, dtype=float)
    owners = np.zeros(len(costs), dtype=np.intp)
    loads = [(0.0, 0, rank) for rank in range(ranks)]
    for piece in np.argsort(-costs, kind="stable"):
        load, count, rank = loads[0]
        owners[piece] = rank
        heapq.heapreplace(loads, (load + costs[piece], count + 1, rank))
    return owners


def spread[T](
    comm: Comm,
    costs: Sequence[float],
    work: Callable[[int], T],
    receive: Callable[[int, T], None],
    fork: bool = False,
) -> None:
    """Do `work(piece)` for every piece on some rank, and `receive` each result on rank 0.

    Results arrive as they are made, in no fixed order, so that rank 0 can show progress and save
    them. `work` must not communicate. An error on one rank stops them all and is raised on all.
    With `fork`, a lone rank spreads the work over its cores; then `work` must change nothing.
    """
    mine = np.flatnonzero(deal(costs, comm.size) == comm.rank).tolist()
    if comm.size == 1:
        with together(comm):
            if fork and (cores := spare_cores()) > 1:
                owners = deal(costs, cores)
                fork_out(
                    [np.flatnonzero(owners == k).tolist() for k in range(cores)], work, receive
                )
            else:
                for piece in mine:
                    receive(piece, work(piece))
        return
    private = comm.Dup()
    try:
        with together(comm):
            if comm.rank == 0:
                _lead(private, mine, work, receive)
            else:
                _follow(private, mine, work)
    finally:
        private.Free()


def _lead(
    comm: Comm, mine: list[int], work: Callable[[int], Any], receive: Callable[[int, Any], None]
) -> None:
    """Rank 0's part. A follower sends (piece, result) pairs, then whether it finished its share."""
    working, failed = comm.size - 1, False
    try:
        while (mine or working) and not failed:
            if comm.iprobe() or comm.iprobe():  # MPI may need one call to notice a message
                message = comm.recv()
                if isinstance(message, bool):
                    working, failed = working - 1, not message
                else:
                    receive(*message)
            elif mine:
                piece = mine.pop(0)
                receive(piece, work(piece))
            else:
                time.sleep(0.002)  # a blocking receive would spin on a core that others can use
    finally:
        stops = [comm.isend(None, dest=rank) for rank in range(1, comm.size)]
        while working:
            working -= isinstance(comm.recv(), bool)
        for stop in stops:
            stop.wait()


def _follow(comm: Comm, mine: list[int], work: Callable[[int], Any]) -> None:
    sends, finished = [], False
    try:
        for piece in mine:
            if comm.iprobe(source=0):
                break
            sends.append(comm.isend((piece, work(piece)), dest=0))
            sends = [send for send in sends if not send.Test()]
        finished = True
    finally:
        sends.append(comm.isend(finished, dest=0))
        while not comm.iprobe(source=0):
            time.sleep(0.002)
        comm.recv(source=0)
        for send in sends:
            send.wait()
