"""Starting PETSc, which must come before DOLFINx is imported."""

import sys
from contextlib import suppress

from fe2x.errors import InputError
from fe2x.runtime.mpi import Comm, together, world


def start_petsc(comm: Comm | None = None) -> None:
    """Load PETSc and DOLFINx, or say how to get them. Collective on `comm`, if it is given.

    PETSc's start waits for the whole world. So where only some ranks come here, or some have been
    here before, each starts it for itself. Every object of fe2x names its own communicator.
    """
    started, everyone = "petsc4py.PETSc" in sys.modules, world()
    if comm is None:
        _start(everyone)
        return
    alone = comm.size < everyone.size or any(comm.allgather(started))
    with together(comm):
        _start(None if alone else everyone)


def _start(comm: Comm | None) -> None:
    try:
        with suppress(ModuleNotFoundError):
            import dolfinx_solver  # noqa: F401  # PyPI's wheel must load before the libraries in it
        import petsc4py
        from mpi4py import MPI

        if "petsc4py.PETSc" not in sys.modules:
            petsc4py.init(comm=MPI.COMM_SELF if comm is None else comm)
        import dolfinx  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a structural analysis needs DOLFINx 0.11 with PETSc, which did not load ({error})."
            '\nOn Linux x86-64: pip install "fe2x[dolfinx]". '
            "Elsewhere: conda install -c conda-forge fenics-dolfinx=0.11."
        ) from None
