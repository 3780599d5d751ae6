"""Importing compiled packages so that each keeps to its own libraries."""

import os
import sys
from importlib import import_module
from types import ModuleType


def import_apart(name: str) -> ModuleType:
    """Import a package such as h5py or torch, whether or not DOLFINx is loaded.

    `dolfinx.fem.petsc` makes the symbols of PETSc's libraries global, its HDF5 and BLAS among them.
    A package that is imported later would bind to those in place of its own, and crash.
    """
    deep = getattr(os, "RTLD_DEEPBIND", 0)  # other systems bind each library to its own anyway
    if name in sys.modules or "petsc4py.PETSc" not in sys.modules or not deep:
        return import_module(name)
    import_module("numpy")  # only the package itself is to be loaded this way
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | deep)
    try:
        return import_module(name)
    finally:
        sys.setdlopenflags(flags)
