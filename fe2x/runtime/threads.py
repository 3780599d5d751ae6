"""How many threads a rank may use, so that the ranks of a node do not fight over its cores."""

import os
import sys
from pathlib import Path

_RANKS_ON_NODE = (
    "MPI_LOCALNRANKS",  # MPICH and Intel MPI
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",  # such as "16(x4),8"
)
#: The name of the threads of a `team.Team`.
TEAM_THREAD = "fe2x team"
_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _leading_count(variable: str) -> int | None:
    digits = os.environ.get(variable, "").replace("(", ",").split(",")[0].strip()
    return int(digits) if digits.isdecimal() and int(digits) > 0 else None


def ranks_on_node() -> int:
    """The number of ranks that the launcher started on this node. No communication is needed."""
    return next(filter(None, map(_leading_count, _RANKS_ON_NODE)), 1)


def budget() -> int:
    """Threads for this rank: OMP_NUM_THREADS if it is set, or else its share of the cores."""
    if chosen := _leading_count("OMP_NUM_THREADS"):
        return chosen
    return max(1, _cores() // ranks_on_node())


def oversubscribed() -> bool:
    """Whether this node has more ranks than cores."""
    return ranks_on_node() > (os.cpu_count() or 1)


def _cores() -> int:
    """Those that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # there is none, or it is "max"
        return cores or 1
    return min(cores or 1, -(-quota // period))


def share_cores() -> None:
    """Hold the thread pools of BLAS, OpenMP and torch to the budget when a node is shared."""
    if ranks_on_node() == 1:
        return
    threads = budget()
    for pool in _POOLS:
        os.environ.setdefault(pool, str(threads))
    if "numpy" in sys.modules:  # its BLAS has read the environment already
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
