"""Communicators, and errors that reach every rank so that none is left waiting."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast

from fe2x.errors import Fe2xError, InputError
from fe2x.runtime import threads
from fe2x.runtime.threads import ranks_on_node

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Comm = Intracomm

# Each launcher of ranks sets one of these.
_LAUNCHED = ("PMI_RANK", "PMI_ID", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")


class _Alone:
    """The object collectives of a one-rank communicator, for work without MPI."""

    rank = 0
    size = 1

    def barrier(self) -> None:
        return None

    def bcast(self, item: Any, root: int = 0) -> Any:
        return item

    def allgather(self, item: Any) -> list[Any]:
        return [item]

    def gather(self, item: Any, root: int = 0) -> list[Any]:
        return [item]

    def allreduce(self, item: Any) -> Any:
        return item


@cache
def world() -> Comm:
    """MPI's world communicator, or a one-rank stand-in where MPI is not needed or not there."""
    comm = _start_mpi() if _needs_mpi() else cast("Comm", _Alone())
    if comm.size < ranks_on_node():
        print(
            f"warning: {ranks_on_node()} ranks were started, but each is alone and does all the "
            "work. Use the mpirun of the MPI library that mpi4py loads; `pip install mpich` gives "
            "both.",
            file=sys.stderr,
        )
    return comm


def launched() -> Comm:
    """A stand-in with the rank that the launcher gave this process. It tells work that is not
    collective whether to speak, and starts no MPI."""
    stand_in, ranks = _Alone(), (os.environ.get(variable, "") for variable in _LAUNCHED)
    stand_in.rank = int(next(filter(str.isdecimal, ranks), 0))
    return cast("Comm", stand_in)


def _needs_mpi() -> bool:
    """A system's MPI library may lack its programs, and then starting it ends the process."""
    is_rank = any(variable in os.environ for variable in _LAUNCHED)
    return is_rank or "mpi4py.MPI" in sys.modules or find_spec("dolfinx") is not None


def _start_mpi() -> Comm:
    if not os.path.exists("/sys/class/infiniband"):  # noqa: PTH110
        # UCX otherwise probes for network cards, which fails in many containers.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    # Where ranks outnumber cores, one that waits must give its core away, which MPICH does not.
    if threads.oversubscribed():
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return cast("Comm", _Alone())
    return MPI.COMM_WORLD


def or_world(comm: Comm | None) -> Comm:
    """Resolve the `comm=None` default of a parallel function."""
    return world() if comm is None else comm


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Run rank-local work; if it raises on any rank, raise the lowest rank's error on all.

    The block itself must not communicate. A failed read or write becomes an InputError.
    """
    fault: Exception | None = None
    try:
        yield
    except OSError as error:
        fault = InputError(describe_os_error(error))
    except Exception as error:
        fault = error
    sent = fault
    if fault is not None and not isinstance(fault, Fe2xError):  # it may not survive pickling
        sent = RuntimeError(f"rank {comm.rank} raised {type(fault).__name__}: {fault}")
    faults = comm.allgather(sent) if comm.size > 1 else [sent]
    # A defect outranks a reported error, because callers may catch and retry the latter.
    raised = sorted(
        (isinstance(error, Fe2xError), rank) for rank, error in enumerate(faults) if error
    )
    if raised:
        rank = raised[0][1]
        raise cast(Exception, fault if rank == comm.rank else faults[rank])


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give its result or its error to every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return cast(T, comm.bcast(result) if comm.size > 1 else result)


def describe_os_error(error: OSError) -> str:
    """Word a failed read or write as `file: cause`."""
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)
