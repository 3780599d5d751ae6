"""The resident memory of this process, as Linux reports it."""

import ctypes
import gc
import re
from pathlib import Path

MIB, GIB = 2**20, 2**30


def restart_peak() -> int:
    """Give freed memory back and forget the peak so far. Returns the bytes now held."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return _status("VmRSS")


def peak() -> int:
    """The most bytes held since the start, or since `restart_peak`."""
    return _status("VmHWM")


def _status(key: str) -> int:
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
