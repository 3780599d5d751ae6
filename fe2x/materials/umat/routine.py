"""A loaded UMAT, and the compiled loop that calls it for many points."""

import ctypes
import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from fe2x.errors import InputError, PointError
from fe2x.materials.protocol import Array
from fe2x.materials.umat.compiling import compile_library

_STOPPED, _OVERRAN = 1, 2
_SPARE_PROPS = 1024


class _Routine(ctypes.Structure):
    """`Routine` of host.c."""

    _fields_ = (
        ("umat", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("props", ctypes.c_void_p),
        ("nprops", ctypes.c_int),
        ("ntens", ctypes.c_int),
        ("nstatv", ctypes.c_int),
    )


@cache
def _host() -> ctypes.CDLL:
    """Loaded globally, so that a UMAT finds XIT and the other utility routines in it."""
    sources = [Path(__file__).with_name(name) for name in ("host.c", "utilities.c")]
    host = ctypes.CDLL(str(compile_library(sources, is_umat=False)), mode=os.RTLD_GLOBAL)
    host.fe2x_call_umat.argtypes = [ctypes.c_void_p, ctypes.c_long, *[ctypes.c_void_p] * 6]
    return host


class Routine:
    """A UMAT with its constants. `origin` is the file to name in errors.

    A point's row of state is STRAN, STRESS, SSE, SPD, SCD, its number of steps, and STATEV.
    """

    def __init__(
        self,
        library: Path,
        origin: Path,
        name: str,
        props: Sequence[float],
        ntens: int,
        nstatv: int,
    ) -> None:
        self._origin = origin
        self._loop = _host().fe2x_call_umat
        self.ntens, self.nstatv = ntens, nstatv
        self.first_statev = 2 * ntens + 4
        self._props = np.concatenate([props, np.zeros(_SPARE_PROPS)])
        self._name = ctypes.create_string_buffer(name.upper().encode().ljust(80)[:80])
        self._arguments = _Routine(
            _entry(library, origin),
            ctypes.cast(self._name, ctypes.c_char_p),
            self._props.ctypes.data,
            len(props),
            ntens,
            nstatv,
        )
        self._check_props()

    def step(self, strain: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The new rows, DDSDDE (points, ntens, ntens) and PNEWDT at `strain`, (points, ntens)."""
        points = len(strain)
        if rows.shape != (points, self.first_statev + self.nstatv):
            raise InputError(f"{self._origin}: was given the state of another material.")
        strain = np.ascontiguousarray(strain, dtype=float)
        rows = np.array(rows, dtype=float, order="C")
        tangent, pnewdt = np.empty((points, self.ntens, self.ntens)), np.empty(points)
        point, why = ctypes.c_long(), ctypes.create_string_buffer(512)
        arrays = (array.ctypes.data for array in (strain, rows, tangent, pnewdt))
        status = self._loop(
            ctypes.byref(self._arguments), points, *arrays, ctypes.byref(point), why
        )
        if status == _OVERRAN:
            raise InputError(
                f"{self._origin}: the UMAT writes beyond STATEV({self.nstatv}). "
                "Set state_variables to its *DEPVAR count."
            )
        if status == _STOPPED:
            cause = why.value.decode(errors="replace").strip().rstrip(".")
            raise PointError(point.value, f"the UMAT stopped: {cause}")
        return rows, tangent.transpose(0, 2, 1), pnewdt

    def _check_props(self) -> None:
        """Its answer must not depend on what lies in memory after the last constant."""
        strain = np.array([[0.02, -0.01, 0.0, 0.01, 0.005, -0.005][: self.ntens]])
        virgin = np.zeros((1, self.first_statev + self.nstatv))
        answers = set()
        for beyond in (0.3, 0.0):
            self._props[-_SPARE_PROPS:] = beyond
            try:
                answers.add(self.step(strain, virgin)[0][0, : 2 * self.ntens].tobytes())
            except PointError:
                answers.add(b"")
        if len(answers) > 1:
            raise InputError(
                f"{self._origin}: the UMAT reads more than the {self._arguments.nprops} constants "
                "of props. Give all that it needs."
            )


def _entry(library: Path, origin: Path) -> int | None:
    try:
        loaded = ctypes.CDLL(str(library.absolute()), mode=os.RTLD_NOW)
    except OSError as error:
        if missing := re.search(r"undefined symbol: (\w+)", str(error)):
            raise InputError(
                f"{origin}: the UMAT calls {missing[1].rstrip('_')}, which neither it nor fe2x "
                "defines. Add a source that does."
            ) from None
        raise InputError(f"{origin}: its library cannot be loaded: {error}.") from None
    for symbol in ("umat_", "umat", "UMAT"):
        if hasattr(loaded, symbol):
            return ctypes.cast(getattr(loaded, symbol), ctypes.c_void_p).value
    raise InputError(
        f"{origin}: its code has no routine UMAT (the symbol umat_). In C++, declare it "
        'extern "C"; in Fortran, keep it outside any module.'
    )
