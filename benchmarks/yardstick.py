"""The FFT pair, the unit of cost that holds on any machine."""

import math
import time

import numpy as np
import pyfftw

_PLANS, _LEAST_ROUNDS, _SECONDS_A_PLAN = 3, 10, 0.05


class FFTPair:
    """A forward and an inverse real single-precision transform of d fields, on one thread.

    FFTW_MEASURE picks its plan by noisy timings, so several plans are made and the best counts.

    Attributes:
        seconds: the best time so far. Call `time` again next to the work that it is a unit for.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        fields, axes = (len(shape), *shape), tuple(range(1, len(shape) + 1))
        self._values = np.random.default_rng(0).standard_normal(fields, np.float32)
        self._real = pyfftw.empty_aligned(fields, np.float32, n=64)
        spectrum = pyfftw.empty_aligned((*fields[:-1], shape[-1] // 2 + 1), np.complex64, n=64)
        options = {"axes": axes, "flags": ("FFTW_MEASURE",), "threads": 1}
        self._plans = []
        for _ in range(_PLANS):
            pyfftw.forget_wisdom()
            forward = pyfftw.FFTW(self._real, spectrum, **options)
            inverse = pyfftw.FFTW(spectrum, self._real, direction="FFTW_BACKWARD", **options)
            self._plans.append((forward.execute, inverse.execute))
        self.seconds = math.inf
        self.time()

    def time(self) -> None:
        """Time many more pairs."""
        for forward, inverse in self._plans:
            rounds, end = 0, time.perf_counter() + _SECONDS_A_PLAN
            while rounds < _LEAST_ROUNDS or time.perf_counter() < end:
                self._real[:] = self._values  # a pair scales them by the number of pixels
                start = time.perf_counter()
                forward()
                inverse()
                self.seconds = min(self.seconds, time.perf_counter() - start)
                rounds += 1
