"""The machine and the versions behind a measurement."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

_LIBRARIES = ("fe2x", "numpy", "numba", "pyfftw")


def describe() -> str:
    """One sentence for the head of the table."""
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processors, cores = len(os.sched_getaffinity(0)), psutil.cpu_count(logical=False)
    versions = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"{found[1] if found else platform.machine()}; logical processors in use: {processors}; "
        f"physical cores: {cores}; {psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"Python {platform.python_version()}, {versions}."
    )
