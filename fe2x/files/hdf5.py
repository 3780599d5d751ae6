"""h5py, loaded so that it keeps to its own HDF5 library."""

import os
import sys
from importlib import import_module
from types import ModuleType


def load_h5py() -> ModuleType:
    """Import h5py, whether or not PETSc has started.

    PETSc's start makes the symbols of its libraries global, and with DOLFINx's wheel those include
    another version of HDF5. An h5py that is imported later would bind to that one, and fail.
    """
    deep = getattr(os, "RTLD_DEEPBIND", 0)  # other systems bind each library to its own anyway
    if "h5py" in sys.modules or "petsc4py.PETSc" not in sys.modules or not deep:
        return import_module("h5py")
    import_module("numpy")  # only h5py is to be loaded this way
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | deep)
    try:
        return import_module("h5py")
    finally:
        sys.setdlopenflags(flags)
