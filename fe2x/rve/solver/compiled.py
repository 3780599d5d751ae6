"""How the cell's kernels are compiled, and how their ranges are shared between threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

from numba import njit
from numpy.typing import NDArray

from fe2x.runtime import threads

#: An array in the cell's working precision, single or double.
type Field = NDArray[Any]

# Sums may be reordered, which lets them use the vector units; NaN keeps its meaning.
kernel = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz", "arcp"}
)

# Below this, waking a thread costs more than it saves.
_PIXELS_A_THREAD = 60_000


class Team:
    """The threads that work on one cell. Kernels release the interpreter's lock."""

    def __init__(self, pixels: int) -> None:
        self.size = max(1, min(threads.budget(), pixels // _PIXELS_A_THREAD))

    def split(self, start: int, stop: int) -> list[tuple[int, int]]:
        """One range a thread."""
        cuts = [start + (stop - start) * part // self.size for part in range(self.size + 1)]
        return list(pairwise(cuts))

    def run[T](self, work: Callable[..., T], parts: Sequence[tuple], *shared: Any) -> list[T]:
        """Call `work(*shared, *part)` for every part, side by side."""
        if self.size == 1:
            return [work(*shared, *part) for part in parts]
        others = [_pool().submit(work, *shared, *part) for part in parts[1:]]
        return [work(*shared, *parts[0]), *(other.result() for other in others)]

    def total(self, work: Callable[..., Any], parts: Sequence[tuple], *shared: Any) -> Any:
        """The sum of what `run` returns."""
        first, *others = self.run(work, parts, *shared)
        return sum(others, first)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, threads.budget() - 1), thread_name_prefix="fe2x-cell")
